"""Products with X and its transpose in float64, for work that is driven from Python."""

# uses: LinearMap, Matrix

from libc.stdint cimport int64_t

import numpy as np

from sklearn_lhac._core.kernels cimport View, simd
from sklearn_lhac._core.runtime cimport Control, Index, Vector, address, doubles_array, load_indices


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
        linear.arrange(True, True)
        linear.transpose(first, squared)
    sums = doubles_array(linear.sums.data(), outputs * (linear.width + 1))
    return sums.reshape((outputs, -1), order="C" if linear.column_step == 1 else "F")


cdef struct FormsJob:
    const View* X
    const double* matrix
    double* out
    int parts


cdef void forms_task(void* context, int part, int thread) noexcept nogil:
    cdef FormsJob* job = <FormsJob*>context
    cdef const int64_t* indices = <const int64_t*>job.X.indices
    cdef const double* values = <const double*>job.X.data
    cdef const double* line
    cdef Index row, a, b
    cdef double below
    for row in range(job.X.rows * part // job.parts, job.X.rows * (part + 1) // job.parts):
        for a in range(job.X.starts[row], job.X.starts[row + 1]):
            line, below = job.matrix + indices[a] * job.X.columns, 0
            for b in range(job.X.starts[row], a):
                below += line[indices[b]] * values[b]
            job.out[row] += values[a] * (2 * below + line[indices[a]] * values[a])


def quadratic_forms(X, matrix, Control control):
    """x^T matrix x for each row of a CSR matrix with sorted indices, from the lower triangle."""
    X = type(X)((X.data.astype(np.float64, copy=False), X.indices, X.indptr), shape=X.shape)
    X.indices = X.indices.astype(np.int64, copy=False)
    cdef Matrix rows = Matrix(X, None)
    matrix, out = np.ascontiguousarray(matrix, np.float64), np.zeros(X.shape[0])
    cdef FormsJob job = FormsJob(&rows.view, <double*>address(matrix, np.float64),
                                 <double*>address(out, np.float64), rows.parts)
    with nogil:
        control.run(forms_task, &job, job.parts)
    return out
