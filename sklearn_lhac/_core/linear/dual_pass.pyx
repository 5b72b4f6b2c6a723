"""The coordinate pass over one block of rows that the dual squared-hinge solver makes."""

from libc.stdint cimport uint64_t

import numpy as np

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.matrix cimport Matrix
from sklearn_lhac._core.runtime cimport (
    Index, Vector, doubles_array, load_doubles, load_indices, shuffle,
)


def dual_pass(Matrix X, double bias_squared, sign, point, gradient, diagonal, uint64_t state):
    """The step d >= -point after one shuffled pass on the block's own Hessian.

    That is diag(sign) (X X^T + bias_squared) diag(sign) plus a diagonal, and `diagonal`
    is the whole of its diagonal. Rows where that is infinite stay put.
    """
    cdef Index n = X.view.rows, p = X.view.columns, i
    cdef Vector[double] y, a, g, h, step = Vector[double](n), change = Vector[double](p)
    cdef Vector[Index] order, columns
    cdef double bias = 0, score, amount
    load_doubles(y, sign)
    load_doubles(a, point)
    load_doubles(g, gradient)
    load_doubles(h, diagonal)
    load_indices(order, np.arange(n))
    load_indices(columns, np.arange(p))
    with nogil:
        shuffle(&state, order.data(), n)
        for i in order:
            score = bias
            simd.forward(&X.view, i, i + 1, change.data(), columns.data(), p, &score)
            step[i] = max(-a[i], -(g[i] + y[i] * score) / h[i])
            amount = y[i] * step[i]
            if amount != 0:
                simd.backward(&X.view, i, i + 1, &amount, False, columns.data(), p, change.data())
                bias += amount * bias_squared
    return doubles_array(step.data(), n)
