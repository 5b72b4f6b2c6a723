from libc.math cimport copysign, fabs

from sklearn_lhac._core.runtime cimport Index, Vector


cdef extern from *:
    # No threshold overflows when it is multiplied by this.
    const double WIDEST_MARGIN "1e100"


cdef class Penalty:
    cdef public double strength
    cdef readonly Index size, blocks
    cdef bint grouped, bounded, ridged, has_norms, is_concave
    cdef Vector[double] l1, l2, lower, upper, group_weight, scratch
    cdef Vector[Index] starts

    cdef int restrict(self, Penalty whole, Vector[Index]& blocks) except -1 nogil
    cdef double follow(self, Penalty part, const Vector[Index]& blocks, const double* x) noexcept nogil
    cdef bint is_free(self, Index block) noexcept nogil
    cdef Index next_unsettled(self, Index block, const double* x, const double* gradient,
                              double margin, double excess=*, const double* metric=*) noexcept nogil
    cdef bint is_smooth(self) noexcept nogil
    cdef double change(self, const double* x, const double* z) noexcept nogil
    cdef void prox_block(self, Index block, const double* linear, const double* curvature,
                         double* out) noexcept nogil
    cdef double excess(self, Index block, const double* gradient, const double* metric,
                       double margin) noexcept nogil
    cdef double pull(self, Index block, const double* gradient) noexcept nogil


cdef inline Index block_start(Penalty penalty, Index block) noexcept nogil:
    return penalty.starts[block] if penalty.grouped else block


cdef inline double group_level(Penalty penalty, Index block) noexcept nogil:
    return penalty.strength * penalty.group_weight[block] if penalty.grouped else 0


cdef inline double l1_level(Penalty penalty, Index j) noexcept nogil:
    return penalty.strength * penalty.l1[j]


cdef inline double l2_level(Penalty penalty, Index j) noexcept nogil:
    return penalty.strength * penalty.l2[j] if penalty.ridged else 0


cdef inline double soft_threshold(double value, double level) noexcept nogil:
    return copysign(max(fabs(value) - level, 0.0), value)


cdef inline double clip(Penalty penalty, Index j, double value) noexcept nogil:
    if penalty.bounded:
        return min(max(value, penalty.lower[j]), penalty.upper[j])
    return value


cdef inline double prox(Penalty penalty, Index j, double linear, double curvature) noexcept nogil:
    # The z that minimises curvature z^2 / 2 - linear z + the penalty without its group norm.
    return clip(
        penalty, j,
        soft_threshold(linear, l1_level(penalty, j)) / (curvature + l2_level(penalty, j)),
    )


cdef inline double subgradient(Penalty penalty, Index j, double x, double slope) noexcept nogil:
    # The minimum-norm subgradient, where `slope` includes any group norm's own.
    if x == 0:
        slope = soft_threshold(slope, l1_level(penalty, j))
    else:
        slope += l2_level(penalty, j) * x + copysign(l1_level(penalty, j), x)
    if penalty.bounded and (x >= penalty.upper[j] if slope < 0 else x <= penalty.lower[j]):
        return 0
    return slope


cdef inline bint is_zero(const double* x, Index begin, Index end) noexcept nogil:
    cdef Index j
    for j in range(begin, end):
        if x[j] != 0:
            return False
    return True


cdef inline double squared_norm(const double* x, Index begin, Index end) noexcept nogil:
    cdef Index j
    cdef double total = 0
    for j in range(begin, end):
        total += x[j] * x[j]
    return total
