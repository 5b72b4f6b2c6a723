"""Spearman's rho and Kendall's tau-b of weighted rows, each on the rows that have both values."""

# uses: up_to

from libc.math cimport sqrt
from libc.stdint cimport int32_t

import numpy as np

from sklearn_lhac._core.runtime cimport Index, Vector


# One column's ranks, which run from 1 without gaps and are 0 for a missing value. `tally` has the
# weight of each rank, among the rows that the pair shares.
cdef struct Ranked:
    const int32_t* ranks
    double* tally
    Index most


cdef void tally_both(Ranked a, Ranked b, const double* weight, Index n) noexcept nogil:
    cdef Index i
    for i in range(a.most + 1):
        a.tally[i] = 0
    for i in range(b.most + 1):
        b.tally[i] = 0
    for i in range(n):
        if a.ranks[i] and b.ranks[i]:
            a.tally[a.ranks[i]] += weight[i]
            b.tally[b.ranks[i]] += weight[i]


cdef double untied_pairs(Ranked column) noexcept nogil:
    cdef Index rank
    cdef double pairs = 0, below = 0
    for rank in range(1, column.most + 1):
        pairs += column.tally[rank] * below
        below += column.tally[rank]
    return pairs


cdef double to_midranks(Ranked column) noexcept nogil:
    """Replace the tally by each rank's centred midrank, and return their sum of squares."""
    cdef Index rank
    cdef double total = 0, below = 0, squares = 0, own
    for rank in range(1, column.most + 1):
        total += column.tally[rank]
    for rank in range(1, column.most + 1):
        own = column.tally[rank]
        column.tally[rank] = below + (own - total) / 2
        squares += own * column.tally[rank] ** 2
        below += own
    return squares


cdef double spearman(Ranked a, Ranked b, const double* weight, Index n) noexcept nogil:
    cdef double scale = sqrt(to_midranks(a) * to_midranks(b)), total = 0
    cdef Index i
    for i in range(n):  # the midrank of a missing value is 0
        total += weight[i] * a.tally[a.ranks[i]] * b.tally[b.ranks[i]]
    return total / scale


cdef double kendall(Ranked a, Ranked b, const double* weight, Index n,
                    const Index* order) noexcept nogil:
    """Go through the rows in a's `order`, with those of lower rank in a Fenwick tree by b's rank."""
    cdef double scale = sqrt(untied_pairs(a) * untied_pairs(b)), total = 0, held = 0
    cdef double* tree = b.tally
    cdef Index place, added = 0, row, rank
    for rank in range(b.most + 1):
        tree[rank] = 0
    for place in range(n):
        while a.ranks[order[added]] < a.ranks[order[place]]:
            row, added = order[added], added + 1
            rank = b.ranks[row] if a.ranks[row] else 0
            held += weight[row] if rank else 0
            while 0 < rank <= b.most:
                tree[rank] += weight[row]
                rank += rank & -rank
        row = order[place]
        if b.ranks[row]:
            total += weight[row] * (up_to(tree, b.ranks[row] - 1) + up_to(tree, b.ranks[row]) - held)
    return total / scale


def correlate_ranks(const int32_t[:, ::1] ranks, const Index[::1] most, const double[::1] weight,
                    bint is_kendall, Index column):
    """Of one column with each later one; NaN where either is constant on the rows that they share.

    `ranks` has a row for each column, as in Ranked, and `most` has the largest of each.
    """
    cdef Index n = ranks.shape[1], other
    cdef const Index[::1] order = np.argsort(ranks[column])
    cdef double[::1] out = np.zeros(ranks.shape[0])
    cdef Vector[double] tallies = Vector[double](2 * (n + 1))
    cdef Ranked a = Ranked(&ranks[column, 0], tallies.data(), most[column]), b
    with nogil:
        for other in range(column + 1, ranks.shape[0]):
            b = Ranked(&ranks[other, 0], &tallies[n + 1], most[other])
            tally_both(a, b, &weight[0], n)
            out[other] = (kendall(a, b, &weight[0], n, &order[0]) if is_kendall
                          else spearman(a, b, &weight[0], n))
    return np.asarray(out)
