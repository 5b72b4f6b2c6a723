"""The working sets that suit a graph."""

from libcpp.pair cimport pair

from sklearn_lhac._core.losses cimport Curvature, Screening
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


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

    cdef int rescore(self, Vector[pair[double, Index]]& candidates) except -1 nogil:
        """Rank an edge against the best edge of its ends, so that every variable gets some.

        The worst violators alone would form one clique, and explain nothing outside it.
        """
        cdef Vector[double] best = Vector[double](self.gaussian.order)
        cdef Index c, i, j, stage
        cdef double excess
        if not is_on("edge ranking"):
            return 0
        for stage in range(2):
            i = 0
            for c in range(<Index>candidates.size()):
                j, excess = locate(self.gaussian, candidates[c].second, &i), -candidates[c].first
                if stage == 0:
                    best[i], best[j] = max(best[i], excess), max(best[j], excess)
                elif excess > 0:
                    candidates[c].first /= min(best[i], best[j])
        return 0
