"""The passes over one block of rows that the dual squared-hinge solver makes, all in float64."""

from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

import numpy as np

from .arrays cimport Index, doubles_array, load_doubles, load_indices
from .kernels cimport simd
from .matrix cimport Matrix
from .sampling cimport shuffle


def product(Matrix X, coef):
    """X coef."""
    cdef vector[double] v, out = vector[double](X.view.rows)
    cdef vector[Index] columns
    load_doubles(v, coef)
    load_indices(columns, np.arange(X.view.columns))
    with nogil:
        simd.forward(&X.view, 0, X.view.rows, v.data(), columns.data(), columns.size(), out.data())
    return doubles_array(out.data(), out.size())


def transposed_product(Matrix X, weight):
    """X^T weight."""
    cdef vector[double] v, out = vector[double](X.view.columns)
    cdef vector[Index] columns
    load_doubles(v, weight)
    load_indices(columns, np.arange(X.view.columns))
    with nogil:
        simd.backward(&X.view, 0, X.view.rows, v.data(), False, columns.data(), columns.size(),
                      out.data())
    return doubles_array(out.data(), out.size())


def dual_pass(Matrix X, double bias_squared, sign, point, gradient, diagonal, uint64_t state):
    """The step d >= -point after one shuffled pass on the block's own Hessian.

    That is diag(sign) (X X^T + bias_squared) diag(sign) plus a diagonal, and `diagonal`
    is the whole of its diagonal. Rows where that is infinite stay put.
    """
    cdef Index n = X.view.rows, p = X.view.columns, i
    cdef vector[double] y, a, g, h, step = vector[double](n), change = vector[double](p)
    cdef vector[Index] order, columns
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
