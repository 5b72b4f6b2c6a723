"""Single rows of a linear model's Hessian, with which a dense seed follows its working set."""

# uses: LinearLoss

from libc.math cimport INFINITY, fabs

from sklearn_lhac._core.kernels cimport FLOATS
from sklearn_lhac._core.matrix cimport LinearMap
from sklearn_lhac._core.runtime cimport Index, Vector


cdef double ROW_PRODUCT_SHARE = 0.15  # of a pass over dense columns, for each of many rows


cdef class HessianRows:
    """For one output, and a loss that is a sum over the rows of X.

    `weights` is the curvature with which the seed was built. Any other could make it indefinite.
    `mass` is its sum.
    """

    cdef LinearLoss rows
    cdef LinearMap joint
    cdef double mass
    cdef Vector[double] weights, columns

    def __init__(self, LinearLoss rows):
        self.rows, self.joint = rows, LinearMap(rows.pack, 1, rows.control)

    cdef double cost(self, Index count) noexcept nogil:
        if self.rows.outputs > 1 or self.rows.risk is not None:
            return INFINITY
        cdef double n = self.rows.X.view.rows, entry_cost = DENSE_ENTRY_COST * ROW_PRODUCT_SHARE
        if self.rows.sparse:
            entry_cost = SPARSE_ENTRY_COST
        elif self.rows.X.view.coding != FLOATS and self.rows.pack.needs_no_copy():
            entry_cost = WIDENED_PRODUCT_COST
        return count * n * (ROW_COST + self.rows.row_entries * entry_cost)

    cdef int compute(self, const Index* listed, Index count, bint may_round,
                     double* out) except -1 nogil:
        """The rows of the listed variables, one after another; False without a pack."""
        cdef Index n = self.rows.X.view.rows, size = self.rows.variables.size(), i, k
        cdef double unit
        self.rows.arrange()
        if not self.rows.using_pack:
            return False
        self.columns.resize(count * n)
        for k in range(count):
            self.rows.packed.read_column(listed[k], &self.columns[k * n])
            unit = self.unit_of(listed[k])
            for i in range(n):
                self.columns[k * n + i] *= unit * self.weights[i]
        self.joint.outputs, self.joint.rounds = count, may_round and self.rows.pack.rounded
        self.joint.terms.copy_from(self.rows.packed.terms)
        try:
            self.joint.arrange(True, True)
            self.joint.transpose(self.columns.data(), False)
        finally:
            self.rows.pack.plan(1)
        for k in range(count):
            for i in range(size):
                self.joint.terms[i].output = k
            self.joint.read(out + k * size)
            for i in range(size):
                out[k * size + i] /= self.unit_of(listed[k])
        return True

    cdef double unit_of(self, Index j) noexcept nogil:
        """What brings a weighted column within the range of float32."""
        cdef double size = self.mass * (self.rows.term_spread[j] + fabs(self.rows.term_mean[j]))
        return 1 / size if 1e-300 < size < 1e300 else 1
