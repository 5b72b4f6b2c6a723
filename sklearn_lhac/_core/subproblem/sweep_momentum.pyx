"""Nesterov's momentum between sweeps of coordinate descent."""

# uses: Subproblem

from sklearn_lhac._core.model cimport carry_on, model_diagonal
from sklearn_lhac._core.runtime cimport Index


cdef class SweepMomentum:
    """Sweeps crawl along valleys between columns that nearly repeat each other.

    So each starts `ahead` of where the last one ended, on the line from where the one before it
    ended, which is `former`. A sweep that turns against that line ends the `run` (O'Donoghue and
    Candes 2015). Any point will do as a start, as a sweep brings every variable within its bounds.
    """

    cdef int push(self, Subproblem problem) except -1 nogil:
        """Call it between two sweeps. Setting `run` to zero forgets the earlier ones."""
        cdef Index j
        cdef double agreement = 0
        cdef double* z = problem.z.data()
        if self.run > 2:
            for j in problem.variables:
                agreement += model_diagonal(problem.model, j) * (z[j] - self.ahead[j]) * (
                    z[j] - self.former[j])
            if not agreement > 0:
                self.run = 0
        self.run += 1
        cdef double share = (self.run - 1.0) / (self.run + 2)
        carry_on(problem.z, self.former, share)
        carry_on(problem.model.running, self.former_running, share)
        self.ahead.copy_from(problem.z)
        return problem.model.seed.coast(share)
