from libc.stdint cimport uint64_t

from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector


# The variables on which the penalty is smooth, with its Hessian there: diag(extra), minus
# tangent tangent^T within each block. Every array has one entry per listed variable.
cdef struct Face:
    Index count
    bint curved  # whether any tangent is non-zero
    const Index* variables
    const Index* block
    const double* extra
    const double* tangent


cdef class Seed:
    cdef Vector[Index] head_place
    cdef Index size
    cdef Vector[double] diagonal, step
    cdef bint coupled, needs_own_order, step_costs_vary, defers_newton, inverts_exactly, coasts
    cdef double entry_cost, move_cost, usual_products
    cdef int sweep_limit, product_limit, face_limit, newton_sweeps

    cdef double step_cost(self, Index j) noexcept nogil
    cdef int reorder(self, Index* blocks, Index count, uint64_t* state) except -1 nogil
    cdef int reset(self) except -1 nogil
    cdef double entry(self, Index j) noexcept nogil
    cdef void move(self, Index j, double amount) noexcept nogil
    cdef int coast(self, double share) except -1 nogil
    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil
    cdef void move_as_multiplied(self, const Index* variables, Index count,
                                 const double* v) noexcept nogil
    cdef double newton_cost(self, Index count) noexcept nogil
    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil
    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil
    cdef bint keeps_factor(self, const double* z) noexcept nogil
    cdef void multiply_solution(self, const Face* face, const double* v, const double* solution,
                                double* out) noexcept nogil
    cdef void move_on_face(self, const Face* face, const double* product) noexcept nogil
    cdef int catch_up(self, const Face* face, const double* x, const double* z) except -1 nogil
    cdef double admm_cost(self) noexcept nogil
    cdef int run_admm(self, Penalty penalty, const double* x, const double* gradient,
                      const double* slope, double* z) except -1 nogil


cdef inline int carry_on(Vector[double]& now, Vector[double]& former, double share) except -1 nogil:
    # now, former = now + share * (now - former), now
    cdef Index i
    if share == 0:
        former.copy_from(now)
        return 0
    former.swap(now)
    for i in range(<Index>now.size()):
        now[i] = former[i] + share * (former[i] - now[i])
    return 0
