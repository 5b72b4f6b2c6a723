"""The values and gradients of a problem's smooth part."""

from libc.math cimport INFINITY
from libc.string cimport memcmp

from sklearn_lhac._core.runtime cimport Index, Vector


cdef class Loss:
    """A smooth function of `size` variables, of which all but the working set are zero.

    A subclass must supply `evaluate`, `gradient` and `check`.

    metric : the Hessian's usual diagonal, or empty for ones
    typical : the value of a model that explains nothing
    pearson : a bound on the Fenchel gap of shrunken slopes, at the last point; see kernels.h
    noise, absolute_noise : the rounding in `evaluate`
    classes : for a softmax, the length of the runs of variables whose sum is of no account
    check_is_free : whether `check` is a by-product of `gradient`, and so worth calling after
        every step
    evaluate_cost, check_cost : in rough nanoseconds of one core, the unit of every cost here
    """

    def __cinit__(self):
        self.noise, self.pearson = 1e-11, INFINITY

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

    cdef int raise_precision(self) except -1 nogil:
        """Give up any shortcut in precision; False if none was left."""
        return False


cdef int note_evaluated(Loss loss, const double* x) except -1 nogil:
    loss.evaluated.load(x, loss.variables.size())
    return 0


cdef bint was_evaluated(Loss loss, const double* x) noexcept nogil:
    """Whether x is the last point noted, so that its by-products can be reused."""
    return not loss.evaluated.empty() and memcmp(
        x, loss.evaluated.data(), loss.evaluated.size() * sizeof(double)) == 0
