"""A seed that is diagonal but for a small dense block."""

# uses: DenseSeed, FEW_NEWTON_STEPS, Seed

from sklearn_lhac._core.runtime cimport Control, Index


cdef class DiagonalSeed(Seed):
    """The owner fills `diagonal`, and `head`'s matrix for its `members`, and then calls `adopt`.

    In sparse data the head holds the variables that L-BFGS crawls along.
    """

    def __init__(self, Control control):
        self.head, self.face_limit = DenseSeed(control), FEW_NEWTON_STEPS

    cdef int adopt(self, Index stride) except -1 nogil:
        cdef Index i
        self.head_place.assign(0 if self.members.empty() else self.size, -1)
        self.head.adopt(self.members.size(), stride)
        for i in range(self.head.size):
            self.head_place[self.members[i]], self.diagonal[self.members[i]] = i, self.head.diagonal[i]
        return 0

    cdef int reset(self) except -1 nogil:
        self.head.reset()
        return Seed.reset(self)

    cdef double entry(self, Index j) noexcept nogil:
        if self.head.size and self.head_place[j] >= 0:
            return self.head.step[self.head_place[j]]
        return self.diagonal[j] * self.step[j]

    cdef void move(self, Index j, double amount) noexcept nogil:
        self.step[j] += amount
        if self.head.size and self.head_place[j] >= 0:
            self.head.move(self.head_place[j], amount)

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i
        Seed.multiply(self, variables, count, v, out)
        if self.head.size == 0:
            return 0
        self.listed.clear()
        self.places.clear()
        self.given.clear()
        for i in range(count):
            if self.head_place[variables[i]] >= 0:
                self.listed.push_back(i)
                self.places.push_back(self.head_place[variables[i]])
                self.given.push_back(v[i])
        self.image.resize(self.places.size())
        self.head.multiply(self.places.data(), self.places.size(), self.given.data(), self.image.data())
        for i in range(<Index>self.listed.size()):
            out[self.listed[i]] = self.image[i]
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
