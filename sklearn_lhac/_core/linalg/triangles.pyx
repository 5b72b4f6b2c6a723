"""Between symmetric matrices and the packed triangles of their connected components."""

from libc.math cimport fabs

import numpy as np

from sklearn_lhac._core.runtime cimport (
    Index, Vector, address, indices_array, load_doubles, load_indices,
)


def label_components(const double[:, :] covariance, const double[:, :] penalty_factor, double alpha):
    """Label the connected components of |covariance| > alpha * penalty_factor by their first member."""
    cdef Index order = covariance.shape[0], first, i, j
    cdef Vector[Index] label = Vector[Index](order, -1), waiting, unseen
    cdef Index kept
    with nogil:
        for j in range(order - 1, -1, -1):
            unseen.push_back(j)
        while not unseen.empty():
            first = unseen.back()
            unseen.pop_back()
            waiting.push_back(first)
            while not waiting.empty():
                i, kept = waiting.back(), 0
                waiting.pop_back()
                label[i] = first
                for j in unseen:
                    if fabs(covariance[i, j]) > alpha * penalty_factor[i, j]:
                        waiting.push_back(j)
                    else:
                        unseen[kept] = j
                        kept += 1
                unseen.resize(kept)
    return indices_array(label.data(), order)


def asymmetry(const double[:, :] matrix, const double[:] scale):
    """The largest |matrix - matrix.T|, with rows and columns multiplied by `scale`."""
    cdef Index order = matrix.shape[0], tile, i, j
    cdef double largest = 0
    with nogil:
        for tile in range(0, order, 16):
            for j in range(tile, order):
                for i in range(tile, min(tile + 16, j)):
                    if matrix[i, j] != matrix[j, i]:
                        largest = max(largest, fabs(matrix[i, j] - matrix[j, i]) * scale[i] * scale[j])
    return largest


def pack(const double[:, :] matrix, members, scale, double off_diagonal=1):
    """The upper triangle of scale * matrix[members, members] * scale, by rows."""
    cdef Vector[Index] index
    cdef Vector[double] units
    load_indices(index, members)
    load_doubles(units, scale)
    cdef Index order = index.size(), i, j
    packed = np.empty(order * (order + 1) // 2)
    cdef double* out = <double*>address(packed, np.float64)
    with nogil:
        for i in range(order):
            for j in range(i, order):
                out[j] = matrix[index[i], index[j]] * units[i] * units[j] * off_diagonal
            out[i] /= off_diagonal
            out += order - i - 1
    return packed


def unpack(const double[::1] packed, members, scale, double[:, ::1] matrix):
    """The reverse of `pack`, given the reciprocals, into both triangles of `matrix`."""
    cdef Vector[Index] index
    cdef Vector[double] units
    load_indices(index, members)
    load_doubles(units, scale)
    cdef Index order = index.size(), tile, i, j
    with nogil:
        for tile in range(0, order, 8):
            for j in range(tile, order):
                for i in range(tile, min(tile + 8, j + 1)):
                    matrix[index[i], index[j]] = matrix[index[j], index[i]] = (
                        packed[i * order - i * (i + 1) // 2 + j] * units[i] * units[j])
