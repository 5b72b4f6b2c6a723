"""The Hessian of the few sparse columns along which L-BFGS crawls.

The levels of a factor add up to the intercept, a nested factor's to their parent, and some words
always come together. The loss is flat along such sums, so only the penalty moves them, and a diagonal
overstates their curvature by far. They are the variables that still travel when the rest has settled.
"""

# uses: LinearLoss, SampledHessian, shift_columns

from libcpp.algorithm cimport partial_sort, sort
from libcpp.pair cimport pair

from sklearn_lhac._core.matrix cimport LinearMap, gram_cost
from sklearn_lhac._core.runtime cimport Index, Vector


cdef double MOST_MEMORY_SHARE = 0.5  # of the variables that a dense seed may have
cdef double ROWS_PER_MEMBER = 100  # of the rarest, in the sample; any sample keeps flat sums flat
cdef double RIDGE = 1e-8  # of a column's usual curvature, which keeps the head positive definite
cdef double ROW_RIDGE = 1e-3  # of one row's curvature, as a step can wake flat rows


cdef class SlowColumns:
    cdef LinearLoss rows
    cdef SampledHessian sampler
    cdef LinearMap head
    cdef double sample_size
    cdef Vector[pair[double, Index]] ranked

    def __init__(self, LinearLoss rows, SampledHessian sampler):
        self.rows, self.sampler = rows, sampler
        self.head = LinearMap(rows.X, rows.outputs, rows.control)

    cdef double density(self, Index j) noexcept nogil:
        cdef Index column = self.rows.whole.terms[j].column
        return max(self.rows.density[column], 1.0 / self.rows.X.view.rows) if column >= 0 else 1

    cdef int choose(self, const double* travel, double budget, Vector[Index]& members) except -1 nogil:
        """Those that travelled furthest, as far as the budget goes."""
        cdef Index j, count = self.rows.variables.size()
        cdef Index most = <Index>min(MOST_MEMORY_SHARE * self.rows.largest_hessian, <double>count)
        cdef double entries = 0, sample = 0, size
        self.ranked.clear()
        for j in range(count):
            self.ranked.push_back(pair[double, Index](-travel[j], j))
        partial_sort(self.ranked.begin(), self.ranked.begin() + most, self.ranked.end())
        for j in range(most):
            size, entries = j + 1, entries + self.density(self.ranked[j].second)
            sample = min(<double>self.rows.X.view.rows, max(
                sample, self.sampler.sample_size(j + 1, 0),
                ROWS_PER_MEMBER / self.density(self.ranked[j].second)))
            if budget < size * size * (HEAD_ENTRY_COST + CUBE_COST * size) + gram_cost(
                    self.rows.X, sample, size, entries, False):
                break
            self.sample_size = sample
            members.push_back(self.ranked[j].second)
        sort(members.begin(), members.end())
        return 0

    cdef Index hessian(self, const Vector[Index]& members, Vector[double]& out) except -1 nogil:
        """Returns the row stride."""
        cdef Index i, count = members.size(), stride = count + self.rows.outputs
        cdef Vector[double] mean = Vector[double](count), spread = Vector[double](count)
        cdef double usual, left = min(1.0, self.rows.value / self.rows.typical)
        self.head.terms.clear()
        for i in range(count):
            self.head.terms.push_back(self.rows.whole.terms[members[i]])
            mean[i], spread[i] = self.rows.term_mean[members[i]], self.rows.term_spread[members[i]]
        self.sampler.gram.single = False
        self.sampler.sample(&self.rows.data, self.sample_size)
        self.sampler.compute(self.head, &self.rows.data, spread.data(), out)
        if self.rows.centered:
            shift_columns(out.data(), self.head, mean.data(), -1)
        for i in range(count):
            usual = self.rows.metric[self.rows.variables[members[i]]]
            out[i * (stride + 1)] = max(out[i * (stride + 1)], 0.0) + usual * (
                RIDGE + ROW_RIDGE * left / (self.rows.X.view.rows * self.density(members[i])))
        return stride
