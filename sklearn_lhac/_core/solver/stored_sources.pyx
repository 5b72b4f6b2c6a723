"""The seeds that hold a Hessian in memory."""

# uses: Costs, Progress, SeedSource, Step

from libc.math cimport INFINITY, fabs

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport EXACT_EFFORT, Curvature, Loss
from sklearn_lhac._core.model cimport DenseSeed, Model, RepeatedSeed, TriangleSeed
from sklearn_lhac._core.penalty cimport Penalty, block_start
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


cdef double SAMPLED_ACCURACY = 0.03  # about the error of a Hessian from a sample of rows
cdef Index SLOW_AGE = 16  # after this many steps, an estimate is too rough or out of date
cdef double SLOW_BUILDS = 3  # provided that the steps have cost this many builds
cdef double FIRST_ORDER_STEPS_PER_STEP = 10  # what a diagonal would then need for each of them
cdef int MOST_EFFORT = 20  # takes every row of any data
cdef double MOST_DRIFT = 0.25  # the drift in curvature that calls for a new Hessian
cdef double MOST_DRIFT_IF_FREE = 0.03  # the same for one too cheap to be worth a thread
cdef double OVERSTATED = 0.3  # a step that meets less of the predicted curvature calls for more rows
cdef double DRIFT_PER_MISPREDICTION = 1.5  # one direction shows only a part of the drift
cdef Index ROWS_AT_ONCE = 32  # of a Hessian; each takes a vector as long as a column of X


cdef double exact_accuracy(Loss loss, double optimality) noexcept nogil:
    """What the subproblem of an exact Hessian deserves."""
    return 1e-6 if loss.quadratic else min(SAMPLED_ACCURACY, optimality)


cdef double new_share(Curvature curvature, const Vector[Index]& origin, int effort) noexcept nogil:
    """What following a change of working set costs a dense seed, as a share of building it anew."""
    cdef Index j, lacking = 0
    for j in range(<Index>origin.size()):
        lacking += origin[j] < 0
    cdef double build = curvature.hessian_cost(origin.size(), effort)
    if build == INFINITY:
        return 1
    return min(1.0, curvature.hessian_rows_cost(lacking) / (build + CUBE_COST * origin.size() ** 3 / 4))


cdef class DenseSource(SeedSource):
    """Dear to build and to factor, but then a few steps are enough."""

    cdef DenseSeed dense
    cdef bint is_swamped

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed = self.dense = DenseSeed(curvature.loss.control)
        self.kind, self.effort = DENSE, EXACT_EFFORT if method.hessian == "exact" else 0

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef double size = self.model.size, face = max(progress.support, size / 2)
        cdef double builds = 1 if self.loss.quadratic else 2
        cdef double build = self.curvature.hessian_cost(self.model.size, self.effort)
        return Costs(build=0 if self.curvature.is_tiny else build, solve=CUBE_COST * face ** 3,
                     sweep=DENSE_SWEEP_COST * size * size, builds=builds, steps=builds)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.dense.release()
        cdef Index stride = self.curvature.hessian(self.dense.matrix, self.effort)
        self.exact = self.curvature.hessian_is_exact
        self.regularize(self.dense.matrix.data(), stride, progress)
        self.dense.adopt(self.model.size, stride)
        self.model.forget()
        return True

    cdef void release(self) noexcept nogil:
        self.dense.release()

    cdef int follow(self, const Vector[Index]& origin, const Progress* progress) except -1 nogil:
        cdef Index size = origin.size(), first = 0, count, k, j
        cdef Vector[Index] lacking
        cdef Vector[double] rows
        if not (self.adapts and new_share(self.curvature, origin,
                                          self.effort) < 1 and is_on("borders")):
            return False
        self.dense.follow(origin, lacking)
        while first < <Index>lacking.size():
            self.loss.control.poll()
            count = min(ROWS_AT_ONCE, <Index>lacking.size() - first)
            rows.resize(count * size)
            if not self.curvature.hessian_rows(&lacking[first], count, rows.data()):
                return False
            for k in range(count):
                j = lacking[first + k]
                rows[k * size + j] = self.damped(j, rows[k * size + j], progress)
                self.dense.set_row(j, &rows[k * size])
            first += count
        self.dense.take_stock()
        self.model.forget()
        self.age = 0
        return True

    cdef double damped(self, Index j, double own, const Progress* progress) noexcept nogil:
        """A zero means that no row depends on the variable just now.

        The penalty alone then moves it, and is as small as the objective has become.
        """
        return max(own, 0.0) + self.metric(j) * (
            progress.damping if own > 0 else progress.damping or progress.unexplained)

    cdef void regularize(self, double* matrix, Index stride, const Progress* progress) noexcept nogil:
        """Add the damping, and curvature in the directions where the Hessian has none."""
        cdef Index j, block
        for j in range(self.model.size):
            matrix[j * (stride + 1)] = self.damped(j, matrix[j * (stride + 1)], progress)
        if not self.loss.classes:
            return
        for block in range(self.penalty.blocks):
            if self.penalty.is_free(block):
                for j in range(block_start(self.penalty, block), block_start(self.penalty, block + 1)):
                    self.pin_classes(matrix + j * (stride + 1), stride, j)

    cdef void pin_classes(self, double* corner, Index stride, Index first) noexcept nogil:
        """Moving a free feature's classes alike changes nothing, until the drift costs digits."""
        cdef Index classes = self.loss.classes, variable = self.loss.variables[first], i, j
        cdef double stiffness = corner[0] / classes
        if (variable % classes or first + classes > self.model.size
                or self.loss.variables[first + classes - 1] != variable + classes - 1
                or (self.penalty.bounded and min(-self.penalty.lower[first],
                                                 self.penalty.upper[first]) < INFINITY)):
            return
        for i in range(classes):
            for j in range(classes):
                corner[i * stride + j] += stiffness

    cdef bint is_borne_out(self, const Step* step, const Progress* progress) noexcept nogil:
        """Whether this is the floor's Hessian, and steps have met the curvature that it predicts.

        If they have not, rounding has swamped its flattest directions, and L-BFGS must learn those.
        """
        if self.effort < EXACT_EFFORT:
            return False
        self.is_swamped |= progress.damping == 0 and self.curvature.drift() < MOST_DRIFT and simd.dot(
            self.model.size, step.step, step.change) < OVERSTATED * step.predicted
        return not self.is_swamped

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        cdef bint constant = self.loss.quadratic
        cdef double drift, cost = self.costs(progress).build
        if not self.adapts or self.curvature.is_self_concordant or self.is_borne_out(step, progress):
            self.stale = not constant
            return False
        if self.effort == EXACT_EFFORT:
            self.exact, self.stale = False, progress.damping > 0 or self.curvature.drift() > MOST_DRIFT
        elif self.age >= SLOW_AGE and self.age * self.loss.evaluate_cost > SLOW_BUILDS * cost:
            self.effort, self.stale = min(self.effort + 1, MOST_EFFORT), True
            progress.first_order_steps = max(progress.first_order_steps,
                                             FIRST_ORDER_STEPS_PER_STEP * self.age)
        elif self.curvature.sample_overstates and not self.exact and simd.dot(
                self.model.size, step.step, step.change) < OVERSTATED * step.predicted:
            self.effort, self.stale = min(self.effort + 1, MOST_EFFORT), True
        elif not constant:
            drift = self.curvature.drift()
            if drift < 0:
                drift = DRIFT_PER_MISPREDICTION * fabs(
                    simd.dot(self.model.size, step.step, step.change) / step.predicted - 1)
            self.stale = progress.damping > 0 or drift > (
                MOST_DRIFT_IF_FREE if cost < PART_COST else MOST_DRIFT)
        self.exact &= constant
        return not (self.stale or self.exact)

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return exact_accuracy(self.loss, optimality) if self.exact else SAMPLED_ACCURACY


