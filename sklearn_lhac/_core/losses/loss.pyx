"""What the solver asks of the smooth part of a problem."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from sklearn_lhac._core.penalty.certificate cimport Certificate, certify
from sklearn_lhac._core.runtime.arrays cimport doubles_array, load_doubles, load_indices


# Relative to `typical`: the rounding in a scaled gradient, and an objective that is nil.
cdef double GRADIENT_NOISE = 4e-15
cdef double NIL_OBJECTIVE = 1e-20
# A subgradient of mere rounding is charged what it could gain at this condition number.
cdef double DUST_CONDITION = 100


cdef class Loss:
    """A smooth function of `size` variables, of which all but the working set are zero.

    A subclass must supply `evaluate`, `gradient` and `check`; curvature is optional.

    metric : the Hessian's usual diagonal, or empty for ones
    typical : the value of a model that explains nothing
    coupling : how much further than the metric suggests a free variable may have to move
    skew : how many spreads from its mean a column's curvature-weighted mean may lie
    noise, absolute_noise : the rounding in `evaluate`
    classes : for a softmax, the length of the runs of variables whose sum is of no account
    sparse : whether variables differ widely in how much of the data they touch
    gradient_is_whole : whether `check` is a by-product of `gradient`, and so worth calling
        after every step
    growth, haste, margin : a working set takes up to `growth` times the support, and `haste`
        times that if the last was nearly filled, from blocks whose gradient is at least
        `margin` times their threshold
    largest_hessian : the most variables for which a dense seed fits in memory
    """

    def __cinit__(self):
        self.coupling, self.skew, self.noise, self.pearson = 1, 1, 1e-11, INFINITY
        self.growth, self.haste, self.margin = 2, 2, 0.7

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil:
        """Set the working set, to which the arguments of other methods then refer."""
        self.variables.copy_from(variables)
        self.evaluated.clear()
        return 0

    cdef double evaluate(self, const double* x) except? -1 nogil:
        """The value at x, or inf outside the domain."""
        raise NotImplementedError

    cdef int gradient(self, double* out) except -1 nogil:
        """The gradient where `evaluate` was last called."""
        raise NotImplementedError

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        """The value at x and the gradient of every variable, in full precision."""
        raise NotImplementedError

    cdef int diagonal(self, double* out) except -1 nogil:
        """A positive estimate of the Hessian's diagonal at the last point."""
        cdef Index i
        for i in range(<Index>self.variables.size()):
            out[i] = 1 if self.metric.empty() else self.metric[self.variables[i]]
        return 0

    cdef int add_links(self, const double* diagonal, Vector[Link]& links) except -1 nogil:
        """Add any large entries beside that diagonal, such that it stays positive definite."""
        return 0

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        """The cost of `hessian` on `size` variables; inf if it is not to be had."""
        return INFINITY

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        """A positive definite Hessian at the last point, by rows; returns the row stride.

        A higher `effort`, counted from 0, asks for a better estimate. Sets `hessian_is_exact`.
        """
        raise NotImplementedError

    cdef double drift(self) noexcept nogil:
        """The relative change in curvature since `hessian` was called; -1 if unknown."""
        return -1

    cdef int refresh_products(self, double damping) except -1 nogil:
        """Make `products` the Hessian plus damping * metric, unformed; False if there is none."""
        return False

    cdef double safe_length(self, const double* step) except? -1 nogil:
        """How much of a step from the last gradient's point to try first."""
        return 1

    cdef int sharpen(self) except -1 nogil:
        """Give up any shortcut in precision; False if none was left."""
        return False

    cdef Index smallest_set(self) noexcept nogil:
        """The size of a working set whose Hessian costs about as much as a check."""
        cdef Index size = 50
        cdef double budget = self.check_cost * (2 if self.check_cost > 1e6 else 0.5)
        while size < self.size and self.hessian_cost(size + size // 4, 0) < budget:
            size += size // 4
        return size

    cdef int rescore(self, Vector[pair[double, Index]]& candidates) except -1 nogil:
        """Adjust (-excess, block) pairs, in block order, before the least are selected."""
        return 0

    cdef int assess(self, Penalty penalty, const double* x, const double* gradient,
                    const double* metric, double value, double tol, Standing* out) except -1 nogil:
        """Judge x by the duality gap of a non-negative loss, relative to the objective.

        A `tol` of 0 means that the arguments cover the working set only, and inf that this
        is the last word on x.

        With the gradient shrunk by s, the loss's Fenchel gap is convex in s, at most `value`
        at 0 and nil at 1; `pearson` bounds it more tightly near 1. No shrinking makes a free
        variable dual feasible. It is charged its slope over the distance that would change the
        objective by its whole size, and for the slope that removing its own could pass on to
        the rest of the model. That bounds what an intercept can gain. Correlated free columns
        can move much further, so their gap must come from `Solver.gap_to`.
        """
        cdef Certificate parts = certify(
            penalty, x, gradient, metric, GRADIENT_NOISE * self.coupling * sqrt(self.typical))
        cdef double shrink = 1 - parts.dual_scale
        cdef double gap = shrink * parts.norms + parts.dual_scale * parts.slack
        cdef double passed_on = self.skew * sqrt(parts.free_squares) * parts.extent
        if parts.norms > 0:
            shrink = min(1.0, shrink + passed_on / parts.norms)
        if shrink > 0:
            gap += shrink * (shrink * parts.ridge + min(value, shrink * self.pearson))
        if 0 < parts.convex_bound < gap:
            gap = parts.convex_bound
        out.objective = max(value, 0.0) + parts.norms + parts.ridge
        gap = fabs(gap) + parts.free_slack + DUST_CONDITION * self.coupling ** 2 * parts.dust
        gap += passed_on + self.coupling * sqrt(2 * out.objective * parts.free_squares)
        out.gap = min(max(gap, 0.0), out.objective) if gap == gap else out.objective
        out.subgradient = parts.subgradient
        cdef double nil = self.typical * min(NIL_OBJECTIVE, tol * tol or 1)
        if parts.held_extent ** 2 <= nil and out.objective <= nil + self.absolute_noise:
            out.optimality = 0  # the free variables alone fit perfectly
        else:
            out.optimality = out.gap / out.objective
        return 0

    cdef int note_evaluated(self, const double* x) except -1 nogil:
        self.evaluated.load(x, self.variables.size())
        return 0

    cdef bint was_evaluated(self, const double* x) noexcept nogil:
        """Whether x is the last point noted, so that its by-products can be reused."""
        return not self.evaluated.empty() and memcmp(
            x, self.evaluated.data(), self.evaluated.size() * sizeof(double)) == 0

    def at(self, variables, x):
        """The value, its Pearson bound and the whole gradient, where x sits on `variables`."""
        cdef Vector[Index] listed
        cdef Vector[double] point, gradient = Vector[double](self.size)
        cdef double value
        load_indices(listed, variables)
        load_doubles(point, x)
        with nogil:
            self.restrict(listed)
            value = self.check(point.data(), gradient.data())
        return value, self.pearson, doubles_array(gradient.data(), self.size)

    def last_hessian(self, int effort=EXACT_EFFORT):
        """The Hessian at the point and variables given to `at`, and whether it is exact."""
        cdef Vector[double] matrix
        cdef Index stride, size = self.variables.size()
        with nogil:
            stride = self.hessian(matrix, effort)
        rows = doubles_array(matrix.data(), size * stride).reshape(size, stride)
        return rows[:, :size], self.hessian_is_exact
