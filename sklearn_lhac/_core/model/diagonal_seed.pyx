"""A seed that is diagonal but for a few entries."""


cdef class DiagonalSeed(Seed):
    """The owner fills `diagonal` and `links`, then calls `index_links`."""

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

    cdef double entry(self, Index j) noexcept nogil:
        return self.product(j, self.step.data())

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i
        Seed.multiply(self, variables, count, v, out)
        if self.links.empty():
            return 0
        self.spread.assign(self.size, 0)
        for i in range(count):
            self.spread[variables[i]] = v[i]
        for i in range(count):
            out[i] = self.product(variables[i], self.spread.data())
        return 0