cdef class RepeatedSource(SeedSource):
    """A dense seed of one output that serves all of them."""

    cdef DenseSeed dense

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.kind, self.dense = REPEATED, DenseSeed(curvature.loss.control)
        self.seed = RepeatedSeed(self.dense, curvature.outputs)

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        if self.curvature.shared is None:
            return SeedSource.costs(self, progress)
        cdef Index features = self.model.size // self.curvature.outputs
        return Costs(build=self.curvature.shared.hessian_cost(features, self.effort),
                     solve=CUBE_COST * features ** 3, builds=1, steps=1,
                     sweep=DENSE_SWEEP_COST * features * self.model.size)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        cdef Index outputs = self.curvature.outputs, size = self.model.size // outputs, j, stride
        cdef Vector[Index] features = Vector[Index](size)
        for j in range(size):
            features[j] = self.loss.variables[j * outputs] // outputs
        self.dense.release()
        self.curvature.shared.loss.restrict(features)
        stride = self.curvature.shared.hessian(self.dense.matrix, self.effort)
        for j in range(size):  # a column that is left out, within a group that is not
            self.dense.matrix[j * (stride + 1)] = self.dense.matrix[j * (stride + 1)] or 1
        self.exact = self.curvature.shared.hessian_is_exact
        self.dense.adopt(size, stride)
        (<RepeatedSeed>self.seed).adopt()
        self.model.forget()
        return True

    cdef void release(self) noexcept nogil:
        self.dense.release()

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        self.stale = self.age >= SLOW_AGE and not self.exact
        self.effort = min(self.effort + self.stale, MOST_EFFORT)
        return not (self.stale or self.exact)

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return SAMPLED_ACCURACY


cdef class TriangleSource(SeedSource):
    """For a softmax: far cheaper than a dense seed to build and to keep, but never factored whole."""

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind = curvature.triangle, TRIANGLE

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef double size = self.model.size
        return Costs(build=self.curvature.triangle_cost(self.model.size, self.effort), solve=0,
                     sweep=DENSE_SWEEP_COST / 2 * size * size, builds=2, steps=3)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.curvature.refresh_triangle(progress.damping, self.effort)
        self.model.forget()
        return True

    cdef void release(self) noexcept nogil:
        (<TriangleSeed>self.seed).release()

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        self.effort = min(self.effort + (self.age >= SLOW_AGE), MOST_EFFORT)
        self.stale = self.age >= SLOW_AGE or progress.damping > 0 or self.curvature.drift() > MOST_DRIFT
        return not self.stale
