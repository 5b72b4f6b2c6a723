"""The Hessian of a linear model as whole products with X, which needs no copy of its columns."""

# uses: LinearLoss

from sklearn_lhac._core.matrix cimport LinearMap
from sklearn_lhac._core.model cimport Seed
from sklearn_lhac._core.runtime cimport Index, Vector


cdef class RowSeed(Seed):
    """Exact, between classes and within risk sets too.

    It can only `multiply`, on the whole working set. The owner fills in `diagonal`, and the `ridge`
    that is part of it.
    """

    cdef LinearLoss rows
    cdef Vector[double] ridge

    def __init__(self, LinearLoss rows):
        self.rows, self.coupled = rows, True

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index j
        self.rows.whole_is_current = False
        if self.rows.using_pack:
            multiply(self.rows, self.rows.packed, v, out)
        else:
            multiply(self.rows, self.rows.whole, v, out)
        for j in range(count):
            out[j] += self.ridge[j] * v[j]
        return 0


cdef int multiply(LinearLoss rows, LinearMap linear, const double* v, double* out) except -1 nogil:
    linear.load(v)
    if rows.risk is None:
        linear.hessian_product(rows.data.curvature, &rows.data if rows.classes else NULL)
    else:
        linear.predict(rows.predictions.data())
        rows.risk.curve(rows.predictions.data())
        linear.transpose(rows.predictions.data(), False)
    linear.read(out)
    return 0
