"""The cost model: which seed the model starts from at each step."""

# uses: ChainSource, Costs, DenseSource, DiagonalSource, EASY_STEPS, NewtonSource, ProductSource,
# uses: Progress, RepeatedSource, RowSpaceSource, SeedKind, SeedSource, Step, TriangleSource, new_share

from libc.math cimport INFINITY

from sklearn_lhac._core.losses cimport EXACT_EFFORT, Curvature
from sklearn_lhac._core.model cimport FIXED_GAMMA, MOVED_GAMMA, PUBLISHED_GAMMA, Model
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


# Too little to be worth saving, so a dense seed, whose steps are surest, gets it as a head start.
cdef double NEGLIGIBLE_COST = 3e5
# A short step adds this share of the damping that would have shortened it as much, and a full step
# keeps this share.
cdef double DAMPING_SHARE = 0.2
cdef double MOST_DAMPING = 100  # the most that one step adds, as a multiple of its curvature
cdef double NEGLIGIBLE_DAMPING = 0.01  # of the curvature; less is dropped
cdef double WORST_ACCURACY = 0.3  # a subproblem always removes most of its subgradient
# On the floor it is solved outright. Stiff directions hold nearly all of the subgradient, so a looser
# test would pass before the flat ones had moved at all.
cdef double FLOOR_ACCURACY = 1e-6
cdef double FLOOR_TARGET_SHARE = 1e-3  # but only this far below the target, as rounding may be near
cdef double TARGET_SHARE = 0.1  # it aims this far below the solver's target, and no further
cdef int UNSPARING_EFFORT = 8  # takes every row of all but the tallest data
cdef double FIRST_ORDER_SHARE = 0.4  # of `max_iter`, after which dearer steps must finish the fit
cdef Index MOST_FIRST_ORDER_STEPS = 300  # the same where `max_iter` is large
cdef double LEAST_TURNOVER = 0.15  # drift renews a seed about this often, even on a lasting set
cdef const char* SWITCHES[8]
SWITCHES[:] = [
    "", "dense seed", "products seed", "newton-cg seed", "pairs seed", "shared seed", "rows seed",
    "chains seed",
]


cdef enum Hessian:
    SEEDED
    LBFGS
    FROZEN
    EXACT
    IDENTITY


