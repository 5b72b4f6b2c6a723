"""The curvature of a linear model's loss, in each form that a seed can take."""

from libc.math cimport INFINITY, fabs, sqrt

from sklearn_lhac._core.losses cimport EXACT_EFFORT, Curvature, GapRule, Screening, Smooth
from sklearn_lhac._core.matrix cimport LinearMap, Term, column_sum, gram_cost, weight_sum
from sklearn_lhac._core.model cimport TRIANGLE_BYTES
from sklearn_lhac._core.runtime cimport Control, Index, Vector


# The diagonal keeps this share of its usual size, as a step can wake rows that have no curvature.
cdef double DIAGONAL_FLOOR = 1e-2
# Below this many multiplications a Hessian is too quick for float32 to save anything.
cdef double LEAST_ROUNDED_PRODUCT = 3e6
# A problem is tiny up to this many variables, and this many rows times variables.
cdef Index TINY_SIZE = 200, TINY_ENTRIES = 20_000
# A sampled diagonal entry below this share of its usual size has missed its column's rows.
cdef double MISSED_SHARE = 0.03, MISSED_SHARE_IF_QUADRATIC = 0.3
# It is then replaced if it is below this share of the exact one.
cdef double REPLACED_SHARE = 0.6
# Beside the memory, a triangle may use this many of the vectors per output that a fit is allowed.
cdef double SPARE_VECTORS = 24
cdef Index LEAST_SHARED_SET = 30  # features


