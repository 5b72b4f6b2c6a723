"""Listing the large entries of a covariance matrix, and computing listed ones."""

from libc.math cimport fabs

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Index, Vector, indices_array, load_indices


ctypedef fused Real:
    float
    double


cdef tuple split_pairs(Vector[Index]& found):
    pairs = indices_array(found.data(), found.size())
    return pairs[::2], pairs[1::2]


def pairs_above(const double[:, :] matrix, const double[:, :] penalty_factor, members, double level,
                double most):
    """The places a < b in `members` where |matrix| >= level * factor; None if over `most`."""
    cdef Vector[Index] index, found
    load_indices(index, members)
    cdef Index order = index.size(), a = 0, b, i
    with nogil:
        while a < order and found.size() <= 2 * most:
            i = index[a]
            for b in range(a + 1, order):
                if fabs(matrix[i, index[b]]) >= level * penalty_factor[i, index[b]]:
                    found.push_back(a)
                    found.push_back(b)
            a += 1
    return split_pairs(found) if found.size() <= 2 * most else None


def tile_pairs(const Real[:, ::1] tile, double margin, const double[::1] levels,
               const double[::1] scale, Index shift):
    """The places with (|tile[a, b]| + margin) * scale[b] >= levels[a], and a < b + shift."""
    cdef Vector[Index] found
    cdef Index a, b
    with nogil:
        for a in range(tile.shape[0]):
            for b in range(max(0, a - shift + 1), tile.shape[1]):
                if (fabs(tile[a, b]) + margin) * scale[b] >= levels[a]:
                    found.push_back(a)
                    found.push_back(b)
    return split_pairs(found)


def add_products(const double[:, ::1] lines, const Index[::1] first, const Index[::1] second,
                 double[::1] out):
    """Add to `out` the inner product of each listed pair of lines."""
    cdef Index e
    with nogil:
        for e in range(out.shape[0]):
            out[e] += simd.dot(lines.shape[1], &lines[first[e], 0], &lines[second[e], 0])