cdef class SeedChooser:
    """Keeps `model` up to date for one choice of Hessian.

    The seeded method takes whichever seed would finish the fit soonest. It goes by costs and by
    progress, never by the clock, so that runs repeat. A fit starts with the hope that it is easy,
    and buys a dearer seed once the cheap one has wasted about as much work.

    Along a path a seed outlasts a point. `turnover` is the share of its cost that changes of the
    working set have lately added at each point, and `renewed` the share at this one.
    """

    cdef bint is_on_floor
    cdef double turnover, renewed, work
    cdef Curvature curvature
    cdef Model model
    cdef Hessian hessian
    cdef Progress progress
    cdef tuple owners
    cdef void* sources[<int>BLOCK]
    cdef SeedSource source

    def __init__(self, Curvature curvature, Penalty penalty, method):
        self.curvature, self.model = curvature, Model(method.memory)
        self.owners = tuple([
            source(curvature, penalty, self.model, method) for source in (
                DiagonalSource, DenseSource, ProductSource, NewtonSource, TriangleSource,
                RepeatedSource, RowSpaceSource, ChainSource)
        ])
        for kind, source in enumerate(self.owners):
            self.sources[kind] = <void*>source
        self.source = self.owners[0]
        self.hessian = {
            "seeded": SEEDED, "lbfgs": LBFGS, "frozen": FROZEN, "exact": EXACT, "identity": IDENTITY,
        }[method.hessian]
        self.progress.first_order_steps, self.progress.unexplained = EASY_STEPS, 1
        self.turnover = self.renewed = 1
        self.progress.former_diagonal_steps = INFINITY
        self.switch_to(DIAGONAL)

    cdef double total(self, SeedKind kind) noexcept nogil:
        cdef Costs costs = (<SeedSource>self.sources[<int>kind]).costs(&self.progress)
        return (costs.builds * (costs.build + costs.solve) * self.turnover
                + costs.steps * (self.curvature.loss.evaluate_cost + costs.sweep))

    cdef void note_standing(self, double objective, Index steps, Index max_steps) noexcept nogil:
        self.progress.is_near_step_cap = steps >= min(<Index>(FIRST_ORDER_SHARE * max_steps),
                                                      MOST_FIRST_ORDER_STEPS)
        if 0 < objective < self.curvature.loss.typical:
            self.progress.unexplained = objective / self.curvature.loss.typical

    cdef bint is_stored(self) noexcept nogil:
        """Whether the seed is held in memory, and so was dear to build."""
        return self.source.kind in (DENSE, TRIANGLE, REPEATED)

    cdef bint prefers_rows(self) noexcept nogil:
        """Whether exact steps cost less in the space of the rows than on a dense seed."""
        return self.total(ROW_SPACE) < self.total(DENSE) and is_on("rows seed")

    cdef SeedKind choose(self) noexcept nogil:
        cdef int kind, best = DIAGONAL
        if self.hessian == EXACT:
            return DENSE if self.total(DENSE) < INFINITY else DIAGONAL
        if self.hessian != SEEDED:
            return DIAGONAL
        if self.is_on_floor:
            return ROW_SPACE if self.prefers_rows() else DENSE
        if self.is_stored() and not self.source.stale and not self.prefers_rows():
            return self.source.kind
        # A diagonal would need more steps than are left near the cap, and thousands on ordered factors.
        cdef bint is_hopeless = self.progress.is_near_step_cap or self.curvature.chains is not None
        cdef double cost, least = INFINITY if is_hopeless else self.total(DIAGONAL)
        for kind in range(<int>DENSE, <int>BLOCK):
            cost = self.total(<SeedKind>kind)
            if kind == DENSE and self.curvature.has_diagonal:
                cost -= NEGLIGIBLE_COST
            if cost < least and is_on(SWITCHES[kind]):
                best, least = kind, cost
        return <SeedKind>best

    cdef int prepare(self, Index support) except -1 nogil:
        """Make the model ready for a step."""
        self.progress.support = support
        cdef SeedKind kind = self.choose()
        if kind != self.source.kind:
            self.switch_to(kind)
        if not self.source.stale:
            return 0
        if not self.source.refresh(&self.progress):
            return self.prepare(support)
        self.source.stale, self.source.age = False, 0
        self.work += self.source.costs(&self.progress).build
        return self.model.reseed()

    cdef double take_work(self) noexcept nogil:
        """What seeds have cost to build since the last call."""
        cdef double work = self.work
        self.work = 0
        return work

    cdef double floor_cost(self) noexcept nogil:
        """Of one step on an exact Hessian of the working set; inf if none fits in memory."""
        cdef double size = self.model.size, cost = INFINITY
        if size <= self.curvature.largest_exact:
            cost = (self.curvature.hessian_cost(self.model.size, EXACT_EFFORT)
                    + size * size * (CUBE_COST * size + DENSE_SWEEP_COST))
        cdef Costs by_rows = (<RowSpaceSource>self.sources[<int>ROW_SPACE]).costs_within(
            &self.progress, self.curvature.largest_exact)
        cost = min(cost, by_rows.build + by_rows.solve + by_rows.sweep)
        return cost + self.curvature.loss.evaluate_cost

    cdef int set_floor(self, bint is_on_floor) except -1 nogil:
        cdef int effort = EXACT_EFFORT if is_on_floor else 0
        (<SeedSource>self.sources[<int>DENSE]).effort = effort
        (<SeedSource>self.sources[<int>ROW_SPACE]).effort = effort
        self.is_on_floor, self.source.stale, self.progress.damping = is_on_floor, True, 0
        return 0

    cdef int switch_to(self, SeedKind kind) except -1 with gil:
        self.source.release()
        self.source = self.owners[<int>kind]
        self.source.stale, self.model.seed, self.model.gamma = True, self.source.seed, 1
        self.model.rule = (
            FIXED_GAMMA if kind != DIAGONAL else MOVED_GAMMA if self.hessian == SEEDED
            else PUBLISHED_GAMMA
        )
        self.model.forget()
        return 0

    cdef int learn(self, const Step* step) except -1 nogil:
        """Take in an accepted step."""
        self.source.age += 1
        self.progress.accepted += 1
        if self.hessian == IDENTITY or (
                self.hessian == FROZEN and self.progress.accepted > self.model.memory):
            return 0
        if self.hessian == SEEDED and self.source.kind != DIAGONAL and not (
                self.curvature.loss.quadratic or self.curvature.is_self_concordant):
            self.adapt_damping(step)
        if self.source.learn(step, &self.progress):
            self.model.remember(step.step, step.change)
        return 0

    cdef void adapt_damping(self, const Step* step) noexcept nogil:
        """Levenberg and Marquardt's remedy for rows whose curvature wakes up during a step."""
        cdef Index j
        cdef double size = 0
        for j in range(self.model.size):
            size += self.source.metric(j) * step.step[j] * step.step[j]
        if step.length < 1 and size > 0 and is_on("damping"):
            self.progress.damping += (
                DAMPING_SHARE * min(1 / step.length - 1, MOST_DAMPING) * step.predicted / size)
        elif self.progress.damping * size > NEGLIGIBLE_DAMPING * step.predicted:
            self.progress.damping *= DAMPING_SHARE
        else:
            self.progress.damping = 0

    cdef double accuracy(self, double optimality, double target) noexcept nogil:
        """How far to solve the subproblem: no further than the model or the target deserves."""
        if self.source.kind == DENSE and self.curvature.is_tiny:
            # The order of the sweeps must leave no trace; a quadratic has no later step to erase it.
            return 1e-12 if self.curvature.loss.quadratic else 1e-8
        if self.is_on_floor:
            return max(FLOOR_ACCURACY, FLOOR_TARGET_SHARE * min(1.0, target / optimality))
        return min(WORST_ACCURACY,
                   max(self.source.deserved_accuracy(optimality), TARGET_SHARE * target / optimality))

    cdef int follow(self, const Vector[Index]& origin) except -1 nogil:
        """Start on a new working set."""
        cdef bint is_fresh = not self.source.stale
        self.source.stale = True  # and so it stays, if an error leaves the seed half changed
        self.source.stale = not (is_fresh and self.source.follow(origin, &self.progress))
        (<ProductSource>self.sources[<int>PRODUCTS]).has_failed = False
        (<ProductSource>self.sources[<int>ROW_SPACE]).has_failed = False
        self.renewed = min(1.0, self.renewed + new_share(
            self.curvature, origin, (<SeedSource>self.sources[<int>DENSE]).effort))
        return 0

    cdef void begin(self) noexcept nogil:
        """Start on a new strength."""
        self.turnover, self.renewed = max(LEAST_TURNOVER, (self.turnover + self.renewed) / 2), 0
        self.progress.former_diagonal_steps = max(EASY_STEPS, self.progress.diagonal_steps) if (
            self.source.kind == DIAGONAL and self.progress.diagonal_steps) else INFINITY
        self.progress.diagonal_steps, self.progress.is_warm = 0, self.progress.accepted > 0
        self.progress.unfinished_work /= 2  # like the turnover, it is that of the last few points

    cdef void recover(self, bint spare_nothing) noexcept nogil:
        """After a failure, start again from fresh curvature."""
        if self.hessian != FROZEN:
            self.model.forget()
        self.raise_effort(UNSPARING_EFFORT if spare_nothing else 0)
        self.source.stale = True

    cdef void raise_effort(self, int effort) noexcept nogil:
        cdef int kind
        for kind in range(<int>BLOCK):
            (<SeedSource>self.sources[kind]).effort = max(
                (<SeedSource>self.sources[kind]).effort, effort)
