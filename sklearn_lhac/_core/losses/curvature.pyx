"""What a loss can tell of its Hessian, in each form that a seed can take."""

# uses: Loss

from libc.math cimport INFINITY

from sklearn_lhac._core.runtime cimport Index, Vector


cdef class Curvature:
    """The base class knows only the loss's usual diagonal. All is on the working set.

    products : a seed that multiplies by the Hessian without forming it, or None
    whole_products : another, which need not offer single coordinates
    row_space : another, whose Newton steps are solved in the space of the rows, or None
    chains : a seed that is exact within each ordered factor, or None
    triangle : a seed that holds a softmax's Hessian in float32, or None
    shared : the curvature of one of the `outputs`, where all have the same and none interact
    has_diagonal : whether the diagonal is any guide to the Hessian
    has_rare_variables : whether variables differ widely in how much of the data they touch
    is_self_concordant : whether the line search alone keeps Newton's steps safe, without damping
    is_tiny : whether the exact Hessian is so cheap that it should always be used, and its
        subproblem solved outright. Weighted and repeated rows then take the same steps.
    sample_overstates : whether a Hessian from a sample of rows lacks a term that would lower it
    largest_hessian, largest_triangle, largest_shared : the most variables for which those seeds
        fit in memory
    largest_exact : the same for the floor's exact Hessian, which may take more; 0 if there is no floor
    row_count : the number of predictions that the loss is a function of, if it has any
    """

    def __init__(self, Loss loss):
        self.loss, self.has_diagonal = loss, True

    cdef int diagonal(self, double* out) except -1 nogil:
        """A positive estimate of the Hessian's diagonal at the last point."""
        cdef Index i
        for i in range(<Index>self.loss.variables.size()):
            out[i] = 1 if self.loss.metric.empty() else self.loss.metric[self.loss.variables[i]]
        return 0

    cdef Index head(self, const double* travel, double budget, Vector[Index]& members,
                    Vector[double]& out) except -1 nogil:
        """The Hessian of as many far-travelled `members` as `budget` buys; returns the row stride."""
        return 0

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        """The cost of `hessian` on `size` variables; inf if it is not to be had."""
        return INFINITY

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        """A positive definite Hessian at the last point, by rows; returns the row stride.

        A higher `effort`, counted from 0, asks for a better estimate. Sets `hessian_is_exact`.
        """
        raise NotImplementedError

    cdef double hessian_rows_cost(self, Index count) noexcept nogil:
        """The cost of `hessian_rows`; inf if they are not to be had."""
        return INFINITY

    cdef int hessian_rows(self, const Index* listed, Index count, double* out) except -1 nogil:
        """The rows that the last `hessian` would have had for the listed variables of today's set.

        They are written one after another. False if they are not to be had after all.
        """
        raise NotImplementedError

    cdef double drift(self) noexcept nogil:
        """The relative change in curvature since `hessian` was called; -1 if unknown."""
        return -1

    cdef int refresh_products(self, double damping, bint may_thin) except -1 nogil:
        """Make `products` the Hessian plus damping * metric, unformed; False if there is none.

        One that it `may_thin` can be rounded, and lack the rows that add next to nothing.
        """
        return False

    cdef int refresh_row_space(self, double damping) except -1 nogil:
        """The same for `row_space`."""
        return False

    cdef int refresh_chains(self, double damping) except -1 nogil:
        """The same for `chains`."""
        raise NotImplementedError

    cdef int refresh_whole_products(self, double damping) except -1 nogil:
        """The same for `whole_products`."""
        raise NotImplementedError

    cdef double triangle_cost(self, Index size, int effort) noexcept nogil:
        """The cost of `refresh_triangle` on `size` variables; inf if it is not to be had."""
        return INFINITY

    cdef int refresh_triangle(self, double damping, int effort) except -1 nogil:
        """Make `triangle` an estimate of the Hessian, plus damping * metric."""
        raise NotImplementedError
