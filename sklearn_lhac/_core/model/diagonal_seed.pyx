"""A seed that is diagonal but for a few entries, and a small dense block."""

from sklearn_lhac._core.runtime cimport Control, Index


cdef int MOST_NEWTON_STEPS = 10


cdef class DiagonalSeed(Seed):
    """The owner fills `diagonal`, `links`, and `head`'s matrix for its `members`, then calls `adopt`.

    In sparse data the links tie rare columns together, and the head holds those that L-BFGS
    crawls along.
    """

    def __init__(self, Control control):
        self.head, self.face_limit = DenseSeed(control), MOST_NEWTON_STEPS

    cdef int adopt(self, Index stride) except -1 nogil:
        cdef Index i, kept = 0
        self.head_place.assign(0 if self.members.empty() else self.size, -1)
        self.head.adopt(self.members.size(), stride)
        for i in range(self.head.size):
            self.head_place[self.members[i]], self.diagonal[self.members[i]] = i, self.head.diagonal[i]
        for i in range(<Index>self.links.size()):
            self.links[kept] = self.links[i]
            kept += self.head.size == 0 or max(self.head_place[self.links[i].first],
                                               self.head_place[self.links[i].second]) < 0
        self.links.resize(kept)
        return self.index_links()

    cdef int index_links(self) except -1 nogil:
        cdef Link link
        cdef Index j
        self.starts.assign(self.size + 2, 0)
        for link in self.links:
            self.starts[link.first + 2] += 1
            self.starts[link.second + 2] += 1
        self.linked.clear()
        for j in range(self.size):
            if self.starts[j + 2]:
                self.linked.push_back(j)
            self.starts[j + 2] += self.starts[j + 1]
        self.partners.resize(2 * self.links.size())
        self.values.resize(2 * self.links.size())
        for link in self.links:
            for _ in range(2):
                j = self.starts[link.first + 1]
                self.starts[link.first + 1] = j + 1
                self.partners[j], self.values[j] = link.second, link.value
                link.first, link.second = link.second, link.first
        return 0

    cdef double product(self, Index j, const double* v) noexcept nogil:
        cdef Index e
        cdef double total = self.diagonal[j] * v[j]
        for e in range(self.starts[j], self.starts[j + 1]):
            total += self.values[e] * v[self.partners[e]]
        return total

    cdef int reset(self) except -1 nogil:
        self.head.reset()
        return Seed.reset(self)

    cdef double entry(self, Index j) noexcept nogil:
        if self.head.size and self.head_place[j] >= 0:
            return self.head.step[self.head_place[j]]
        return self.product(j, self.step.data())

    cdef void move(self, Index j, double amount) noexcept nogil:
        self.step[j] += amount
        if self.head.size and self.head_place[j] >= 0:
            self.head.move(self.head_place[j], amount)

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i, found = 0
        Seed.multiply(self, variables, count, v, out)
        self.places.clear()
        self.given.clear()
        for i in range(count if self.head.size else 0):
            if self.head_place[variables[i]] >= 0:
                self.places.push_back(self.head_place[variables[i]])
                self.given.push_back(v[i])
        if not self.links.empty() and <Index>self.places.size() < count:
            self.spread.assign(self.size, 0)
            for i in range(count):
                self.spread[variables[i]] = v[i]
            for i in range(count):
                out[i] = self.product(variables[i], self.spread.data())
        self.image.resize(self.places.size())
        self.head.multiply(self.places.data(), self.places.size(), self.given.data(), self.image.data())
        for i in range(count if self.head.size else 0):
            if self.head_place[variables[i]] >= 0:
                out[i] = self.image[found]
                found += 1
        return 0

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index i
        self.face_places.resize(face.count)
        for i in range(face.count):
            self.face_places[i] = self.head_place[face.variables[i]]
        self.head_face = face[0]
        self.head_face.variables = self.face_places.data()
        return self.head.prepare(&self.head_face, afresh)

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        return self.head.precondition(&self.head_face, v, out)
