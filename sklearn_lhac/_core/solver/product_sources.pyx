"""The seeds that multiply by the Hessian without forming it."""

# uses: Costs, Progress, ROUGH_ACCURACY, SAMPLED_ACCURACY, SeedSource, Step, exact_accuracy,
# uses: first_order_steps

from libc.math cimport INFINITY, sqrt

from sklearn_lhac._core.losses cimport EXACT_EFFORT, Curvature
from sklearn_lhac._core.model cimport Model
from sklearn_lhac._core.penalty cimport Penalty


cdef int LEAST_PRODUCT_LIMIT = 20  # enough for an easy problem's subproblem


cdef class NewtonSource(SeedSource):
    """Truncated Newton, for a smooth penalty: as few passes as L-BFGS, and next to no other work."""

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind, self.exact = curvature.whole_products, NEWTON_CG, True
        if self.seed is not None:
            self.seed.product_limit = LEAST_PRODUCT_LIMIT

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef bint suits = self.seed is not None and self.penalty.is_smooth()
        return Costs(build=0 if suits else INFINITY, solve=0, sweep=VECTOR_COST * self.model.size,
                     builds=1, steps=first_order_steps(self.curvature, progress))

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.curvature.refresh_whole_products(progress.damping)
        return True

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        """A subproblem may take as many products as all before it, and then the chooser looks again."""
        progress.diagonal_steps += step.products
        progress.first_order_steps = max(progress.first_order_steps, 2.0 * progress.diagonal_steps)
        self.seed.product_limit = max(LEAST_PRODUCT_LIMIT, min(progress.diagonal_steps, 10_000))
        self.stale = not self.loss.quadratic
        return False

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return 0 if self.loss.quadratic else max(SAMPLED_ACCURACY, sqrt(optimality))


# Sweeps over sparse columns just beat the L-BFGS steps that they replace where one Newton step goes
# far, where groups would make L-BFGS's own sweeps dear, or where there are few rows per variable.
cdef double FAVOURED_SWEEP_SHARE = 0.99
cdef double FEW_ROWS_PER_VARIABLE = 5  # the model then nears a perfect fit, and L-BFGS crawls
cdef double WARM_SWEEP_SHARE = 0.35  # from a path's last point, two Newton steps are enough there
cdef double SWEEP_SHARE = 3  # elsewhere they cost this many times as much
# A dense seed takes over once unfinished subproblems have cost this many times as much.
cdef double UNFINISHED_PER_DENSE = 8


cdef class ProductSource(SeedSource):
    """Exact and never formed, so every sweep reads the data."""

    cdef bint has_failed

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind = curvature.products, PRODUCTS

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef double step = self.loss.evaluate_cost + LBFGS_COST * self.model.size, sweeps = 0
        cdef double share = WARM_SWEEP_SHARE if progress.is_warm else FAVOURED_SWEEP_SHARE
        cdef bint is_favoured = self.curvature.has_rare_variables and (
            self.penalty.grouped or self.loss.quadratic
            or FEW_ROWS_PER_VARIABLE * self.model.size > share * self.curvature.row_count)
        if self.curvature.has_diagonal:
            sweeps = first_order_steps(self.curvature, progress) * step * (
                share if is_favoured else SWEEP_SHARE)
        sweeps = max(sweeps, progress.unfinished_work / UNFINISHED_PER_DENSE)
        return Costs(build=INFINITY if self.seed is None or self.has_failed else 0, solve=0,
                     sweep=sweeps - self.loss.evaluate_cost, builds=1, steps=1)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        # A failed step raises the effort. Under groups the sweeps' own work outweighs what is saved.
        cdef bint may_thin = self.effort == 0 and not self.penalty.grouped
        self.has_failed = not self.curvature.refresh_products(progress.damping, may_thin)
        if self.seed is not self.curvature.products:
            with gil:
                self.seed = self.model.seed = self.curvature.products
        self.exact = self.curvature.hessian_is_exact
        return not self.has_failed

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        progress.unfinished_work += step.unfinished_work
        self.stale = not self.loss.quadratic
        return not self.exact

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return max(ROUGH_ACCURACY, sqrt(optimality)) if self.exact else ROUGH_ACCURACY


cdef class RowSpaceSource(ProductSource):
    """As exact as a dense seed, and cheaper where groups or a ridge keep more variables than rows."""

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind = curvature.row_space, ROW_SPACE

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        return self.costs_within(progress, self.curvature.largest_exact if self.effort == EXACT_EFFORT
                                 else self.curvature.largest_hessian)

    cdef Costs costs_within(self, const Progress* progress, double largest) noexcept nogil:
        """For a factor of at most that order. Subproblems end unfinished where it loses digits."""
        cdef double rows = self.curvature.row_count, builds = 1 if self.loss.quadratic else 2
        if self.seed is None or self.has_failed or rows > min(largest, progress.support) or not (
                self.penalty.grouped or self.penalty.ridged):
            return SeedSource.costs(self, progress)
        cdef double sweeps = 2 * DENSE_SWEEP_COST * rows * self.model.size
        return Costs(build=0, solve=self.seed.newton_cost(progress.support), builds=builds,
                     steps=builds, sweep=max(sweeps, progress.unfinished_work))

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.has_failed, self.exact = not self.curvature.refresh_row_space(progress.damping), True
        self.model.forget()
        return not self.has_failed

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return exact_accuracy(self.loss, optimality)
