from sklearn_lhac._core.losses.loss cimport Loss
from sklearn_lhac._core.losses.smooth cimport Smooth
from sklearn_lhac._core.losses.stopping cimport Candidate, Scope, Standing
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .stepper cimport Stepper
from .working_set cimport WorkingSet


cdef enum Status:
    RUNNING
    CONVERGED
    OUT_OF_STEPS
    STALLED
    STOPPED
    PAUSED


# One row of a history. The order of the fields is that of RECORD in solution.py.
cdef struct Record:
    double objective, optimality, subgradient, seconds
    Index working_set_size, coordinate_steps, backtracks, seed


cdef struct Outcome:
    Standing standing
    Status status
    double strength
    Index history_end, support_end


cdef class Solver:
    cdef Smooth smooth
    cdef Loss loss
    cdef Penalty penalty
    cdef WorkingSet working
    cdef Stepper stepper
    cdef public object on_step, on_point
    cdef public bint pauses
    cdef bint working_sets, checked, arrived
    cdef Status status
    cdef Standing standing
    cdef double tol, started, best, stage, height
    cdef Index max_steps, steps, idle, failures
    cdef Vector[double] x, gradient, kept_values, last_step
    cdef Vector[Index] kept_support
    cdef Vector[Record] history
    cdef Vector[Outcome] outcomes

    cdef int begin(self, double tol, Index max_steps) except -1 nogil
    cdef list solutions(self)
    cdef int solve(self, double strength) except -1 nogil
    cdef int check(self) except -1 nogil
    cdef int check_point(self) except -1 nogil
    cdef int assess_whole(self, const double* gradient, Scope scope, Standing* out) except -1 nogil
    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, Standing* out) except -1 nogil
    cdef void reweigh(self) noexcept nogil
    cdef int take_shortcut(self) except -1 nogil
    cdef int try_proposal(self) except -1 nogil
    cdef int move_to(self, const Vector[Index]& support, const Vector[double]& values) except -1 nogil
    cdef int select(self) except -1 nogil
    cdef int set_stage(self) except -1 nogil
    cdef bint follows_path(self) noexcept nogil
    cdef int extrapolate(self) except -1 nogil
    cdef int go_beyond(self, const double* former, double share) except -1 nogil
    cdef int leap(self) except -1 nogil
    cdef int iterate(self) except -1 nogil
    cdef int step(self, double target) except -1 nogil
    cdef int note_progress(self, double subgradient) except -1 nogil
    cdef int recover(self) except -1 nogil
    cdef int record(self, const Standing* standing, Index seed, Index size, Index coordinate_steps,
                    Index backtracks) except -1 nogil
    cdef int keep(self) except -1 nogil
    cdef int report_step(self) except -1 with gil
    cdef int report_point(self) except -1 with gil
    cdef object solution(self, Index point, history)
