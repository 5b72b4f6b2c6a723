"""How far a step can shrink a positive definite matrix."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, uint64_t

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Index, Vector, uniform


cdef Index ITERATIONS = 8


cdef double least_eigenvalue(SparseCholesky inverse, const int32_t* row, const int32_t* column,
                             const double* step, Index count) except? -1 nogil:
    """Estimate the least eigenvalue of D W, for the step D and an inverted Cholesky W.

    D W is self-adjoint in the inner product of W, so Lanczos's recurrence applies.
    """
    cdef Index order = inverse.order, i, j, v
    cdef Vector[double] basis = Vector[double](order), former = Vector[double](order)
    cdef Vector[double] image = Vector[double](order), diagonal, beside
    cdef uint64_t state = 0
    cdef double length
    for i in range(order):
        basis[i] = uniform(&state) - 0.3  # a common factor leans towards all ones
    for _ in range(min(ITERATIONS, order)):
        inverse.control.poll()
        for i in range(order):
            image[i] = simd.dot(order, inverse.matrix + i * inverse.stride, basis.data())
        length = simd.dot(order, basis.data(), image.data())
        if not length > 1e-20:
            break
        length = sqrt(length)
        beside.push_back(length)
        for i in range(order):
            basis[i] /= length
            image[i] /= length
            former[i] *= -length
        diagonal.push_back(0)
        for v in range(count):
            i, j = inverse.position[row[v]], inverse.position[column[v]]
            former[i] += step[v] * image[j]
            former[j] += step[v] * image[i] * (i != j)
        diagonal[diagonal.size() - 1] = simd.dot(order, former.data(), image.data())
        simd.axpy(order, -diagonal.back(), basis.data(), former.data())
        basis.swap(former)
    return tridiagonal_floor(diagonal.data(), beside.data(), diagonal.size())


cdef double tridiagonal_floor(const double* diagonal, const double* beside,
                              Index size) noexcept nogil:
    """The least eigenvalue, or 0 if that is less, by bisection. `beside[0]` is unused."""
    cdef Index i
    cdef double low = 0, high = 0, middle, pivot
    for i in range(size):
        low -= fabs(diagonal[i]) + 2 * beside[i] * (i > 0)
    for _ in range(30):
        middle, pivot = (low + high) / 2, 1
        for i in range(size):
            pivot = diagonal[i] - middle - (i > 0) * beside[i] * beside[i] / pivot
            if pivot <= 0:
                break
        if pivot > 0:
            low = middle
        else:
            high = middle
    return low
