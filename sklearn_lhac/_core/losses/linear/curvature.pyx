"""The curvature of a linear model's loss, in each form that a seed can take."""

from libc.math cimport INFINITY, fabs

from sklearn_lhac._core.losses.loss cimport EXACT_EFFORT, Loss
from sklearn_lhac._core.matrix.gram cimport gram_cost
from sklearn_lhac._core.matrix.linear_map cimport LinearMap, Term, column_sum, weight_sum
from sklearn_lhac._core.model.seed cimport Link
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.control cimport Control
from sklearn_lhac._core.runtime.vector cimport Vector
from .column_seed cimport ColumnSeed
from .loss cimport LinearLoss
from .near_duplicates cimport TwinFinder
from .sampled_hessian cimport LinearHessian, shift_columns


cdef class CurvedLinearLoss(LinearLoss):
    """A LinearLoss that offers a diagonal with links, unformed products, and a dense estimate.

    `share` is these rows' part of a data set that is spread over several blocks.
    """

    cdef LinearHessian sampler
    cdef TwinFinder twins
    cdef ColumnSeed columns
    cdef Vector[double] former_curvature

    def __init__(self, rows, design, Control control, double memory=INFINITY, bint packs=False,
                 seed=0, double share=1):
        super().__init__(rows, design, control, memory, packs)
        self.twins = TwinFinder(self.packed)
        self.sampler = LinearHessian(self.X.view.rows, self.outputs, self.classes > 0, control, seed)
        self.sampler.share = share
        self.products = self.columns = ColumnSeed(self.packed)
        self.columns.uneven = self.sparse

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Index j
        Loss.diagonal(self, out)
        if self.quadratic:
            return 0
        cdef Vector[double] current = Vector[double](self.variables.size())
        self.arrange()
        self.exact_diagonal(self.centered, current.data())
        for j in range(<Index>current.size()):
            # Rows that are fitted perfectly have no curvature, but a step can change that.
            out[j] = current[j] + out[j] * min(1e-2, 1e-2 * self.value / self.typical + 1e-30)
        return 0

    cdef int add_links(self, const double* diagonal, Vector[Link]& links) except -1 nogil:
        self.arrange()
        if self.sparse and self.using_pack:
            self.twins.find(self.data.curvature, diagonal, links)
        return 0

    cdef int exact_diagonal(self, bint centered, double* out) except -1 nogil:
        if self.using_pack:
            return self.weighted_squares(self.packed, centered, out)
        return self.weighted_squares(self.whole, centered, out)

    cdef int weighted_squares(self, LinearMap linear, bint centered, double* out) except -1 nogil:
        cdef Index j, size = linear.terms.size()
        cdef Term* term
        cdef double shift
        self.whole_is_current = False
        linear.transpose(self.data.curvature, True)
        for j in range(size):
            term = &linear.terms[j]
            out[j] = term.unscale * term.unscale * column_sum(linear, term)
        if self.sparse == centered:
            linear.transpose(self.data.curvature, False)
        for j in range(size):
            term = &linear.terms[j]
            shift = term.shift if term.column < 0 else self.term_mean[j] * (1 - centered - self.sparse)
            out[j] = max(0.0, out[j] + shift * (
                2 * term.unscale * column_sum(linear, term) + shift * weight_sum(linear, term.output)))
        return 0

    cdef int refresh_products(self, double damping) except -1 nogil:
        self.needs_pack, self.arranged = True, self.arranged and self.using_pack
        self.arrange()
        if not self.using_pack:
            return False
        cdef Index j, size = self.variables.size()
        self.columns.diagonal.resize(size)
        self.columns.ridge.resize(size)
        cdef double* diagonal = self.columns.diagonal.data()
        cdef double* ridge = self.columns.ridge.data()
        Loss.diagonal(self, diagonal)
        for j in range(size):
            ridge[j] = diagonal[j] * (damping + 1e-10 * min(1.0, self.value / self.typical + 1e-20))
        if not self.quadratic:
            self.exact_diagonal(self.centered, diagonal)
        for j in range(size):
            diagonal[j] += ridge[j]
        self.hessian_is_exact = not self.classes
        self.columns.refresh(self.data.curvature)
        return True

    cdef bint rounds_hessian(self, Index size, int effort) noexcept nogil:
        """float32 pays on large products, until more rows can no longer help."""
        if self.sparse or self.sampler.sample_size(size, effort) * size * size < 3e6:
            return False
        return effort == 0 or self.sampler.sample_size(size, effort - 1) < self.X.view.rows

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        if size > self.largest_hessian and effort < EXACT_EFFORT:
            return INFINITY
        if self.size <= 200 and self.X.view.rows * self.size <= 2e4:
            return 0  # so a tiny problem takes the same steps whether rows are weighted or repeated
        cdef double entries = self.row_entries if size == <Index>self.variables.size() else (
            size * self.X.entries / max(1, self.X.view.rows) / self.features)
        return 4 * self.outputs * self.X.view.rows + gram_cost(
            self.X, self.sampler.sample_size(size, effort), size, entries,
            self.rounds_hessian(size, effort))

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index size = self.variables.size(), stride = size + self.outputs
        self.arrange()
        self.sampler.gram.single = self.rounds_hessian(size, effort)
        self.sampler.sample(&self.data, self.sampler.sample_size(size, effort))
        self.former_curvature.copy_from(self.curvature)
        self.hessian_is_exact = not self.sampler.sampled
        if self.using_pack and not self.sparse:
            self.sampler.compute(self.packed, &self.data, self.term_spread.data(), out)
        else:
            self.sampler.compute(self.whole, &self.data, self.term_spread.data(), out)
        if self.sparse:
            shift_columns(out.data(), self.whole, self.term_mean.data(), -1)
        self.mend_diagonal(out.data(), stride)
        if not self.centered:
            shift_columns(out.data(), self.whole, self.term_mean.data(), 1)
        return stride

    cdef double drift(self) noexcept nogil:
        cdef Index i
        cdef double change = 0, total = 0
        for i in range(<Index>self.curvature.size()):
            change += fabs(self.curvature[i] - self.former_curvature[i])
            total += self.curvature[i]
        return change / total if total > 0 else INFINITY

    cdef Index smallest_set(self) noexcept nogil:
        """Most of the columns cost as much to read as all, and all need no second Hessian."""
        cdef Index size = Loss.smallest_set(self)
        if 2 * size > self.size and self.hessian_cost(self.size, 0) < INFINITY:
            return self.size
        return size

    cdef int mend_diagonal(self, double* matrix, Index stride) except -1 nogil:
        """Restore columns that the sample missed, and add a ridge that covers rounding."""
        cdef Index j, size = self.variables.size()
        cdef double mass, ridge = 1e-6 if self.sampler.gram.single else 0
        cdef double missed = 0.3 if self.quadratic else 0.03  # of the usual curvature
        cdef double* own
        cdef Vector[double] exact
        if self.classes:  # it is flat along "all classes alike", where steps would drift
            ridge = max(ridge, 1e-8)
        for j in range(size):
            own, mass = matrix + j * (stride + 1), self.sampler.mass[self.whole.terms[j].output]
            if self.sampler.sampled and own[0] < missed * mass * self.term_spread[j] ** 2:
                if self.quadratic and self.sampler.share == 1:
                    own[0] = mass * self.term_spread[j] ** 2
                elif exact.empty():
                    exact.resize(size)
                    self.exact_diagonal(True, exact.data())
                if not exact.empty() and own[0] < 0.6 * exact[j]:
                    own[0] = exact[j]
            own[0] = max(own[0], 0.0) * (1 + ridge) + mass * (
                (0 if self.quadratic else 1e-11) * self.term_spread[j] ** 2
                + (0 if self.centered and not self.sparse else 2e-15) * self.term_mean[j] ** 2)
        return 0
