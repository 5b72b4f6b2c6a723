"""All that the solver asks of a problem's smooth part."""

# uses: Curvature, StoppingRule

from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector, doubles_array, load_doubles, load_indices


# A working set of fewer variables saves nothing, and takes more rounds to grow.
cdef Index LEAST_SET = 50
cdef double CHECKS_PER_HESSIAN = 0.5  # what the first set's Hessian may cost
cdef double CHECKS_PER_HESSIAN_IF_LARGE = 2  # the same once checks leave the cache, and dominate


cdef class Screening:
    """How large a working set should be.

    A set takes up to `growth` times the support, from blocks whose gradient is at least `margin`
    times their threshold. Larger sets make dearer steps, and fewer checks.
    """

    def __init__(self, Curvature curvature, double growth=2, double margin=0.7):
        self.curvature, self.growth, self.margin = curvature, growth, margin

    cdef Index smallest_set(self) noexcept nogil:
        """The size of a working set whose Hessian costs about as much as a check."""
        cdef Index size = LEAST_SET, whole = self.curvature.loss.size
        cdef double budget = self.curvature.loss.check_cost
        if self.curvature.is_tiny:
            return whole
        cdef bint is_large = budget > BYTE_COST * LAST_CACHE_BYTES
        budget *= CHECKS_PER_HESSIAN_IF_LARGE if is_large else CHECKS_PER_HESSIAN
        while size < whole and self.curvature.hessian_cost(size + size // 4, 0) < budget:
            size += size // 4
        return size


cdef class Shortcut:
    """A loss's own way to get near the optimum, which the seeded method tries first. This has none.

    Its steps are on other variables. `size` and `coordinate_steps` describe the last of them.
    """

    cdef bint suits(self, Penalty penalty, double optimality) noexcept nogil:
        return False

    cdef int begin(self, Penalty penalty, const double* gradient) except -1 nogil:
        """From the point last checked."""
        raise NotImplementedError

    cdef int advance(self, double tol) except -1 nogil:
        """Take a step; return whether another is worth taking."""
        raise NotImplementedError

    cdef void finish(self) noexcept nogil:
        """Give back the memory that steps need, however they ended."""

    cdef int propose(self) except -1 nogil:
        """Fill the ascending `support` and its `values`; False if the steps led nowhere."""
        raise NotImplementedError


cdef class RoughCheck:
    """A loss's cheaper way to check, which only bounds most of the gradient. This has none.

    Each entry of the true gradient lies within `bound - |gradient|` of the one given, but for
    those of the working set. They are as good as exact, once `gap_error` is added to the gap.
    """

    cdef int suits(self) except -1 nogil:
        """Whether to use it now."""
        return False

    cdef double check(self, const double* x, double* gradient, double* bound) except? -1 nogil:
        """As the loss's own."""
        raise NotImplementedError

    cdef int refine(self, const Vector[Index]& variables, double* gradient,
                    double* bound) except -1 nogil:
        """Give those entries their largest possible size, within a much smaller error."""
        raise NotImplementedError


cdef class Smooth:
    """A loss, with its source of curvature, its stopping rule and its advice on working sets."""

    def __init__(self, Curvature curvature, StoppingRule stopping, Screening screening,
                 Shortcut shortcut=None, RoughCheck rough_check=None):
        self.shortcut, self.rough_check = shortcut or Shortcut(), rough_check or RoughCheck()
        self.loss, self.curvature = curvature.loss, curvature
        self.stopping, self.screening = stopping, screening

    cdef int expect_path(self) except -1 nogil:
        """Make whatever repays its cost over many points. It is called once at most."""
        return 0

    def at(self, variables, x):
        """The value, its Pearson bound and the whole gradient, where x sits on `variables`."""
        cdef Vector[Index] listed
        cdef Vector[double] point, gradient = Vector[double](self.loss.size)
        cdef double value
        load_indices(listed, variables)
        load_doubles(point, x)
        with nogil:
            self.loss.restrict(listed)
            value = self.loss.check(point.data(), gradient.data())
        return value, self.loss.pearson, doubles_array(gradient.data(), self.loss.size)

    def last_hessian(self, int effort=EXACT_EFFORT):
        """The Hessian at the point and variables given to `at`, and whether it is exact."""
        cdef Vector[double] matrix
        cdef Index stride, size = self.loss.variables.size()
        with nogil:
            stride = self.curvature.hessian(matrix, effort)
        rows = doubles_array(matrix.data(), size * stride).reshape(size, stride)
        return rows[:, :size], self.curvature.hessian_is_exact
