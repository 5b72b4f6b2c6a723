from libc.stdint cimport uint64_t
from libcpp.pair cimport pair

from sklearn_lhac._core.runtime cimport Index, Vector


cdef enum Order:
    RANDOM
    SHUFFLED
    CYCLIC


cdef enum Budget:
    GROWING
    FIXED
    ADAPTIVE


cdef enum Moves:
    ALL_MOVES
    SIGN_CHANGES  # to zero, from it or across it
    NO_MOVES


cdef class CoordinateDescent(Subproblem):
    cdef Order order
    cdef Budget budget
    cdef Index passes, period, moves, flips
    cdef Moves allowed
    cdef double sweep_cost, greedy_budget
    cdef bint uses_admm
    cdef uint64_t state
    cdef SupportNewton newton
    cdef SweepMomentum momentum
    cdef Vector[double] stiffness, buffer, gains, costs
    cdef Vector[pair[double, Index]] ranked

    cdef int solve_adaptively(self, double accuracy) except -1 nogil
    cdef int sweep_until(self, double accuracy, double admm_work, bint has_momentum) except -1 nogil
    cdef double alternate(self, double target) except -1 nogil
    cdef int run_admm(self) except -1 nogil
    cdef double sweep(self, Moves allowed=*) except -1 nogil
    cdef int find_costs(self) except -1 nogil
    cdef int sweep_greedily(self, double target) except -1 nogil
    cdef double coordinate_step(self, Index j) noexcept nogil
    cdef double block_step(self, Index block) noexcept nogil
