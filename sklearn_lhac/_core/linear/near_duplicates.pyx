"""Finds sparse columns that nearly repeat each other, such as words that come together.

A few hundred of them hold all the small eigenvalues of a text problem. With their exact
curvature in the seed, L-BFGS sees a well-conditioned problem.
"""

from libc.math cimport log, sqrt
from libc.stdint cimport uint16_t, uint64_t

from sklearn_lhac._core.kernels cimport View
from sklearn_lhac._core.matrix cimport Data, LinearMap, Term
from sklearn_lhac._core.model cimport Link
from sklearn_lhac._core.runtime cimport Index, Vector, uniform


cdef enum:
    DRAWS = 4            # more find more pairs, at a pass over the rare columns each
    LARGEST_CLUSTER = 6  # a cluster's links grow as its square
    MOST_ENTRIES = 300   # commoner columns seldom repeat each other, and are dear to compare
cdef double LEAST_COSINE = 0.55  # less alike columns do not slow L-BFGS down
cdef double SHRINKAGE = 0.99  # keeps exact repeats from making the seed singular


cdef class NearDuplicates:
    """Weighted min-hashing on a pack of panels.

    In each draw, every column samples a row, with a chance proportional to the row's
    share of its curvature. The rows' priorities are the same for all, so similar columns tend to
    pick the same one; only those are compared. Similar ones are joined into small clusters.

    Under a softmax, raising a row's class is much like lowering its one close rival. Between classes
    an entry is minus the inner product of `leanings`: column * probability * sqrt(weight).
    """

    cdef LinearMap linear
    cdef bint is_softmax
    cdef Vector[double] priorities, leanings, values, squares
    cdef Vector[Index] starts, rows, samples, holder, cluster, next_member, members

    def __init__(self, LinearMap linear, bint is_softmax):
        self.linear, self.is_softmax = linear, is_softmax

    cdef int find(self, const Data* data, const double* diagonal, Vector[Link]& links) except -1 nogil:
        """Every entry between two members of a cluster, scaled to stay below `diagonal`."""
        cdef Index size = self.linear.terms.size(), n = self.linear.X.view.rows, j, other, draw, at
        cdef int turn
        self.read_rare_columns(data)
        self.cluster.resize(size)
        self.next_member.assign(size, -1)
        self.members.assign(size, 1)
        for j in range(size):
            self.cluster[j] = j
        for draw in range(DRAWS):
            self.holder.assign((self.linear.outputs + self.is_softmax) * n, -1)
            for j in range(size):
                # Under a softmax a column also meets those of other classes, in a last run of rows.
                for turn in range(1 + self.is_softmax if self.squares[j] > 0 else 0):
                    at = (self.linear.outputs if turn else self.linear.terms[j].output) * n
                    at += self.samples[DRAWS * j + draw]
                    other, self.holder[at] = self.holder[at], j
                    if other >= 0:
                        self.unite(other, j)
        for j in range(size):
            other = self.next_member[j]
            while other >= 0:
                links.push_back(Link(j, other, SHRINKAGE * self.cosine(j, other) * sqrt(
                    min(self.squares[j], diagonal[j]) * min(self.squares[other], diagonal[other]))))
                other = self.next_member[other]
        return 0

    cdef int read_rare_columns(self, const Data* data) except -1 nogil:
        """Copy them, times the root of the curvature, and draw their samples."""
        cdef const View* X = &self.linear.X.view
        cdef Index size = self.linear.terms.size(), j, run, e, row, draw, count, at
        cdef Index runs = (X.rows + X.panel_rows - 1) // X.panel_rows * X.columns
        cdef uint64_t state = 0
        cdef double value, weight
        cdef double best[DRAWS]
        cdef Term term
        while <Index>self.priorities.size() < DRAWS * X.rows:
            self.priorities.push_back(-1 / log(uniform(&state) + 1e-300))
        self.starts.assign(1, 0)
        self.rows.clear()
        self.values.clear()
        self.leanings.clear()
        self.squares.assign(size, 0)
        self.samples.resize(DRAWS * size)
        for j in range(size):
            term = self.linear.terms[j]
            run, count = term.column, 0
            while 0 <= run < runs:
                count += X.starts[run + 1] - X.starts[run]
                run += X.columns
            for draw in range(DRAWS):
                best[draw] = 0
            run = term.column
            while 0 <= run < runs and count <= min(<Index>MOST_ENTRIES, X.rows // 10):
                for e in range(X.starts[run], X.starts[run + 1]):
                    row = run // X.columns * X.panel_rows + (<const uint16_t*>X.indices)[e]
                    value = (<const float*>X.data)[e] if X.single else (<const double*>X.data)[e]
                    value, at = value * term.unscale, term.output * X.rows + row
                    if self.is_softmax:
                        weight = data.weight[row]
                        self.leanings.push_back(0 if weight == 0 else value / sqrt(weight) * (
                            data.slope[at] + weight * (data.target[row] == term.output)))
                    value *= sqrt(data.curvature[at])
                    self.rows.push_back(row)
                    self.values.push_back(value)
                    self.squares[j] += value * value
                    for draw in range(DRAWS):
                        if value * value * self.priorities[DRAWS * row + draw] > best[draw]:
                            best[draw] = value * value * self.priorities[DRAWS * row + draw]
                            self.samples[DRAWS * j + draw] = row
                run += X.columns
            self.starts.push_back(self.rows.size())
        return 0

    cdef double cosine(self, Index a, Index b) noexcept nogil:
        cdef Index i = self.starts[a], j = self.starts[b], first, second
        cdef double total = 0
        cdef bint is_same = self.linear.terms[a].output == self.linear.terms[b].output
        cdef const double* values = self.values.data() if is_same else self.leanings.data()
        while i < self.starts[a + 1] and j < self.starts[b + 1]:
            first, second = self.rows[i], self.rows[j]
            total += (first == second) * values[i] * values[j]
            i += first <= second
            j += second <= first
        return (total if is_same else -total) / sqrt(self.squares[a]) / sqrt(self.squares[b])

    cdef void unite(self, Index a, Index b) noexcept nogil:
        """Join the clusters of two columns, if these are alike and there is room."""
        cdef Index first = self.cluster[a], second = self.cluster[b], last = first
        if (first == second or self.members[first] + self.members[second] > LARGEST_CLUSTER
                or self.cosine(a, b) ** 2 < LEAST_COSINE * LEAST_COSINE):
            return
        self.members[first] += self.members[second]
        while self.next_member[last] >= 0:
            last = self.next_member[last]
        self.next_member[last] = second
        while second >= 0:
            self.cluster[second], second = first, self.next_member[second]
