"""The dense Hessian of a linear model: its cost and its precision, and what its sample lacks."""

# uses: HessianRows, LinearLoss, SampledHessian, exact_diagonal, remove_mean, remove_risk_means,
# uses: risk_means_cost, shift_columns

from libc.math cimport INFINITY

from sklearn_lhac._core.losses cimport EXACT_EFFORT
from sklearn_lhac._core.matrix cimport gram_cost
from sklearn_lhac._core.runtime cimport Index, Vector


# Below this many multiplications a Hessian is too quick for float32 to save anything.
cdef double LEAST_ROUNDED_PRODUCT = 3e6
# A sampled diagonal entry below this share of its usual size has missed its column's rows.
cdef double MISSED_SHARE = 0.03
cdef double MISSED_SHARE_IF_QUADRATIC = 0.3  # the same where the usual size is the exact one
# It is then replaced if it is below this share of the exact one.
cdef double REPLACED_SHARE = 0.6


cdef class DenseHessian:
    cdef LinearLoss rows
    cdef SampledHessian sampler
    cdef HessianRows border
    cdef bint is_exact
    cdef int effort  # with which it was last computed

    def __init__(self, LinearLoss rows, SampledHessian sampler):
        self.rows, self.sampler, self.border = rows, sampler, HessianRows(rows)

    cdef bint is_rounded(self, Index size, int effort) noexcept nogil:
        """float32 pays on large products, until more rows can no longer help."""
        cdef double rows = self.sampler.sample_size(size, effort)
        if self.rows.sparse or rows * size * size < LEAST_ROUNDED_PRODUCT:
            return False
        if self.rows.risk is not None and rows == self.rows.X.view.rows:
            return False  # the risk sets' means may take away nearly all of it
        return effort == 0 or self.sampler.sample_size(size, effort - 1) < self.rows.X.view.rows

    cdef double cost(self, Index size, int effort) noexcept nogil:
        if size > self.rows.largest_hessian and effort < EXACT_EFFORT:
            return INFINITY
        cdef double entries = self.rows.row_entries if size == <Index>self.rows.variables.size() else (
            size * self.rows.X.entries / max(1, self.rows.X.view.rows) / self.rows.features)
        cdef double passes = 2 if self.rows.sparse and self.rows.classes else 1
        cdef double cost = 4 * self.rows.outputs * self.rows.X.view.rows
        cdef double rows = self.sampler.sample_size(size, effort)
        if self.rows.risk is not None and rows == self.rows.X.view.rows:
            cost += risk_means_cost(self.rows.risk, size)
        return cost + passes * gram_cost(
            self.rows.X, rows, size, entries, self.is_rounded(size, effort))

    cdef Index compute(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index size = self.rows.variables.size(), stride = size + self.rows.outputs
        self.rows.arrange()
        self.sampler.gram.single = self.is_rounded(size, effort)
        self.sampler.sample(&self.rows.data, self.sampler.sample_size(size, effort))
        self.is_exact, self.effort = not self.sampler.sampled, effort
        self.border.weights.clear()
        if self.is_exact and self.border.cost(1) < INFINITY:
            self.border.weights.copy_from(self.rows.curvature)
            self.border.mass = self.sampler.mass[0]
        if self.rows.using_pack and not self.rows.sparse:
            self.sampler.compute(self.rows.packed, &self.rows.data, self.rows.term_spread.data(), out)
        else:
            self.sampler.compute(self.rows.whole, &self.rows.data, self.rows.term_spread.data(), out)
        if self.rows.sparse:
            shift_columns(out.data(), self.rows.whole, self.rows.term_mean.data(), -1)
        self.mend_diagonal(out.data(), stride)
        if not self.rows.centered:
            shift_columns(out.data(), self.rows.whole, self.rows.term_mean.data(), 1)
        if self.rows.risk is not None:
            self.center_on_risk_sets(out.data(), size)
        return stride

    cdef int compute_rows(self, const Index* listed, Index count, double* out) except -1 nogil:
        """Only for a Hessian of all rows, as a sample would be too small for a growing set."""
        cdef Index k, size = self.rows.variables.size()
        self.sampler.gram.single |= self.is_rounded(size, self.effort)
        if self.border.weights.empty() or not self.border.compute(
                listed, count, self.sampler.gram.single, out):
            return False
        for k in range(count):
            out[k * size + listed[k]] = self.padded(listed[k], out[k * size + listed[k]])
        return True

    cdef int center_on_risk_sets(self, double* matrix, Index size) except -1 nogil:
        self.is_exact &= self.rows.using_pack or not self.rows.sparse
        if not self.is_exact:
            remove_mean(matrix, size)
        elif self.rows.using_pack:
            remove_risk_means(self.rows.risk, self.rows.packed, matrix, size + 1)
        else:
            remove_risk_means(self.rows.risk, self.rows.whole, matrix, size + 1)
        return 0

    cdef int mend_diagonal(self, double* matrix, Index stride) except -1 nogil:
        """Restore the columns that the sample missed, and pad every entry."""
        cdef Index j, size = self.rows.variables.size()
        cdef double mass
        cdef double missed = MISSED_SHARE_IF_QUADRATIC if self.rows.quadratic else MISSED_SHARE
        cdef double* own
        cdef Vector[double] exact
        for j in range(size):
            own, mass = matrix + j * (stride + 1), self.sampler.mass[self.rows.whole.terms[j].output]
            if self.sampler.sampled and own[0] < missed * mass * self.rows.term_spread[j] ** 2:
                if self.rows.quadratic and self.sampler.share == 1:
                    own[0] = mass * self.rows.term_spread[j] ** 2
                elif exact.empty():
                    exact.resize(size)
                    exact_diagonal(self.rows, True, exact.data())
                if not exact.empty() and own[0] < REPLACED_SHARE * exact[j]:
                    own[0] = exact[j]
            own[0] = self.padded(j, own[0])
        return 0

    cdef double padded(self, Index j, double own) noexcept nogil:
        """Variable j's diagonal entry, with a ridge that covers rounding."""
        cdef double ridge = 1e-6 if self.sampler.gram.single else 0
        # Columns that are centred after their products are summed lose this share of a squared mean.
        cdef double cancelled = 0 if self.rows.centered and not self.rows.sparse else 2e-15
        if self.rows.centered and self.rows.sparse:
            cancelled += 1e-16 * self.rows.X.view.rows  # equal terms all round the same way
        if self.rows.classes:  # it is flat along "all classes alike", where steps would drift
            ridge = max(ridge, 1e-8)
        return max(own, 0.0) * (1 + ridge) + self.sampler.mass[self.rows.whole.terms[j].output] * (
            (0 if self.rows.quadratic else 1e-11) * self.rows.term_spread[j] ** 2
            + cancelled * self.rows.term_mean[j] ** 2)
