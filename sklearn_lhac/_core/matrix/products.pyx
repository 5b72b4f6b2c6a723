"""Products with X and its transpose in float64, for work that is driven from Python."""

import numpy as np

from sklearn_lhac._core.linalg.kernels cimport simd
from sklearn_lhac._core.runtime.arrays cimport Index, address, doubles_array, load_indices
from sklearn_lhac._core.runtime.control cimport Control
from sklearn_lhac._core.runtime.vector cimport Vector
from .linear_map cimport LinearMap
from .matrix cimport Matrix


cdef struct ProductJob:
    void* X
    const double* coef
    const Index* support
    Index count
    double* out


cdef void product_task(void* context, int part, int thread) noexcept nogil:
    cdef ProductJob* job = <ProductJob*>context
    cdef Index begin = (<Matrix>job.X).first_row(part), end = (<Matrix>job.X).first_row(part + 1)
    simd.forward(&(<Matrix>job.X).view, begin, end, job.coef, job.support, job.count, job.out + begin)


def product(Matrix X, coefs, Control control):
    """X times each row of `coefs`, with shape (outputs, rows)."""
    cdef Vector[Index] support
    cdef ProductJob job
    out = np.zeros((len(coefs), X.view.rows))
    for coef, own in zip(np.ascontiguousarray(coefs, np.float64), out):
        load_indices(support, np.flatnonzero(coef))
        job = ProductJob(<void*>X, <double*>address(coef, np.float64), support.data(), support.size(),
                         <double*>address(own, np.float64))
        with nogil:
            control.poll()
            control.run(product_task, &job, X.parts)
    return out


def transposed_product(Matrix X, weights, Control control, bint squared=False):
    """Each row of `weights` times X, or times its squared entries, and then that row's sum."""
    weights = np.ascontiguousarray(weights, np.float64)
    cdef Index outputs = len(weights)
    cdef const double* first = <double*>address(weights, np.float64)
    cdef LinearMap linear = LinearMap(X, outputs, control)
    with nogil:
        control.poll()
        linear.arrange(True)
        linear.transpose(first, squared)
    sums = doubles_array(linear.sums.data(), outputs * (linear.width + 1))
    return sums.reshape((outputs, -1), order="C" if linear.column_step == 1 else "F")
