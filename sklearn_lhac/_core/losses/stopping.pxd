from sklearn_lhac._core.penalty cimport Penalty


cdef double LEAST_TIGHTENED  # see solution.py


cdef struct Standing:
    double objective
    double gap          # an upper bound on objective - optimum; NaN where none exists
    double optimality   # what `tol` is compared with
    double subgradient  # the largest entry of the minimum-norm subgradient


cdef enum Scope:
    WORKING_SET  # after a step, on its variables alone
    WHOLE        # on all variables, to decide whether to go on
    FINAL        # on all variables, for the report: worth any cost


# The point to judge. `metric` may be null.
cdef struct Candidate:
    const double* x
    const double* gradient
    const double* metric
    double value


cdef class StoppingRule:
    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, double tol,
                    Standing* out) except -1 nogil


cdef class GapRule(StoppingRule):
    cdef Loss loss
    cdef double coupling, skew


cdef class SubgradientRule(StoppingRule):
    cdef Loss loss
    cdef double first, least
