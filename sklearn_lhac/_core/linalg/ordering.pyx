"""An order of elimination that keeps a Cholesky factor sparse."""

# uses: eliminate, run

from libc.math cimport sqrt
from libc.stdint cimport int32_t

from sklearn_lhac._core.runtime cimport Control, Index, Vector


# Once the least degree is this share of the variables left, dense arithmetic on all is faster.
cdef double DENSE_SHARE = 0.4
# A variable with more neighbours than this many roots of the order goes last, and is not tracked.
cdef double HUB_ROOTS = 10


cdef class MinimumDegree:
    """Approximate minimum degree, after Amestoy, Davis and Duff (1996).

    Eliminating a variable joins its neighbours in a clique, which is stored as a list and absorbs
    the cliques that it contains. A *supernode* is a run of `pivots` that go together, with the
    `rest` of their clique; supernode s leaves clique s. `entries` counts their factor's.
    """

    def __init__(self, Index order, Control control):
        self.order, self.remaining, self.control = order, order, control
        self.neighbours.resize(order)
        self.cliques_of.resize(order)
        self.degree.resize(order)
        self.following.resize(order)
        self.preceding.resize(order)
        self.bucket.assign(order + 1, -1)
        self.seen.assign(order, -1)
        self.is_done.resize(order)
        self.is_hub.resize(order)
        self.pivot_starts.assign(1, 0)
        self.rest_starts.assign(1, 0)

    cdef int run(self, const int32_t* row, const int32_t* column, Index count,
                 double most_entries) except -1 nogil:
        """Order the graph of one triangle's entries; False on passing `most_entries`."""
        cdef Index e, i
        for e in range(count):
            self.degree[row[e]] += 1
            self.degree[column[e]] += 1
        for i in range(self.order):
            self.neighbours[i].reserve(self.degree[i])
        for e in range(count):
            if row[e] != column[e]:
                self.neighbours[row[e]].push_back(column[e])
                self.neighbours[column[e]].push_back(row[e])
        for i in range(self.order - 1, -1, -1):
            self.is_hub[i] = self.neighbours[i].size() > HUB_ROOTS * sqrt(self.order)
            if not self.is_hub[i]:
                self.enlist(i, self.neighbours[i].size())
        while self.entries <= most_entries:
            self.control.poll()
            while self.least < self.order and self.bucket[self.least] < 0:
                self.least += 1
            if self.least >= DENSE_SHARE * self.remaining:
                break
            self.eliminate(self.bucket[self.least])
        if self.remaining and self.entries <= most_entries:
            for i in range(self.order):
                if not self.is_done[i]:
                    self.pivots.push_back(i)
            self.close_supernode()
        return self.entries <= most_entries

    cdef void enlist(self, Index i, Index degree) noexcept nogil:
        self.degree[i], self.least = degree, min(self.least, degree)
        self.following[i], self.preceding[i] = self.bucket[degree], -1
        if self.bucket[degree] >= 0:
            self.preceding[self.bucket[degree]] = i
        self.bucket[degree] = i

    cdef void delist(self, Index i) noexcept nogil:
        if self.following[i] >= 0:
            self.preceding[self.following[i]] = self.preceding[i]
        if self.preceding[i] >= 0:
            self.following[self.preceding[i]] = self.following[i]
        else:
            self.bucket[self.degree[i]] = self.following[i]

    cdef int gather(self, Index pivot, Vector[int32_t]& clique) except -1 nogil:
        """List the pivot's neighbours, and count each older clique's members `outside` them."""
        cdef Index stamp = self.cliques.size(), i, older
        for older in self.cliques_of[pivot]:
            for i in self.cliques[older]:
                if self.seen[i] != stamp and not self.is_done[i]:
                    self.seen[i] = stamp
                    clique.push_back(i)
            self.cliques[older].release()
        for i in self.neighbours[pivot]:
            if self.seen[i] != stamp and not self.is_done[i]:
                self.seen[i] = stamp
                clique.push_back(i)
        for i in clique:
            for older in self.cliques_of[i]:
                if self.clique_seen[older] != stamp:
                    self.clique_seen[older], self.outside[older] = stamp, self.cliques[older].size()
                self.outside[older] -= 1
        return 0

    cdef Index prune(self, Index i) noexcept nogil:
        """Drop what the new clique covers; return a bound on i's neighbours outside it."""
        cdef Index stamp = self.cliques.size(), kept = 0, count = 0, other
        for other in self.cliques_of[i]:
            if self.outside[other] > 0:
                self.cliques_of[i][kept] = other
                kept += 1
                count += self.outside[other]
            else:
                self.cliques[other].release()
        while <Index>self.cliques_of[i].size() > kept:
            self.cliques_of[i].pop_back()
        kept = 0
        for other in self.neighbours[i]:
            self.neighbours[i][kept] = other
            kept += self.seen[other] != stamp and not self.is_done[other]
        while <Index>self.neighbours[i].size() > kept:
            self.neighbours[i].pop_back()
        return count + kept

    cdef int eliminate(self, Index pivot) except -1 nogil:
        """Take the pivot, and every neighbour that has no others."""
        cdef Index i, member, beyond, stamp = self.cliques.size(), first = self.rest.size()
        self.delist(pivot)
        self.is_done[pivot] = True
        self.pivots.push_back(pivot)
        self.clique.clear()
        self.gather(pivot, self.clique)
        for i in self.clique:
            if not self.is_hub[i]:
                self.delist(i)
                beyond = self.prune(i)
                self.degree[i], self.is_done[i] = min(self.degree[i], beyond), beyond == 0
            if self.is_done[i]:
                self.pivots.push_back(i)
            else:
                self.rest.push_back(i)
        self.close_supernode()
        self.cliques.resize(stamp + 1)
        self.clique_seen.push_back(-1)
        self.outside.push_back(0)
        cdef Index size = self.rest.size() - first
        self.cliques[stamp].resize(size)
        for member in range(size):
            self.cliques[stamp][member] = self.rest[first + member]
        for i in self.cliques[stamp]:
            if not self.is_hub[i]:
                self.cliques_of[i].push_back(stamp)
                self.enlist(i, min(self.degree[i] + size, self.remaining) - 1)
        return 0

    cdef int close_supernode(self) except -1 nogil:
        cdef Index width = self.pivots.size() - self.pivot_starts.back()
        self.entries += <double>width * (width + self.rest.size() - self.rest_starts.back())
        self.remaining -= width
        self.pivot_starts.push_back(self.pivots.size())
        self.rest_starts.push_back(self.rest.size())
        return 0
