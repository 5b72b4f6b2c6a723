"""A seed stored in full, with a Cholesky factor that follows the support."""

from libc.string cimport memmove, memset

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef double LEAST_RIDGE = 1e-13  # of the diagonal, which covers the rounding of a factorisation
cdef int DENSE_SWEEPS = 200  # nothing here reads X, so a subproblem is solved nearly to the end
cdef int DENSE_PRODUCTS = 25  # of one Newton step; a factor that needs more has drifted
cdef int DENSE_NEWTON_STEPS = 40  # in a row, each of which drops variables from the face
cdef Index CACHED_SIZE = 250  # a larger matrix leaves the level-2 cache
cdef Index RELEASED_ENTRIES = 200_000  # smaller arrays are kept, to save their page faults
# The matrix and its factor have room to grow by this share, and by so many variables if that is more.
cdef double SPARE_SHARE = 0.15
cdef Index LEAST_SPARE = 16


# What `place_in` has for a slot that holds no place.
cdef enum:
    VACANT = -1
    ORPHANED = -2  # it is still part of the factor


cdef inline Index with_spare(Index size) noexcept nogil:
    return size + max(LEAST_SPARE, <Index>(SPARE_SHARE * size))


cdef class DenseSeed(Seed):
    """`matrix` holds B0 by rows, and `step` holds B0 d. Variable j has the row `place[j]`.

    Places outlast a change of working set, so that only the newcomers' rows need be computed. So does
    the `factor` of the system on the last face, in which a place may have the slot `slot_of[place]`.
    """

    def __init__(self, Control control):
        self.control, self.coupled, self.factor = control, True, Factor(control)
        self.sweep_limit, self.product_limit, self.face_limit = (
            DENSE_SWEEPS, DENSE_PRODUCTS, DENSE_NEWTON_STEPS)

    cdef int adopt(self, Index size, Index stride) except -1 nogil:
        """Take up the matrix that has just been written, in the order of the variables."""
        cdef Index j
        self.places, self.stride, self.ridge, self.factor.slots = size, stride, LEAST_RIDGE, 0
        self.slot_of.assign(size, -1)
        self.place.resize(size)
        for j in range(size):
            self.place[j] = j
        return self.take_stock()

    cdef int follow(self, const Vector[Index]& origin, Vector[Index]& lacking) except -1 nogil:
        """Go over to a new working set, and list the variables that are `lacking` their rows.

        Each of them needs `set_row`, and then the seed needs `take_stock`.
        """
        cdef Index j, vacant = 0, size = origin.size()
        cdef Vector[Index] place = Vector[Index](size)
        self.widen(max(self.places, size))
        cdef Vector[char] is_taken = Vector[char](self.places)
        lacking.clear()
        for j in range(size):
            if origin[j] < 0:
                lacking.push_back(j)
            else:
                place[j] = self.place[origin[j]]
                is_taken[place[j]] = True
        for j in lacking:
            while is_taken[vacant]:
                vacant += 1
            place[j], is_taken[vacant] = vacant, True
            if self.slot_of[vacant] >= 0:  # `prepare` will remove the slot of its former owner
                self.place_in[self.slot_of[vacant]], self.slot_of[vacant] = ORPHANED, -1
        self.place.swap(place)
        return 0

    cdef int widen(self, Index places) except -1 nogil:
        cdef Index i, stride = with_spare(places) | 1 if places > self.stride else self.stride
        self.matrix.reserve(stride * stride)
        self.matrix.resize(places * stride)
        self.slot_of.resize(places, -1)
        cdef double* first = self.matrix.data()
        for i in range(self.places - 1, -1, -1):
            if stride > self.stride:
                memmove(first + i * stride, first + i * self.stride, self.places * sizeof(double))
            memset(first + i * stride + self.places, 0, (places - self.places) * sizeof(double))
        self.places, self.stride = places, stride
        return 0

    cdef int set_row(self, Index j, const double* row) except -1 nogil:
        """`row` is in the order of the variables."""
        cdef Index i, own = self.place[j]
        for i in range(<Index>self.place.size()):
            self.matrix[own * self.stride + self.place[i]] = row[i]
            self.matrix[self.place[i] * self.stride + own] = row[i]
        return 0

    cdef int take_stock(self) except -1 nogil:
        cdef Index j
        self.size, self.entry_cost = self.place.size(), 8
        self.move_cost = 10 + self.places * (
            CACHED_ENTRY_COST if self.places < CACHED_SIZE else DENSE_ENTRY_COST)
        self.diagonal.resize(self.size)
        for j in range(self.size):
            self.diagonal[j] = self.matrix[self.place[j] * (self.stride + 1)]
        return 0

    cdef void release(self) noexcept nogil:
        """Give back large arrays, so that old and new never take memory together."""
        if <Index>self.matrix.size() > RELEASED_ENTRIES:
            self.matrix.release()
            self.factor.entries.release()

    cdef int reset(self) except -1 nogil:
        self.step.assign(self.places, 0)
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        return self.step[self.place[j]]

    cdef void move(self, Index j, double amount) noexcept nogil:
        simd.axpy(self.places, amount, &self.matrix[self.place[j] * self.stride], self.step.data())

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i
        self.spread.resize(self.places)
        self.listed.resize(count)
        for i in range(count):
            self.listed[i] = self.place[variables[i]]
        simd.combine(self.places, count, v, self.listed.data(), self.matrix.data(), self.stride,
                     self.spread.data())
        for i in range(count):
            out[i] = self.spread[self.listed[i]]
        return 0

    cdef void move_as_multiplied(self, const Index* variables, Index count,
                                 const double* v) noexcept nogil:
        simd.axpy(self.places, 1, self.spread.data(), self.step.data())

    cdef double newton_cost(self, Index count) noexcept nogil:
        cdef double square = <double>count * count
        return 4 * count * self.move_cost + square * (2 if self.factor.slots else 3 + CUBE_COST * count)

    cdef double face_entry(self, const Face* face, Index a, Index b) noexcept nogil:
        cdef double value = self.matrix[self.place[face.variables[a]] * self.stride
                                        + self.place[face.variables[b]]]
        if a == b:
            value += self.ridge * value + face.extra[a]
        if face.block[a] == face.block[b]:
            value -= face.tangent[a] * face.tangent[b]
        return value

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index a, slot, place, joining = 0
        cdef Vector[Index] leaving
        self.position.assign(self.places, -1)
        for a in range(face.count):
            self.position[self.place[face.variables[a]]] = a
            joining += self.slot_of[self.place[face.variables[a]]] < 0
        for slot in range(self.factor.slots):
            place = self.place_in[slot]
            if place == ORPHANED or (place >= 0 and self.position[place] < 0):
                leaving.push_back(slot)
        if (afresh or self.factor.slots == 0 or self.factor.slots + joining > self.factor.capacity
                or self.factor.slots > with_spare(face.count - joining)):
            return self.factorize(face)
        if not leaving.empty():
            self.factor.remove(leaving)
        for slot in leaving:
            if self.place_in[slot] >= 0:
                self.slot_of[self.place_in[slot]] = -1
            self.place_in[slot] = VACANT
        if joining and not self.append(face, 0.1 * self.ridge):
            return self.factorize(face)
        return 0

    cdef int factorize(self, const Face* face) except -1 nogil:
        """Factor from scratch, with the least ridge that lets a singular face through."""
        cdef Index a
        self.position.assign(self.places, -1)
        for a in range(face.count):
            self.position[self.place[face.variables[a]]] = a
        while True:
            self.factor.start(with_spare(face.count))
            self.place_in.resize(self.factor.capacity)
            self.slot_of.assign(self.places, -1)
            if self.append(face, 0) or self.ridge > 1e6:
                return 0
            self.ridge *= 100

    cdef int append(self, const Face* face, double least_share) except -1 nogil:
        """Give a slot to each of the face's variables that has none; see `Factor.extend`."""
        cdef Index a, slot, place, old = self.factor.slots
        cdef double* row
        self.listed.clear()
        for a in range(face.count):
            place = self.place[face.variables[a]]
            if self.slot_of[place] < 0:
                slot = old + self.listed.size()
                self.slot_of[place], self.place_in[slot] = slot, place
                self.listed.push_back(a)
        for slot in range(old + <Index>self.listed.size()):
            if slot % 256 == 255:
                self.control.poll()
            row, place = &self.factor.entries[slot * self.factor.capacity + old], self.place_in[slot]
            for a in range(max(0, slot - old), <Index>self.listed.size()):
                row[a] = 0 if place < 0 else self.face_entry(face, self.position[place], self.listed[a])
        return self.factor.extend(self.listed.size(), least_share)

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef Index i
        self.column.assign(self.factor.capacity, 0)
        for i in range(face.count):
            self.column[self.slot_of[self.place[face.variables[i]]]] = v[i]
        self.factor.solve(self.column.data())
        for i in range(face.count):
            out[i] = self.column[self.slot_of[self.place[face.variables[i]]]]
        return 0
