"""The Hessian of the commonest columns of a sparse X.

The levels of a factor add up to the intercept, and those of a nested factor to their parent's. The
loss is flat along such sums, and only the penalty moves them. The more rows their columns have, the
more a diagonal overstates that curvature, and the less L-BFGS can make up for it.
"""

from libc.math cimport INFINITY
from libcpp.algorithm cimport partial_sort, sort

from sklearn_lhac._core.linalg.symmetric cimport CUBE_COST, factor_dense
from sklearn_lhac._core.matrix.gram cimport gram_cost
from .sampled_hessian cimport shift_columns


cdef Index MOST_MEMBERS = 1000  # beyond that, sweeping the block costs more than it saves
cdef Index LEAST_MEMBERS = 20   # L-BFGS learns as much by itself
cdef double MOST_MEMORY_SHARE = 0.5  # of the variables that a dense seed may have
# Sweeps and Newton steps on the block cost this much per entry, until it is next renewed.
cdef double UPKEEP_COST = 30
cdef double ROWS_PER_MEMBER = 100  # that the sample should hold of the rarest; any sample keeps flat sums
# The block is worth its upkeep if the other members explain all but this share of some column. If not,
# it is next tried on a working set this many times larger.
cdef double COLLINEAR_SHARE = 0.01, RETRY_GROWTH = 2
cdef double RIDGE = 1e-8  # of a column's usual curvature


cdef class CommonColumns:
    def __init__(self, LinearLoss rows, SampledHessian sampler):
        self.rows, self.sampler = rows, sampler
        self.head = LinearMap(rows.X, rows.outputs, rows.control)

    cdef int choose(self, const double* diagonal, double budget, Vector[Index]& members) except -1 nogil:
        """Those with the most rows that still have curvature, as far as the budget goes."""
        cdef Index j, column, most = min(MOST_MEMBERS, <Index>min(
            MOST_MEMORY_SHARE * self.rows.largest_hessian, <double>self.rows.variables.size()))
        cdef double entries = 0, size, density, sample
        if self.rows.variables.size() < RETRY_GROWTH * self.refused_size:
            return 0
        self.ranked.clear()
        for j in range(<Index>self.rows.variables.size()):
            column = self.rows.whole.terms[j].column
            self.ranked.push_back(pair[double, Index](
                -(self.rows.density[column] if column >= 0 else 1) * diagonal[j]
                / self.rows.metric[self.rows.variables[j]], j))
        partial_sort(self.ranked.begin(), self.ranked.begin() + most, self.ranked.end())
        for j in range(most):
            column, size = self.rows.whole.terms[self.ranked[j].second].column, j + 1
            density = self.rows.density[column] if column >= 0 else 1
            entries += density
            sample = min(max(self.sampler.sample_size(j + 1, 0), ROWS_PER_MEMBER / density),
                         <double>self.rows.X.view.rows)
            if budget < size * size * (UPKEEP_COST + CUBE_COST * size) + gram_cost(
                    self.rows.X, sample, size, entries, False):
                break
            self.sample_size = sample
            members.push_back(self.ranked[j].second)
        if <Index>members.size() < LEAST_MEMBERS:
            members.clear()
        sort(members.begin(), members.end())
        return 0

    cdef Index hessian(self, Vector[Index]& members, Vector[double]& out) except -1 nogil:
        """Returns the row stride, and clears `members` if they are not collinear after all."""
        cdef Index i, count = members.size(), stride = count + self.rows.outputs
        cdef Vector[double] mean = Vector[double](count), spread = Vector[double](count)
        cdef double* own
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
            own = &out[i * (stride + 1)]
            own[0] = max(own[0], 0.0) + RIDGE * self.rows.metric[self.rows.variables[members[i]]]
        if not self.is_collinear(out.data(), count, stride):
            members.clear()
            self.refused_size = self.rows.variables.size()
        return stride

    cdef int is_collinear(self, const double* matrix, Index count, Index stride) except -1 nogil:
        """A softmax's intercepts always are, once, and that does no harm."""
        cdef Index i, found = 0
        cdef Vector[double] factor
        factor.load(matrix, count * stride)
        if factor_dense(factor.data(), count, stride, self.rows.control) == -INFINITY:
            return True
        for i in range(count):
            found += factor[i * (stride + 1)] ** 2 < COLLINEAR_SHARE * matrix[i * (stride + 1)]
        return found > (self.rows.classes > 0)
