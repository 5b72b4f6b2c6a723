from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Loss:
    cdef readonly Index size
    cdef Index classes
    cdef Control control
    cdef Vector[double] metric, evaluated
    cdef Vector[Index] variables
    cdef bint quadratic, check_is_free
    cdef double typical, pearson, noise, absolute_noise, evaluate_cost, check_cost

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil
    cdef double evaluate(self, const double* x) except? -1 nogil
    cdef int gradient(self, double* out) except -1 nogil
    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil
    cdef int raise_precision(self) except -1 nogil


cdef int note_evaluated(Loss loss, const double* x) except -1 nogil
cdef bint was_evaluated(Loss loss, const double* x) noexcept nogil
