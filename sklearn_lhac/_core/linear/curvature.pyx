"""The curvature of a linear model's loss, in each form that a seed can take."""

# uses: ClassPairs, ColumnSeed, DenseHessian, LinearLoss, RowSeed, RowSpaceSeed, SampledHessian,
# uses: HeavyRowSeed, SlowColumns, damped_diagonal, exact_diagonal

from libc.math cimport INFINITY, sqrt

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport Curvature
from sklearn_lhac._core.model cimport TRIANGLE_BYTES
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


# The diagonal keeps this share of its usual size, as a step can wake rows that have no curvature.
cdef double DIAGONAL_FLOOR = 1e-2
cdef Index TINY_SIZE = 200  # the most variables of a tiny problem
cdef Index TINY_ENTRIES = 20_000  # its most rows times variables
# Beside the memory, a triangle may use this many of the vectors per output that a fit is allowed.
cdef double SPARE_VECTORS = 24


cdef class LinearCurvature(Curvature):
    """Offers a diagonal, unformed products, and a dense estimate.

    `share` is these rows' part of a data set that is spread over several blocks.
    """

    cdef LinearLoss rows
    cdef DenseHessian dense
    cdef SlowColumns slow
    cdef RowSeed row_seed
    cdef ColumnSeed column_seed
    cdef HeavyRowSeed heavy_seed
    cdef ClassPairs pairs
    cdef Vector[double] former_curvature

    def __init__(self, LinearLoss loss, random_seed, double share):
        super().__init__(loss)
        self.rows, self.largest_hessian = loss, loss.largest_hessian
        self.is_tiny = loss.size <= TINY_SIZE and loss.X.view.rows * loss.size <= TINY_ENTRIES
        sampler = SampledHessian(loss.X.view.rows, loss.outputs, loss.classes > 0, loss.control,
                                 random_seed)
        sampler.share = share
        self.dense, self.slow = DenseHessian(loss, sampler), SlowColumns(loss, sampler)
        self.products = self.column_seed = ColumnSeed(loss.packed)
        self.heavy_seed = HeavyRowSeed(loss)
        if loss.outputs == 1 and loss.risk is None:
            self.row_space = RowSpaceSeed(loss.packed)
        self.whole_products = self.row_seed = RowSeed(loss)
        if loss.classes and not loss.sparse and not self.is_tiny:
            self.pairs = ClassPairs(loss, random_seed)
            self.triangle, self.largest_triangle = self.pairs.seed, sqrt(
                (loss.memory + SPARE_VECTORS * 8 * loss.outputs * loss.X.view.rows) / TRIANGLE_BYTES)
        self.row_count = loss.X.view.rows * loss.outputs
        self.sample_overstates = loss.risk is not None
        self.has_rare_variables = self.products.step_costs_vary = loss.sparse

    def share_between(self, rows, design, double memory, random_seed):
        """Take the curvature of every output from a loss of one. It is just the weights."""
        cdef LinearLoss single = LinearLoss(rows._replace(target=rows.weight), design.for_one_output(),
                                            self.loss.control, memory)
        single.curvature.load(single.data.weight, single.X.view.rows)
        self.shared, self.outputs = LinearCurvature(single, random_seed, 1), design.outputs
        self.largest_shared = self.shared.largest_hessian * self.outputs

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Index j
        Curvature.diagonal(self, out)
        if self.rows.quadratic:
            return 0
        cdef Vector[double] current = Vector[double](self.rows.variables.size())
        self.rows.arrange()
        exact_diagonal(self.rows, self.rows.centered, current.data())
        for j in range(<Index>current.size()):
            out[j] = current[j] + out[j] * DIAGONAL_FLOOR * min(
                1.0, self.rows.value / self.rows.typical + 1e-28)
        return 0

    cdef Index head(self, const double* travel, double budget, Vector[Index]& members,
                    Vector[double]& out) except -1 nogil:
        if self.rows.sparse:
            self.slow.choose(travel, budget, members)
        return 0 if members.empty() else self.slow.hessian(members, out)

    cdef int refresh_products(self, double damping, bint may_thin) except -1 nogil:
        if not self.has_pack():
            return False
        cdef bint is_copied = (may_thin and self.rows.sparse and not self.rows.quadratic
                               and is_on("heavy rows") and self.heavy_seed.refresh(damping))
        with gil:
            self.products = self.heavy_seed if is_copied else self.column_seed
        return is_copied or self.refresh_columns(self.column_seed, damping)

    cdef int refresh_row_space(self, double damping) except -1 nogil:
        return self.has_pack() and self.refresh_columns(<ColumnSeed>self.row_space, damping)

    cdef int has_pack(self) except -1 nogil:
        """Make one, if there is room."""
        self.rows.needs_pack, self.rows.arranged = True, self.rows.arranged and self.rows.using_pack
        self.rows.arrange()
        self.hessian_is_exact = not self.rows.classes and self.rows.risk is None
        return self.rows.using_pack

    cdef int refresh_columns(self, ColumnSeed seed, double damping) except -1 nogil:
        damped_diagonal(self.rows, seed.diagonal, seed.ridge, damping)
        seed.refresh(self.rows.data.curvature, self.rows.mean_share != 0 and not self.rows.quadratic)
        return True

    cdef int refresh_whole_products(self, double damping) except -1 nogil:
        self.row_seed.size = self.rows.variables.size()
        self.row_seed.entry_cost = self.rows.evaluate_cost / self.row_seed.size
        return damped_diagonal(self.rows, self.row_seed.diagonal, self.row_seed.ridge, damping)

    cdef double triangle_cost(self, Index size, int effort) noexcept nogil:
        return self.pairs.cost(size, effort) if size < self.largest_triangle else INFINITY

    cdef int refresh_triangle(self, double damping, int effort) except -1 nogil:
        cdef Vector[double] diagonal, ridge
        damped_diagonal(self.rows, diagonal, ridge, damping)
        self.former_curvature.copy_from(self.rows.curvature)
        return self.pairs.fill(diagonal.data(), ridge.data(), effort)

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        return self.dense.cost(size, effort)

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index stride = self.dense.compute(out, effort)
        self.former_curvature.copy_from(self.rows.curvature)
        self.hessian_is_exact = self.dense.is_exact
        return stride

    cdef double hessian_rows_cost(self, Index count) noexcept nogil:
        return self.dense.border.cost(count)

    cdef int hessian_rows(self, const Index* listed, Index count, double* out) except -1 nogil:
        return self.dense.compute_rows(listed, count, out)

    cdef double drift(self) noexcept nogil:
        cdef Index count = self.rows.curvature.size()
        cdef double total = simd.total(count, self.rows.data.curvature)
        cdef double change = simd.distance(count, self.rows.data.curvature,
                                           self.former_curvature.data())
        return change / total if total > 0 else INFINITY
