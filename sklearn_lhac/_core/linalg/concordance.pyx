"""Counting concordant pairs in O(n log n), with a Fenwick tree of weights by rank."""

from sklearn_lhac._core.runtime cimport Index, Vector


cdef inline double up_to(const double* tree, Index rank) noexcept nogil:
    cdef double total = 0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


def count_pairs(const Index[::1] ranks, const double[::1] weights, const signed char[::1] moves,
                Index most):
    """The weight of the concordant pairs, with ties as halves, and of all pairs.

    Ranks run from 1 to `most`. A move of 1 or -1 adds a row to the set or removes it, and 0 pairs one
    with all in the set; such a pair is concordant if that one ranks higher.
    """
    cdef Vector[double] tree = Vector[double](most + 1)
    cdef double concordant = 0, total = 0
    cdef Index e, rank, members = 0
    with nogil:
        for e in range(ranks.shape[0]):
            rank, members = ranks[e], members + moves[e]
            if moves[e] == 0 and members:
                concordant += weights[e] * (up_to(tree.data(), rank - 1) + up_to(tree.data(), rank)) / 2
                total += weights[e] * up_to(tree.data(), most)
            while moves[e] and rank <= most:
                tree[rank] += moves[e] * weights[e]
                rank += rank & -rank
    return concordant, total
