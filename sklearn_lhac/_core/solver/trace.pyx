"""What a solver keeps of a path: a record of each step, and each point's solution."""

from libc.string cimport memcpy

import numpy as np

from sklearn_lhac._core.losses cimport Standing
from sklearn_lhac._core.runtime cimport Index, Vector, address, doubles_array, indices_array
from sklearn_lhac._core.solution import RECORD, Solution, name_seeds


cdef enum Status:
    RUNNING
    CONVERGED
    OUT_OF_STEPS
    STALLED
    STOPPED
    PAUSED


STATUS_NAMES = {
    CONVERGED: "converged", OUT_OF_STEPS: "max_iter", STALLED: "stalled", STOPPED: "stopped",
    PAUSED: "paused",
}


# One row of a history. The order of the fields is that of RECORD in solution.py.
cdef struct Record:
    double objective, optimality, subgradient, seconds
    Index working_set_size, coordinate_steps, backtracks, seed


# A point of the path. Its records and its non-zeros begin where those of the point before it end.
cdef struct Ending:
    Standing standing
    Status status
    double strength
    Index history_end, support_end


cdef class Trace:
    cdef Vector[Record] history
    cdef Vector[Ending] endings
    cdef Vector[Index] support
    cdef Vector[double] values

    cdef void clear(self) noexcept nogil:
        self.history.clear()
        self.endings.clear()
        self.support.clear()
        self.values.clear()

    cdef int keep(self, const Vector[Index]& variables, const double* x, Standing standing,
                  Status status, double strength) except -1 nogil:
        """End a point, at which those `variables` have the values x."""
        cdef Index j
        for j in range(<Index>variables.size()):
            if x[j] != 0:
                self.support.push_back(variables[j])
                self.values.push_back(x[j])
        self.endings.push_back(
            Ending(standing, status, strength, self.history.size(), self.support.size()))
        return 0

    cdef Index support_start(self, Index point) noexcept nogil:
        return self.endings[point - 1].support_end if point else 0

    cdef int recall(self, Index point, const Vector[Index]& variables,
                    Vector[double]& x) except -1 nogil:
        """The values that the ascending `variables` had at that point."""
        cdef Index kept, at = 0, size = variables.size()
        x.assign(size, 0)
        for kept in range(self.support_start(point), self.endings[point].support_end):
            while at < size and variables[at] < self.support[kept]:
                at += 1
            if at < size and variables[at] == self.support[kept]:
                x[at] = self.values[kept]
        return 0

    cdef list solutions(self):
        cdef Ending ending
        cdef Index first = 0, first_step = 0
        history, solutions = history_array(self.history.data(), self.history.size()), []
        for ending in self.endings:
            solutions.append(Solution(
                indices_array(self.support.data() + first, ending.support_end - first),
                doubles_array(self.values.data() + first, ending.support_end - first),
                ending.standing.objective, ending.standing.gap, ending.standing.optimality,
                STATUS_NAMES[ending.status], history[first_step:ending.history_end],
            ))
            first, first_step = ending.support_end, ending.history_end
        return solutions


cdef object history_array(const Record* records, Index count):
    raw = np.empty(count * sizeof(Record), np.uint8)
    if count:
        memcpy(address(raw, np.uint8), records, raw.nbytes)
    return name_seeds(raw.view(RECORD))
