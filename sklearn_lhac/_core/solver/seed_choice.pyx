"""Decides which curvature the model starts from, and when to renew it."""

from libc.math cimport INFINITY, fabs, sqrt

from sklearn_lhac._core.linalg.kernels cimport simd
from sklearn_lhac._core.losses.loss cimport EXACT_EFFORT
from sklearn_lhac._core.model.lbfgs cimport FIXED_GAMMA, MOVED_GAMMA, PUBLISHED_GAMMA
from sklearn_lhac._core.penalty.penalty cimport block_start


cdef double SMALL_COST = 3e5  # too little to be worth saving
cdef Index USUAL_STEPS = 8    # what a diagonal seed needs on an easy problem


cdef class Curvature:
    """Keeps `model` up to date for one choice of Hessian.

    The seeded choice weighs three seeds by cost alone, never by the clock, so that runs
    repeat: the Hessian's diagonal, a dense estimate of it, and exact products with it.
    It starts cheap, and buys the dense seed once the diagonal has wasted as much work.
    The solver says when it is `hurried` by the cap on steps, and what share of a typical
    objective is still `unexplained`.
    """

    def __init__(self, Loss loss, Penalty penalty, method):
        self.loss, self.penalty, self.model = loss, penalty, Model(method.memory)
        self.diagonal, self.dense = LinkedSeed(), DenseSeed(loss.control)
        self.hessian = {
            "seeded": SEEDED, "lbfgs": LBFGS, "frozen": FROZEN, "exact": EXACT,
            "identity": IDENTITY,
        }[method.hessian]
        self.scaled, self.stale, self.unexplained = method.scaling, True, 1
        self.effort = EXACT_EFFORT if self.hessian == EXACT else 0
        self.slowest, self.stiffest, self.softest = USUAL_STEPS, 1, 1

    cdef int prepare(self, Index support) except -1 nogil:
        """Make the model ready for a step."""
        cdef SeedKind kind = self.choose(support)
        if self.stale or kind != self.kind:
            self.refresh(kind)
            self.stale, self.age = False, 0
        return 0

    cdef SeedKind choose(self, Index support) noexcept nogil:
        if self.hessian != SEEDED and self.hessian != EXACT:
            return DIAGONAL
        if self.kind == DENSE and not self.stale:
            return self.kind
        cdef double size = self.model.size, face = max(support, size / 2)
        cdef double step = self.loss.evaluate_cost + 100 * size
        cdef double dense = self.loss.hessian_cost(self.model.size, self.effort)
        if self.hessian == EXACT:
            return DENSE if dense < INFINITY else PRODUCTS
        dense += 4 * size * size + 0.012 * face * face * face
        if 8 * dense < self.product_work:
            return DENSE
        if self.loss.gradient_is_whole:
            return PRODUCTS
        cdef double steps = self.slowest
        if self.loss.sparse:
            # Rare columns give extreme curvatures, which the links and the diagonal absorb.
            steps = min(steps, max(30, 2 * self.diagonal_steps))
        if dense * (1 if self.loss.quadratic else 2) < SMALL_COST + steps * step:
            return DENSE
        # Sweeps over sparse columns beat L-BFGS where one Newton step goes far, or where
        # the blocks of groups would make its own sweeps dear.
        if self.loss.products is not None and (self.hurried or (
                self.loss.sparse and (self.penalty.grouped or self.loss.quadratic))):
            return PRODUCTS
        return DENSE if self.hurried and dense < INFINITY else DIAGONAL

    cdef int switch_to(self, SeedKind kind) except -1 with gil:
        self.model.seed = (
            self.dense if kind == DENSE else self.diagonal if kind == DIAGONAL
            else self.loss.products
        )
        self.model.rule = (
            FIXED_GAMMA if kind != DIAGONAL else MOVED_GAMMA if self.hessian == SEEDED
            else PUBLISHED_GAMMA
        )
        if self.kind != NO_SEED or kind != DIAGONAL:
            self.model.gamma = 1
        self.model.forget()
        self.kind = kind
        return 0

    cdef int refresh(self, SeedKind kind) except -1 nogil:
        cdef Index size = self.model.size, stride
        if kind == PRODUCTS and not self.loss.refresh_products(self.damping):
            kind = DIAGONAL
            self.hurried = False
        if kind != self.kind:
            self.switch_to(kind)
        self.dense.release()
        self.exact = kind == PRODUCTS and self.loss.hessian_is_exact
        if kind == DENSE:
            stride = self.loss.hessian(self.dense.matrix, self.effort)
            self.exact = self.loss.hessian_is_exact
            self.stiffen(self.dense.matrix.data(), stride)
            self.dense.adopt(size, stride)
            self.model.forget()
        elif kind == DIAGONAL:
            self.diagonal.size = size
            self.diagonal.diagonal.assign(size, 1)
            if self.scaled:
                self.loss.diagonal(self.diagonal.diagonal.data())
            self.diagonal.links.clear()
            if self.scaled and self.hessian == SEEDED:
                self.loss.add_links(self.diagonal.diagonal.data(), self.diagonal.links)
            self.diagonal.index_links()
        return self.model.reseed()

    cdef void stiffen(self, double* matrix, Index stride) noexcept nogil:
        """Add the damping, and curvature in the directions where the Hessian has none."""
        cdef Index j, block
        cdef double* own
        for j in range(self.model.size):
            # A zero means that no row depends on the variable just now. The penalty alone
            # moves it, and is as small as the objective has become.
            own = matrix + j * (stride + 1)
            own[0] = max(own[0], 0.0) + self.metric(j) * (
                self.damping if own[0] > 0 else self.damping or self.unexplained)
        for block in range(self.penalty.blocks if self.loss.classes else 0):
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

    cdef int learn(self, const double* step, const double* change, double predicted,
                   double length, double work) except -1 nogil:
        """Take in an accepted step, along which the model had `predicted` curvature."""
        cdef double drift, cost
        cdef bint constant = self.loss.quadratic
        self.age += 1
        self.learnt += 1
        if self.hessian == IDENTITY or (self.hessian == FROZEN and self.learnt > self.model.memory):
            return 0
        if self.kind == DIAGONAL:
            self.diagonal_steps += 1
            self.judge_diagonal(step, change)
            self.stale = self.hessian == SEEDED and not constant and (
                self.age >= min(10, 2 + self.learnt // 3))
            return self.model.remember(step, change)
        if self.hessian == SEEDED and not (constant or self.loss.gradient_is_whole):
            self.adapt_damping(step, predicted, length)
        if self.kind == PRODUCTS:
            self.product_work += work
            self.stale = not constant
            return 0 if self.exact else self.model.remember(step, change)
        if self.hessian == EXACT or self.loss.gradient_is_whole:
            self.stale = not constant
            return 0
        cost = self.loss.hessian_cost(self.model.size, self.effort)
        if self.age >= 16 and self.age * self.loss.evaluate_cost > 3 * cost:
            # Slow for a seed of this kind: the estimate is too rough, or out of date.
            self.effort = min(self.effort + 1, 20)
            self.slowest = max(self.slowest, 10.0 * self.age)  # and the diagonal would be slower
            self.stale = True
        elif not constant:
            drift = self.loss.drift()
            if drift < 0:
                drift = 1.5 * fabs(simd.dot(self.model.size, step, change) / predicted - 1)
            self.stale = self.damping > 0 or drift > (0.03 if cost < SMALL_COST / 10 else 0.25)
        self.exact &= constant
        if self.stale or self.exact:
            return 0
        return self.model.remember(step, change)

    cdef void judge_diagonal(self, const double* step, const double* change) noexcept nogil:
        """Predict the steps that a diagonal seed needs, from the curvatures that it has met."""
        cdef Index j
        cdef double assumed = 0, ratio
        for j in range(self.model.size):
            assumed += self.diagonal.diagonal[j] * step[j] * step[j]
        ratio = simd.dot(self.model.size, step, change) / assumed
        if ratio > 0:
            self.stiffest, self.softest = max(self.stiffest, ratio), min(self.softest, ratio)
        self.slowest = max(self.slowest, 2.0 * self.diagonal_steps,
                           USUAL_STEPS * (self.stiffest / self.softest) ** 0.7)

    cdef double metric(self, Index j) noexcept nogil:
        return 1 if self.loss.metric.empty() else self.loss.metric[self.loss.variables[j]]

    cdef void adapt_damping(self, const double* step, double predicted, double length) noexcept nogil:
        """Levenberg and Marquardt's remedy for rows whose curvature wakes up during a step.

        A short step adds a share of the damping that would have shortened it as much.
        """
        cdef Index j
        cdef double size = 0
        for j in range(self.model.size):
            size += self.metric(j) * step[j] * step[j]
        if length < 1 and size > 0:
            self.damping += 0.2 * min(1 / length - 1, 100.0) * predicted / size
        else:
            self.damping *= 0.2 if self.damping * size > 0.01 * predicted else 0

    cdef double accuracy(self, double optimality, double target) noexcept nogil:
        """How far to solve the subproblem: no further than the model or the target deserves."""
        cdef double deserved = 0.03 if self.kind == DENSE else 0.1
        if self.kind == DENSE and self.loss.hessian_cost(self.model.size, self.effort) == 0:
            # Tiny: solve it outright, so that the order of the sweeps leaves no trace. A
            # quadratic has no later step to wash that trace out.
            return 1e-12 if self.loss.quadratic else 1e-8
        if self.exact and self.kind == DENSE:
            deserved = 1e-6 if self.loss.quadratic else min(0.03, optimality)
        elif self.exact:
            deserved = min(0.3, max(0.1, sqrt(optimality)))
        return min(0.3, max(deserved, 0.1 * target / optimality))

    cdef int recover(self, bint spare_nothing) except -1 nogil:
        """After a failure, start again from fresh curvature."""
        if self.hessian != FROZEN:
            self.model.forget()
        self.effort = max(self.effort, 8 * spare_nothing)
        self.stale = True
        return 0
