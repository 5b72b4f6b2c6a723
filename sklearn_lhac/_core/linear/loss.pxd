from sklearn_lhac._core.losses cimport Loss
from sklearn_lhac._core.matrix cimport Data, LinearMap, Matrix, Pack, Sketch
from sklearn_lhac._core.runtime cimport Index, Vector


cdef class LinearLoss(Loss):
    cdef Matrix X
    cdef Pack pack
    cdef Sketch sketch
    cdef LinearMap whole, packed, by_columns
    cdef Data data
    cdef RiskSets risk
    cdef object owners
    cdef Index outputs, features, positions
    cdef bint sparse, centered, packs, arranged, using_pack, needs_pack, may_round, whole_is_current
    cdef double value, mean_share, row_entries, memory, largest_hessian, exact_noise, packed_entries
    cdef Vector[Index] order
    cdef const double* mean
    cdef const double* spread
    cdef const double* density
    cdef const double* scale
    cdef Vector[double] slope, curvature, predictions, last_gradient
    cdef Vector[double] term_mean, term_spread

    cdef void allow(self, double memory) noexcept nogil
    cdef double* borrow(self, array) except? NULL
    cdef Index feature(self, Index variable) noexcept nogil
    cdef double pack_budget(self) noexcept nogil
    cdef bint has_room_for_sketch(self) noexcept nogil
    cdef int transpose_everything(self) except -1 nogil
    cdef int arrange(self) except -1 nogil
    cdef int run(self, LinearMap linear, const double* x) except -1 nogil
    cdef int find_set_gradient(self, const double* x) except -1 nogil


cdef inline double mean_share(bint sparse, bint centered) noexcept nogil:
    # What turns a stored column into a `centered` or a raw one. Only dense ones are stored centred.
    return (0 if sparse else 1) - (1 if centered else 0)