cdef class LinearCurvature(Curvature):
    """Offers a diagonal, unformed products, and a dense estimate.

    `share` is these rows' part of a data set that is spread over several blocks.
    """

    cdef LinearLoss rows
    cdef SampledHessian sampler
    cdef SlowColumns slow
    cdef ColumnSeed columns
    cdef RowSeed row_seed
    cdef ClassPairs pairs
    cdef Vector[double] former_curvature

    def __init__(self, LinearLoss loss, seed, double share):
        super().__init__(loss)
        self.rows, self.largest_hessian = loss, loss.largest_hessian
        self.is_tiny = loss.size <= TINY_SIZE and loss.X.view.rows * loss.size <= TINY_ENTRIES
        self.sampler = SampledHessian(loss.X.view.rows, loss.outputs, loss.classes > 0, loss.control,
                                      seed)
        self.sampler.share, self.slow = share, SlowColumns(loss, self.sampler)
        self.products = self.columns = ColumnSeed(loss.packed)
        self.whole_products = self.row_seed = RowSeed(loss)
        if loss.classes and not loss.sparse and not self.is_tiny:
            self.pairs = ClassPairs(loss, seed)
            self.triangle, self.largest_triangle = self.pairs.seed, sqrt(
                (loss.memory + SPARE_VECTORS * 8 * loss.outputs * loss.X.view.rows) / TRIANGLE_BYTES)
        self.sample_overstates = loss.risk is not None
        self.has_rare_variables = self.columns.step_costs_vary = loss.sparse

    def share_between(self, rows, design, double memory, seed):
        """Take the curvature of every output from a loss of one. It is just the weights."""
        cdef LinearLoss single = LinearLoss(rows._replace(target=rows.weight), design.for_one_output(),
                                            self.loss.control, memory)
        single.curvature.load(single.data.weight, single.X.view.rows)
        self.shared, self.outputs = LinearCurvature(single, seed, 1), design.outputs
        self.largest_shared = self.shared.largest_hessian * self.outputs

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Index j
        Curvature.diagonal(self, out)
        if self.rows.quadratic:
            return 0
        cdef Vector[double] current = Vector[double](self.rows.variables.size())
        self.rows.arrange()
        self.exact_diagonal(self.rows.centered, current.data())
        for j in range(<Index>current.size()):
            out[j] = current[j] + out[j] * DIAGONAL_FLOOR * min(
                1.0, self.rows.value / self.rows.typical + 1e-28)
        return 0

    cdef Index head(self, const double* travel, double budget, Vector[Index]& members,
                    Vector[double]& out) except -1 nogil:
        if self.rows.sparse:
            self.slow.choose(travel, budget, members)
        return 0 if members.empty() else self.slow.hessian(members, out)

    cdef int exact_diagonal(self, bint centered, double* out) except -1 nogil:
        if self.rows.using_pack:
            return self.weighted_squares(self.rows.packed, centered, out)
        return self.weighted_squares(self.rows.whole, centered, out)

    cdef int weighted_squares(self, LinearMap linear, bint centered, double* out) except -1 nogil:
        cdef Index j, size = linear.terms.size()
        cdef Term* term
        cdef double shift, share = mean_share(self.rows.sparse, centered)
        self.rows.whole_is_current = False
        linear.transpose(self.rows.data.curvature, True)
        for j in range(size):
            term = &linear.terms[j]
            out[j] = term.unscale * term.unscale * column_sum(linear, term)
        if share != 0:
            linear.transpose(self.rows.data.curvature, False)
        for j in range(size):
            term = &linear.terms[j]
            shift = term.shift if term.column < 0 else self.rows.term_mean[j] * share
            out[j] = max(0.0, out[j] + shift * (
                2 * term.unscale * column_sum(linear, term) + shift * weight_sum(linear, term.output)))
        return 0

    cdef int refresh_products(self, double damping) except -1 nogil:
        self.rows.needs_pack, self.rows.arranged = True, self.rows.arranged and self.rows.using_pack
        self.rows.arrange()
        if not self.rows.using_pack:
            return False
        self.damped_diagonal(self.columns.diagonal, self.columns.ridge, damping)
        self.hessian_is_exact = not self.rows.classes and self.rows.risk is None
        self.columns.refresh(self.rows.data.curvature)
        return True

    cdef int damped_diagonal(self, Vector[double]& diagonal, Vector[double]& ridge,
                             double damping) except -1 nogil:
        """The exact diagonal plus a `ridge`: the damping, and a trace that keeps it positive."""
        cdef Index j, size = self.rows.variables.size()
        self.rows.arrange()
        diagonal.resize(size)
        ridge.resize(size)
        Curvature.diagonal(self, diagonal.data())
        damping += 1e-10 * min(1.0, self.rows.value / self.rows.typical + 1e-20)
        for j in range(size):
            ridge[j] = diagonal[j] * damping
        if not self.rows.quadratic:
            self.exact_diagonal(self.rows.centered, diagonal.data())
        for j in range(size):
            diagonal[j] += ridge[j]
        return 0

    cdef int refresh_whole_products(self, double damping) except -1 nogil:
        self.row_seed.size = self.rows.variables.size()
        return self.damped_diagonal(self.row_seed.diagonal, self.row_seed.ridge, damping)

    cdef double triangle_cost(self, Index size, int effort) noexcept nogil:
        return self.pairs.cost(size, effort) if size < self.largest_triangle else INFINITY

    cdef int refresh_triangle(self, double damping, int effort) except -1 nogil:
        cdef Vector[double] diagonal, ridge
        self.damped_diagonal(diagonal, ridge, damping)
        self.former_curvature.copy_from(self.rows.curvature)
        return self.pairs.fill(diagonal.data(), ridge.data(), effort)

    cdef bint rounds_hessian(self, Index size, int effort) noexcept nogil:
        """float32 pays on large products, until more rows can no longer help."""
        cdef double rows = self.sampler.sample_size(size, effort)
        if self.rows.sparse or rows * size * size < LEAST_ROUNDED_PRODUCT:
            return False
        if self.rows.risk is not None and rows == self.rows.X.view.rows:
            return False  # the risk sets' means may take away nearly all of it
        return effort == 0 or self.sampler.sample_size(size, effort - 1) < self.rows.X.view.rows

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        if size > self.largest_hessian and effort < EXACT_EFFORT:
            return INFINITY
        cdef double entries = self.rows.row_entries if size == <Index>self.rows.variables.size() else (
            size * self.rows.X.entries / max(1, self.rows.X.view.rows) / self.rows.features)
        cdef double passes = 2 if self.rows.sparse and self.rows.classes else 1
        cdef double cost = 4 * self.rows.outputs * self.rows.X.view.rows
        cdef double rows = self.sampler.sample_size(size, effort)
        if self.rows.risk is not None and rows == self.rows.X.view.rows:
            cost += risk_means_cost(self.rows.risk, size)
        return cost + passes * gram_cost(
            self.rows.X, rows, size, entries, self.rounds_hessian(size, effort))

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index size = self.rows.variables.size(), stride = size + self.rows.outputs
        self.rows.arrange()
        self.sampler.gram.single = self.rounds_hessian(size, effort)
        self.sampler.sample(&self.rows.data, self.sampler.sample_size(size, effort))
        self.former_curvature.copy_from(self.rows.curvature)
        self.hessian_is_exact = not self.sampler.sampled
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

    cdef int center_on_risk_sets(self, double* matrix, Index size) except -1 nogil:
        self.hessian_is_exact &= self.rows.using_pack or not self.rows.sparse
        if not self.hessian_is_exact:
            remove_mean(matrix, size)
        elif self.rows.using_pack:
            remove_risk_means(self.rows.risk, self.rows.packed, matrix, size + 1)
        else:
            remove_risk_means(self.rows.risk, self.rows.whole, matrix, size + 1)
        return 0

    cdef double drift(self) noexcept nogil:
        cdef Index i
        cdef double change = 0, total = 0
        for i in range(<Index>self.rows.curvature.size()):
            change += fabs(self.rows.curvature[i] - self.former_curvature[i])
            total += self.rows.curvature[i]
        return change / total if total > 0 else INFINITY

    cdef int mend_diagonal(self, double* matrix, Index stride) except -1 nogil:
        """Restore columns that the sample missed, and add a ridge that covers rounding."""
        cdef Index j, size = self.rows.variables.size()
        cdef double mass, ridge = 1e-6 if self.sampler.gram.single else 0
        cdef double missed = MISSED_SHARE_IF_QUADRATIC if self.rows.quadratic else MISSED_SHARE
        cdef double* own
        cdef Vector[double] exact
        # Columns that are centred after their products are summed lose this share of a squared mean.
        cdef double cancelled = 0 if self.rows.centered and not self.rows.sparse else 2e-15
        if self.rows.centered and self.rows.sparse:
            cancelled += 1e-16 * self.rows.X.view.rows  # equal terms all round the same way
        if self.rows.classes:  # it is flat along "all classes alike", where steps would drift
            ridge = max(ridge, 1e-8)
        for j in range(size):
            own, mass = matrix + j * (stride + 1), self.sampler.mass[self.rows.whole.terms[j].output]
            if self.sampler.sampled and own[0] < missed * mass * self.rows.term_spread[j] ** 2:
                if self.rows.quadratic and self.sampler.share == 1:
                    own[0] = mass * self.rows.term_spread[j] ** 2
                elif exact.empty():
                    exact.resize(size)
                    self.exact_diagonal(True, exact.data())
                if not exact.empty() and own[0] < REPLACED_SHARE * exact[j]:
                    own[0] = exact[j]
            own[0] = max(own[0], 0.0) * (1 + ridge) + mass * (
                (0 if self.rows.quadratic else 1e-11) * self.rows.term_spread[j] ** 2
                + cancelled * self.rows.term_mean[j] ** 2)
        return 0


cdef class LinearScreening(Screening):
    cdef Index smallest_set(self) noexcept nogil:
        """Most of the columns cost as much to read as all, and all need no second Hessian."""
        cdef Index size = Screening.smallest_set(self), whole = self.curvature.loss.size
        if self.curvature.shared is not None:
            size = max(size, LEAST_SHARED_SET * self.curvature.outputs)
        if 2 * size > whole and self.curvature.hessian_cost(whole, 0) < INFINITY:
            return whole
        return size


def linear_smooth(rows, design, Control control, double memory=INFINITY, bint packs=False, seed=0,
                  double share=1):
    """See LinearLoss and LinearCurvature for the arguments."""
    loss = LinearLoss(rows, design, control, memory, packs)
    curvature = LinearCurvature(loss, seed, share)
    if packs and design.has_shared_curvature and not curvature.is_tiny:
        curvature.share_between(rows, design, memory, seed)
    return Smooth(curvature, GapRule(loss, design.coupling, design.skew), LinearScreening(curvature))
