"""A seed for the steps of ordered factors, on which all work is nearly linear in the variables.

Two steps of one factor have in common the rows at or above the higher. Their entry of the Hessian is
therefore a product of one number for each step: the matrix is semiseparable.
"""

# uses: DENSE_PRODUCTS, DENSE_SWEEPS, Seed

from sklearn_lhac._core.runtime cimport Index, Vector


cdef int CHAIN_NEWTON_STEPS = 4  # in a row; a sweep then mends the face for less than another would


cdef class ChainSeed(Seed):
    """Block diagonal, with a block for each run of `members` between two `starts`.

    Arrays other than `diagonal` go by the places in that list. For places a <= b of one chain the
    entry is rising[a] * falling[b], and the diagonal has a `ridge` too. The owner fills in these five.
    `below` and `above` are Fenwick trees for each chain, of the step times `rising` and `falling`.
    """

    def __init__(self):
        self.coupled, self.entry_cost, self.move_cost = True, SPARSE_RUN_COST, SPARSE_RUN_COST
        self.sweep_limit, self.product_limit = DENSE_SWEEPS, DENSE_PRODUCTS
        self.face_limit, self.newton_sweeps = CHAIN_NEWTON_STEPS, DENSE_PRODUCTS

    cdef int adopt(self) except -1 nogil:
        cdef Index chain, a
        self.size = self.members.size()
        self.diagonal.resize(self.size)
        self.place.resize(self.size)
        self.first.resize(self.size)
        self.last.resize(self.size)
        for chain in range(<Index>self.starts.size() - 1):
            for a in range(self.starts[chain], self.starts[chain + 1]):
                self.first[a], self.last[a] = self.starts[chain], self.starts[chain + 1] - 1
                self.place[self.members[a]] = a
                self.diagonal[self.members[a]] = self.rising[a] * self.falling[a] + self.ridge[a]
        return 0

    cdef int reset(self) except -1 nogil:
        self.moved.assign(self.size, 0)
        self.below.assign(self.size, 0)
        self.above.assign(self.size, 0)
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        cdef Index a = self.place[j], first = self.first[a], last = self.last[a]
        return (self.falling[a] * sum_of_first(&self.below[first], a - first + 1)
                + self.rising[a] * sum_of_first(&self.above[first], last - a)
                + self.ridge[a] * self.moved[a])

    cdef void move(self, Index j, double amount) noexcept nogil:
        cdef Index a = self.place[j], first = self.first[a], last = self.last[a]
        self.moved[a] += amount
        add_at(&self.below[first], last - first + 1, a - first, amount * self.rising[a])
        add_at(&self.above[first], last - first + 1, last - a, amount * self.falling[a])

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index a, i
        cdef double total = 0
        cdef Vector[double] image = Vector[double](self.size)
        self.values.assign(self.size, 0)
        for i in range(count):
            self.values[self.place[variables[i]]] = v[i]
        for a in range(self.size):
            total = total * (a > self.first[a]) + self.rising[a] * self.values[a]
            image[a] = self.falling[a] * total + self.ridge[a] * self.values[a]
        for a in range(self.size - 1, -1, -1):
            total *= a < self.last[a]
            image[a] += self.rising[a] * total
            total += self.falling[a] * self.values[a]
        for i in range(count):
            out[i] = image[self.place[variables[i]]]
        return 0

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        """The face's system is L diag(pivots) L', with L[b, a] = falling[b] multipliers[a], a < b.

        Places off the face have a pivot of zero. What group norms take from the diagonal is left out.
        """
        cdef Index a, i
        cdef double explained = 0
        self.pivots.assign(self.size, 0)
        self.multipliers.assign(self.size, 0)
        for i in range(face.count):
            a = self.place[face.variables[i]]
            self.pivots[a] = self.diagonal[face.variables[i]] + face.extra[i]
        for a in range(self.size):
            explained *= a > self.first[a]
            if self.pivots[a] > 0:
                self.pivots[a] = max(self.pivots[a] - explained * self.falling[a] ** 2, self.ridge[a])
                self.multipliers[a] = (self.rising[a] - explained * self.falling[a]) / self.pivots[a]
                explained += self.pivots[a] * self.multipliers[a] ** 2
        return 0

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef Index a, i
        cdef double total = 0
        self.values.assign(self.size, 0)
        for i in range(face.count):
            self.values[self.place[face.variables[i]]] = v[i]
        for a in range(self.size):
            total *= a > self.first[a]
            self.values[a] -= self.falling[a] * total
            total += self.multipliers[a] * self.values[a]
        for a in range(self.size - 1, -1, -1):
            total *= a < self.last[a]
            if self.pivots[a] > 0:
                self.values[a] = self.values[a] / self.pivots[a] - self.multipliers[a] * total
                total += self.falling[a] * self.values[a]
        for i in range(face.count):
            out[i] = self.values[self.place[face.variables[i]]]
        return 0


cdef inline double sum_of_first(const double* tree, Index count) noexcept nogil:
    cdef double total = 0
    while count:
        total += tree[count - 1]
        count &= count - 1
    return total


cdef inline void add_at(double* tree, Index size, Index place, double amount) noexcept nogil:
    while place < size:
        tree[place] += amount
        place |= place + 1
