"""Newton steps on the support, for subproblems that coordinate descent crawls through."""

# uses: Subproblem

from libc.math cimport INFINITY, sqrt
from libcpp.algorithm cimport sort

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.model cimport add_signed_row, model_diagonal, model_entry
from sklearn_lhac._core.penalty cimport (
    block_start, clip, group_level, l1_level, l2_level, squared_norm, subgradient,
)
from sklearn_lhac._core.runtime cimport Index


# Group norms change their curvature along the way, so precision beyond this reduction is wasted.
cdef double CURVED_REDUCTION = 1e-4
cdef Index FRESH_PRODUCTS = 3  # a factor of a curved face is renewed once it needs more products
cdef Index VARIABLES_PER_PRODUCT = 60  # it gets one more for so many, as renewing it costs their cube
cdef Index BREAK_DIVISOR = 3  # each failed trial crosses this many times fewer breaks
cdef Index MOST_HALVINGS = 12  # a shorter step gains less than a sweep
# A group norm has no curvature along the group, so near-duplicate groups make steps that overshoot. It
# is given the share `caution` of its curvature across, which starts from this.
cdef double LEAST_CAUTION = 1e-3
cdef double CAUTION_RISE = 6  # after a failed step, up to 1, where the model lies above the norm
cdef double CAUTION_FALL = 3  # after a full step; slower than the rise, so that failures are rare


