"""The working sets that suit a graph."""

# uses: GaussianLoss

from sklearn_lhac._core.losses cimport Curvature, Screening
from sklearn_lhac._core.runtime cimport Index


cdef Index LEAST_SET_PER_ROW = 10  # edges; sweeping them costs less than one factorisation


cdef class EdgeScreening(Screening):
    cdef GaussianLoss gaussian

    def __init__(self, Curvature curvature, double margin):
        super().__init__(curvature, margin=margin)
        self.gaussian = curvature.loss

    cdef Index smallest_set(self) noexcept nogil:
        """A sparse loss's list is never taken whole: its stray pairs would fill the factor in."""
        cdef Index size = LEAST_SET_PER_ROW * self.gaussian.order
        return size if self.gaussian.columns.empty() else min(size, self.gaussian.size - 1)
