"""Dense symmetric matrices, stored by rows: their Cholesky factor and their inverse.

Large ones go to BLAS tile by tile, which spreads them over our threads and leaves time to
answer Ctrl-C. BLAS reads by columns, so the upper triangle here is its lower one.
"""

from libc.math cimport INFINITY, log
from libc.string cimport memcpy
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf, dpotri

import numpy as np

from sklearn_lhac._core.runtime cimport Control, Index, Vector, address


cdef int TILE = 128   # large enough for BLAS to run at speed, and small enough to share out
cdef int WHOLE = 320  # up to this order, one call to LAPACK is faster
cdef int ROUND = 16   # tiles between two polls


# `width` rows from the diagonal on: a square `corner`, then the `rest` of the columns.
cdef struct Panel:
    double* corner
    double* scratch
    blas_int width, rest, stride


# Works on `count` of the panel's remaining columns, and on the rows of the same numbers.
ctypedef void (*Task)(const Panel* panel, int first, blas_int count) noexcept nogil


cdef void mirror(double* matrix, Index size, Index stride, bint downwards=False) noexcept nogil:
    """Copy the lower triangle of a matrix stored by rows onto the upper, or the reverse."""
    cdef Index tile = 0, i, j
    while tile < size:
        for j in range(min(tile + 16, size)):
            for i in range(max(tile, j + 1), min(tile + 16, size)):
                if downwards:
                    matrix[i * stride + j] = matrix[j * stride + i]
                else:
                    matrix[j * stride + i] = matrix[i * stride + j]
        tile += 16


cdef struct TileJob:
    Task task
    const Panel* panel
    int first_tile


cdef void run_tile(void* context, int tile, int thread) noexcept nogil:
    cdef TileJob* job = <TileJob*>context
    cdef int first = (job.first_tile + tile) * TILE
    job.task(job.panel, first, min(TILE, job.panel.rest - first))


cdef int run(Task task, const Panel* panel, Control control) except -1 nogil:
    cdef int tiles = (panel.rest + TILE - 1) // TILE
    cdef TileJob job = TileJob(task, panel, 0)
    while job.first_tile < tiles:
        control.poll()
        control.run(run_tile, &job, min(ROUND, tiles - job.first_tile))
        job.first_tile += ROUND
    return 0


cdef void divide(const Panel* panel, int first, blas_int count) noexcept nogil:
    """Turn columns of the panel into those of the factor."""
    cdef blas_int width = panel.width, stride = panel.stride
    cdef double one = 1
    dtrsm("R", "L", "T", "N", &count, &width, &one, panel.corner, &stride,
          panel.corner + width + first, &stride)


cdef void eliminate(const Panel* panel, int first, blas_int count) noexcept nogil:
    """Subtract the panel's outer product from rows below it."""
    cdef blas_int width = panel.width, stride = panel.stride, beyond = panel.rest - first - count
    cdef double one = 1, minus = -1
    cdef double* columns = panel.corner + width + first
    cdef double* own = columns + <Index>(width + first) * stride
    dsyrk("L", "N", &count, &width, &minus, columns, &stride, &one, own, &stride)
    dgemm("N", "T", &beyond, &count, &width, &minus, columns + count, &stride, columns, &stride,
          &one, own + count, &stride)


cdef double factorize_dense(double* matrix, int order, blas_int stride,
                            Control control) except? -1 nogil:
    """Factor the upper triangle in place; return the log-determinant, or -inf if there is none."""
    cdef Panel panel = Panel(matrix, NULL, 0, order, stride)
    cdef blas_int failed
    cdef Index i
    cdef double total = 0
    while panel.rest:
        panel.width = panel.rest if panel.rest <= WHOLE else TILE
        panel.rest -= panel.width
        dpotrf("L", &panel.width, panel.corner, &stride, &failed)
        if failed:
            return -INFINITY
        run(divide, &panel, control)
        run(eliminate, &panel, control)
        panel.corner += <Index>panel.width * (stride + 1)
    for i in range(order):
        total += 2 * log(matrix[i * (stride + 1)])
    return total


cdef void find_multipliers(const Panel* panel, int first, blas_int count) noexcept nogil:
    """scratch = corner^-1 * (the rest of the panel)."""
    cdef blas_int width = panel.width, stride = panel.stride, rest = panel.rest
    cdef Index i
    cdef double one = 1
    for i in range(width):
        memcpy(panel.scratch + i * rest + first, panel.corner + i * stride + width + first,
               count * sizeof(double))
    dtrsm("R", "L", "N", "N", &count, &width, &one, panel.corner, &stride, panel.scratch + first,
          &rest)


cdef void extend_inverse(const Panel* panel, int first, blas_int count) noexcept nogil:
    """Columns of the panel = -scratch * (the inverse so far), and their mirror image."""
    cdef blas_int width = panel.width, stride = panel.stride, rest = panel.rest
    cdef Index i, j
    cdef double zero = 0, minus = -1
    cdef double* below = panel.corner + <Index>(width + first) * stride
    dgemm("T", "N", &width, &count, &rest, &minus, panel.scratch, &rest, below + width, &stride,
          &zero, below, &stride)
    for i in range(width):
        for j in range(count):
            panel.corner[i * stride + width + first + j] = below[j * stride + i]


cdef int invert_factored(double* matrix, int order, blas_int stride, Control control) except -1 nogil:
    """Turn the factor into the whole inverse, from the last panel up (Takahashi's recurrence)."""
    cdef Vector[double] scratch = Vector[double](<Index>TILE * order if order > WHOLE else 0)
    cdef Panel panel = Panel(NULL, scratch.data(), 0, 0, stride)
    cdef blas_int failed, first = max(0, order - WHOLE + TILE - 1) // TILE * TILE
    cdef double one = 1, minus = -1
    while first >= 0 and order:
        panel.corner, panel.width = matrix + <Index>first * (stride + 1), order - first - panel.rest
        run(find_multipliers, &panel, control)
        run(extend_inverse, &panel, control)
        dpotri("L", &panel.width, panel.corner, &stride, &failed)
        if panel.rest:
            dgemm("T", "N", &panel.width, &panel.width, &panel.rest, &minus, panel.scratch,
                  &panel.rest, panel.corner + panel.width, &stride, &one, panel.corner, &stride)
        mirror(panel.corner, panel.width, stride, True)
        panel.rest += panel.width
        first -= TILE
    return 0


def invert(matrix, Control control):
    """The inverse and the log-determinant; (None, -inf) unless the matrix is positive definite."""
    inverse = np.array(matrix, np.float64, order="C")
    cdef double* entries = <double*>address(inverse, np.float64)
    cdef int order = len(inverse)
    cdef double log_det
    with nogil:
        log_det = factorize_dense(entries, order, order, control)
        if log_det > -INFINITY:
            invert_factored(entries, order, order, control)
    return (inverse, log_det) if log_det > -INFINITY else (None, -INFINITY)
