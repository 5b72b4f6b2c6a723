"""A seed stored in full, with a Cholesky factor that follows the support."""

# uses: Factor, Seed, widen

from libc.string cimport memset

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef double LEAST_RIDGE = 1e-13  # of the diagonal, which covers the rounding of a factorisation
cdef int DENSE_SWEEPS = 200  # nothing here reads X, so a subproblem is solved nearly to the end
cdef int DENSE_PRODUCTS = 25  # of one Newton step; a factor that needs more has drifted
cdef int DENSE_NEWTON_STEPS = 40  # in a row, each of which drops variables from the face
cdef double MOST_LEAVING_SHARE = 0.1  # of a factor's slots; rotating more out costs more than a new one
cdef Index CACHED_SIZE = 250  # a larger matrix leaves the level-2 cache
cdef Index RELEASED_ENTRIES = 200_000  # smaller arrays are kept, to save their page faults
cdef Index ORPHANED = -1  # what `place_in` has for a slot whose place has gone to another variable


cdef class DenseSeed(Seed):
    """`matrix` holds B0 by rows, and `step` holds B0 d. Variable j has the row `place[j]`.

    Places outlast a change of working set, so that only the newcomers' rows need be computed. So does
    the `factor` of the system on the last face, in which a place may have the slot `slot_of[place]`.
    `added[slot]` is what that system has on its diagonal beside B0.
    """

    def __init__(self, Control control):
        self.control, self.factor = control, Factor(control)
        self.coupled = self.inverts_exactly = True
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
        self.add_places(max(self.places, size))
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

    cdef int add_places(self, Index places) except -1 nogil:
        cdef Index i, begin
        self.stride = widen(self.matrix, self.places, self.stride, places)
        self.slot_of.resize(places, -1)
        for i in range(places):
            begin = self.places if i < self.places else 0
            memset(self.matrix.data() + i * self.stride + begin, 0, (places - begin) * sizeof(double))
        self.places = places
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
            self.factor.release()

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
        self.listed.clear()
        self.column.clear()
        for i in range(count):
            if v[i] != 0:
                self.listed.push_back(self.place[variables[i]])
                self.column.push_back(v[i])
        simd.combine(self.places, self.listed.size(), self.column.data(), self.listed.data(),
                     self.matrix.data(), self.stride, self.spread.data())
        for i in range(count):
            out[i] = self.spread[self.place[variables[i]]]
        return 0

    cdef void move_as_multiplied(self, const Index* variables, Index count,
                                 const double* v) noexcept nogil:
        simd.axpy(self.places, 1, self.spread.data(), self.step.data())

    cdef void move_on_face(self, const Face* face, const double* product) noexcept nogil:
        cdef Index a
        for a in range(face.count):
            self.step[self.place[face.variables[a]]] += product[a]

    cdef int catch_up(self, const Face* face, const double* x, const double* z) except -1 nogil:
        """By the rows of the variables off the face, or else by those of all that have moved."""
        cdef Index a = 0, j
        self.spread.assign(self.places, 0)
        for j in range(self.size):
            self.spread[self.place[j]] = z[j] - x[j]
        if self.size > 2 * face.count:
            self.reset()
            for j in range(self.size):
                if z[j] != x[j]:
                    self.move(j, z[j] - x[j])
            return 0
        for j in range(self.size):
            if a < face.count and face.variables[a] == j:
                a += 1
            else:
                self.step[self.place[j]] = simd.dot(
                    self.places, &self.matrix[self.place[j] * self.stride], self.spread.data())
        return 0

    cdef bint keeps_factor(self, const double* z) noexcept nogil:
        cdef Index j, staying = 0
        for j in range(self.size if self.factor.slots else 0):
            staying += z[j] != 0 and self.slot_of[self.place[j]] >= 0
        if staying < (1 - MOST_LEAVING_SHARE) * self.factor.slots:
            self.factor.slots = 0
        return self.factor.slots > 0

    cdef double newton_cost(self, Index count) noexcept nogil:
        cdef double rows = min(count, self.size - count) if self.inverts_exactly else 4 * count
        return rows * self.move_cost + <double>count * count * (
            2 if self.factor.slots else 3 + CUBE_COST * count)

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index a, slot
        cdef Vector[Index] leaving
        self.position.assign(self.places, -1)
        for a in range(face.count):
            self.position[self.place[face.variables[a]]] = a
        for slot in range(self.factor.slots):
            if self.place_in[slot] == ORPHANED or self.position[self.place_in[slot]] < 0:
                leaving.push_back(slot)
        if afresh or self.factor.slots == 0 or leaving.size() > MOST_LEAVING_SHARE * self.factor.slots:
            return self.factorize(face)
        if not leaving.empty():
            self.remove(leaving)
        if self.factor.slots < face.count and not self.append(face, 0.1 * self.ridge):
            return self.factorize(face)
        return 0

    cdef int factorize(self, const Face* face) except -1 nogil:
        """Factor from scratch, with the least ridge that lets a singular face through."""
        while True:
            self.factor.slots, self.inverts_exactly = 0, True
            self.slot_of.assign(self.places, -1)
            if self.append(face, 0) or self.ridge > 1e6:
                return 0
            self.ridge *= 100

    cdef int remove(self, const Vector[Index]& leaving) except -1 nogil:
        cdef Index slot, gone = 0, slots = self.factor.slots, place
        self.factor.remove(leaving)
        for slot in range(slots):
            place = self.place_in[slot]
            if gone < <Index>leaving.size() and leaving[gone] == slot:
                gone += 1
                if place != ORPHANED:
                    self.slot_of[place] = -1
            else:
                self.slot_of[place] = slot - gone
                self.place_in[slot - gone], self.added[slot - gone] = place, self.added[slot]
        return 0

    cdef int append(self, const Face* face, double least_share) except -1 nogil:
        """Give a slot to each of the face's variables that has none; see `Factor.extend`."""
        cdef Index a, slot = self.factor.slots, old = slot, place
        self.factor.make_room(face.count - old)
        self.place_in.resize(face.count)
        self.added.resize(face.count)
        self.inverts_exactly &= not face.curved
        for a in range(face.count):
            place = self.place[face.variables[a]]
            if self.slot_of[place] < 0:
                self.slot_of[place], self.place_in[slot] = slot, place
                self.added[slot] = self.ridge * self.diagonal[face.variables[a]] + face.extra[a]
                slot += 1
        for slot in range(face.count):
            if slot % 256 == 255:
                self.control.poll()
            self.write_row(face, slot, max(slot, old))
        return self.factor.extend(face.count - old, least_share)

    cdef void write_row(self, const Face* face, Index slot, Index first) noexcept nogil:
        """Put one row of the face's system, from the slot `first` on, in the factor's place."""
        cdef double* row = &self.factor.entries[slot * self.factor.stride]
        cdef const double* own = &self.matrix[self.place_in[slot] * self.stride]
        cdef Index other, a, b
        for other in range(first, face.count):
            row[other] = own[self.place_in[other]]
        if first == slot:
            row[slot] += self.added[slot]
        for other in range(first, face.count if face.curved else 0):
            a, b = self.position[self.place_in[slot]], self.position[self.place_in[other]]
            if face.block[a] == face.block[b]:
                row[other] -= face.tangent[a] * face.tangent[b]

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef Index i
        self.column.resize(face.count)
        for i in range(face.count):
            self.column[self.slot_of[self.place[face.variables[i]]]] = v[i]
        self.factor.solve(self.column.data())
        for i in range(face.count):
            out[i] = self.column[self.slot_of[self.place[face.variables[i]]]]
        return 0

    cdef void multiply_solution(self, const Face* face, const double* v, const double* solution,
                                double* out) noexcept nogil:
        cdef Index a
        for a in range(face.count):
            out[a] = v[a] - self.added[self.slot_of[self.place[face.variables[a]]]] * solution[a]