cdef class SupportNewton:
    """Solves the subproblem on the face where the penalty is smooth.

    The linear system goes to conjugate gradients, preconditioned by the seed. The step
    is then projected: whatever would cross zero or a bound stops there.
    """

    cdef int improve(self, Subproblem problem, double target) except -1 nogil:
        """Lower the model, aiming for a scaled squared subgradient of `target`."""
        self.lags = False
        self.take_steps(problem, target)
        if self.lags:
            problem.model.seed.catch_up(&self.face, problem.x, problem.z.data())
        return 0

    cdef int take_steps(self, Subproblem problem, double target) except -1 nogil:
        cdef Index crossing, attempt
        cdef double length, cost
        for _ in range(problem.model.seed.face_limit):
            problem.control.poll()
            self.find_face(problem)
            cost = problem.model.seed.newton_cost(self.face.count)
            if self.face.count == 0 or not self.find_direction(problem, target):
                return 0
            problem.work += cost * max(1.0, self.products / problem.model.seed.usual_products)
            crossing = self.find_breaks(problem)
            if self.try_length(problem, 1):
                self.caution /= CAUTION_FALL
                if crossing == 0:
                    return 0
                continue
            self.caution = min(1.0, max(LEAST_CAUTION, CAUTION_RISE * self.caution))
            if not self.try_breaks(problem, crossing):
                # Only group norms bend the face, so a step short of every break must do.
                length = self.sorted_breaks[0] if crossing else 1
                for attempt in range(1, MOST_HALVINGS):
                    if self.try_length(problem, length * 0.5 ** attempt):
                        break
                return 0
        return 0

    cdef int try_breaks(self, Subproblem problem, Index crossing) except -1 nogil:
        """Stop at ever fewer breaks. Without groups, the model falls as far as the first."""
        while crossing:
            crossing //= BREAK_DIVISOR
            if self.try_length(problem, self.sorted_breaks[crossing]):
                return True
        return False

    cdef int find_face(self, Subproblem problem) except -1 nogil:
        cdef Index block, begin, end, j
        cdef double level, norm, bend, along, slope
        cdef double* z = problem.z.data()
        cdef bint has_head = not problem.model.seed.head_place.empty()
        self.variables.clear()
        self.block.clear()
        self.extra.clear()
        self.tangent.clear()
        self.slope.clear()
        self.residual.clear()
        self.face.curved = False
        for block in range(problem.penalty.blocks):
            begin = block_start(problem.penalty, block)
            end = block_start(problem.penalty, block + 1)
            level, norm = group_level(problem.penalty, block), sqrt(squared_norm(z, begin, end))
            if norm == 0:
                continue
            bend = level / norm
            along = sqrt(bend * (1 - self.caution)) / norm
            self.face.curved |= level > 0 and end - begin > 1
            for j in range(begin, end):
                if has_head and problem.model.seed.head_place[j] < 0:
                    continue
                if z[j] == 0 or (problem.penalty.bounded and not (
                        problem.penalty.lower[j] < z[j] < problem.penalty.upper[j])):
                    continue
                slope = problem.gradient[j] + model_entry(problem.model, j)
                self.variables.push_back(j)
                self.block.push_back(block)
                self.extra.push_back(l2_level(problem.penalty, j) + (bend if end - begin > 1 else 0))
                self.tangent.push_back(along * z[j] if end - begin > 1 else 0)
                self.slope.push_back(slope)
                self.residual.push_back(-subgradient(problem.penalty, j, z[j], slope + bend * z[j]))
        self.face.count, self.face.variables = self.variables.size(), self.variables.data()
        self.face.block, self.face.extra = self.block.data(), self.extra.data()
        self.face.tangent = self.tangent.data()
        return 0

    cdef int apply_hessian(self, Subproblem problem, double kept) except -1 nogil:
        """product = (B + the penalty's Hessian) search, which has `kept` that much of the last one."""
        cdef Index count = self.face.count, begin = 0, end, i
        cdef double along
        if problem.model.seed.inverts_exactly:
            problem.model.seed.multiply_solution(&self.face, self.residual.data(), self.scaled.data(),
                                                 self.product.data())
            simd.axpy(count, kept, self.seeded_search.data(), self.product.data())
        else:
            problem.model.seed.multiply(self.face.variables, count, self.search.data(),
                                        self.product.data())
        self.seeded_search.copy_from(self.product)
        problem.model.finish_product(self.face.variables, count, self.search.data(),
                                     self.product.data())
        while begin < count:
            end, along = begin, 0
            while end < count and self.block[end] == self.block[begin]:
                along += self.tangent[end] * self.search[end]
                end += 1
            for i in range(begin, end):
                self.product[i] += self.extra[i] * self.search[i] - along * self.tangent[i]
            begin = end
        return 0

    cdef int find_direction(self, Subproblem problem, double target) except -1 nogil:
        """Conjugate gradients; returns whether there is a direction to try."""
        cdef Index count = self.face.count, i
        cdef int products = 0
        cdef double agreement, previous = INFINITY, curvature, size
        self.direction.assign(count, 0)
        self.search.assign(count, 0)
        self.seeded_direction.assign(count, 0)
        self.seeded_search.assign(count, 0)
        self.product.resize(count)
        self.scaled.resize(count)
        while products < problem.model.seed.product_limit:
            size = 0
            for i in range(count):
                size += self.residual[i] ** 2 / (
                    model_diagonal(problem.model, self.variables[i]) + self.extra[i])
            if size <= target:
                break
            if products == 0:
                problem.model.seed.prepare(&self.face, self.drifted)
                target = max(0.5 * target, size * (CURVED_REDUCTION if self.face.curved else 1e-16))
            problem.control.poll()
            problem.model.seed.precondition(&self.face, self.residual.data(), self.scaled.data())
            agreement = simd.dot(count, self.residual.data(), self.scaled.data())
            for i in range(count):
                self.search[i] = self.scaled[i] + agreement / previous * self.search[i]
            self.apply_hessian(problem, agreement / previous)
            curvature = simd.dot(count, self.search.data(), self.product.data())
            if not (agreement > 0 and curvature > 0):
                if products == 0 and agreement > 0:
                    self.direction.copy_from(self.search)  # flat: follow it to the first break
                    self.seeded_direction.copy_from(self.seeded_search)
                    products = 1
                break
            simd.axpy(count, agreement / curvature, self.search.data(), self.direction.data())
            simd.axpy(count, agreement / curvature, self.seeded_search.data(),
                      self.seeded_direction.data())
            simd.axpy(count, -agreement / curvature, self.product.data(), self.residual.data())
            previous = agreement
            products += 1
        self.products = products
        if products:
            self.drifted = self.face.curved and products > (
                FRESH_PRODUCTS + count // VARIABLES_PER_PRODUCT + problem.model.pairs)
        return products > 0

    cdef int find_breaks(self, Subproblem problem) except -1 nogil:
        """The length at which each variable meets zero or a bound; returns how many do by 1.

        A group counts as meeting zero when it has turned through a right angle.
        """
        cdef Index count = self.face.count, begin = 0, end, i, j
        cdef double along, squares, turn, length, wall
        cdef double* z = problem.z.data()
        self.breaks.resize(count)
        self.sorted_breaks.clear()
        while begin < count:
            end, along, squares = begin, 0, 0
            while end < count and self.block[end] == self.block[begin]:
                along += z[self.variables[end]] * self.direction[end]
                squares += z[self.variables[end]] ** 2
                end += 1
            turn = INFINITY
            if along < 0 and group_level(problem.penalty, self.block[begin]) > 0:
                turn = -squares / along
            for i in range(begin, end):
                j = self.variables[i]
                self.breaks[i] = turn
                if l1_level(problem.penalty, j) > 0 and z[j] * self.direction[i] < 0:
                    self.breaks[i] = min(turn, -z[j] / self.direction[i])
                length = self.breaks[i]
                if problem.penalty.bounded and self.direction[i] != 0:
                    wall = clip(problem.penalty, j, self.direction[i] * INFINITY)
                    length = min(length, (wall - z[j]) / self.direction[i] * (1 + 1e-15))
                if length < 1 and (length < turn or i == begin):
                    self.sorted_breaks.push_back(length)
            begin = end
        sort(self.sorted_breaks.begin(), self.sorted_breaks.end())
        return self.sorted_breaks.size()

    cdef int try_length(self, Subproblem problem, double length) except -1 nogil:
        """Take the projected step of this length if it lowers the model."""
        cdef Index count = self.face.count, i, j
        problem.control.poll()
        cdef bint is_known = problem.model.seed.inverts_exactly
        cdef double free
        self.trial.copy_from(problem.z)
        for i in range(count):
            j = self.variables[i]
            free = problem.z[j] + length * self.direction[i]
            self.trial[j] = 0 if length >= self.breaks[i] else clip(problem.penalty, j, free)
            self.search[i] = self.trial[j] - problem.z[j]
            # Where the direction's product is known, only what the projection cut off needs one.
            self.scaled[i] = self.trial[j] - free if is_known else self.search[i]
        problem.model.seed.multiply(self.face.variables, count, self.scaled.data(),
                                    self.seeded_search.data())
        if is_known:
            simd.axpy(count, length, self.seeded_direction.data(), self.seeded_search.data())
        self.product.copy_from(self.seeded_search)
        problem.model.finish_product(self.face.variables, count, self.search.data(),
                                     self.product.data())
        if not (
            simd.dot(count, self.search.data(), self.slope.data())
            + 0.5 * simd.dot(count, self.search.data(), self.product.data())
            + problem.penalty.change(problem.z.data(), self.trial.data())
        ) < 0:
            return False
        if is_known:
            problem.model.seed.move_on_face(&self.face, self.seeded_search.data())
            self.lags = True
        else:
            problem.model.seed.move_as_multiplied(self.face.variables, count, self.search.data())
        if problem.model.width:
            for i in range(count):
                add_signed_row(problem.model, self.variables[i], self.search[i],
                               problem.model.running.data())
        problem.z.swap(self.trial)
        return True
