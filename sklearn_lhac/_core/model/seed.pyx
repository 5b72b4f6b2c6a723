"""The matrix B0 that L-BFGS starts from. The base class is a diagonal one."""

from libc.math cimport INFINITY

from sklearn_lhac._core.runtime.sampling cimport shuffle


cdef class Seed:
    """A positive definite matrix on the working set, as its solvers need it.

    Coordinate descent builds a step d through `move`, and reads B0 d through `entry`.
    A `coupled` seed has real off-diagonal curvature, which makes Newton steps on the
    support worth their cost; an `ordered` one is too slow to sweep in any order but its own.
    A `patient` one's Newton steps are so dear that they wait until sweeps have cost as much.
    `stiff` lists variables that coordinate descent should visit more often.

    The limits cap the sweeps of one subproblem, the products of one Newton step, and the
    Newton steps in a row. Costs, here and throughout the core, are rough nanoseconds of
    one core.
    """

    def __cinit__(self):
        self.entry_cost = self.move_cost = 3
        self.sweep_limit, self.product_limit, self.face_limit = 4, 50, 1

    cdef double step_cost(self, Index j) noexcept nogil:
        """The cost of a step on one variable, which varies widely in an `uneven` seed."""
        return self.entry_cost + self.move_cost

    cdef int reorder(self, Index* blocks, Index count, uint64_t* state) except -1 nogil:
        """Put the blocks in a random order that is cheap to sweep."""
        shuffle(state, blocks, count)
        return 0

    cdef int reset(self) except -1 nogil:
        """Return to d = 0."""
        self.step.assign(self.size, 0)
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        return self.diagonal[j] * self.step[j]

    cdef void move(self, Index j, double amount) noexcept nogil:
        self.step[j] += amount

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        """out = B0[variables, variables] v, leaving d alone. The variables ascend."""
        cdef Index i
        for i in range(count):
            out[i] = self.diagonal[variables[i]] * v[i]
        return 0

    cdef double newton_cost(self, Index count) noexcept nogil:
        """The cost of solving a linear system on `count` variables."""
        return 8 * count * (self.entry_cost + self.move_cost)

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        """Get ready to precondition on a face; `afresh` forbids reusing earlier work."""
        return 0

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        """Roughly solve (B0 + the face's Hessian) out = v."""
        cdef Index i
        for i in range(face.count):
            out[i] = v[i] / (self.diagonal[face.variables[i]] + face.extra[i]
                             - face.tangent[i] * face.tangent[i])
        return 0

    cdef double split_cost(self) noexcept nogil:
        """The cost of `split`; inf for a seed that has none."""
        return INFINITY

    cdef int split(self, Penalty penalty, const double* x, const double* gradient,
                   const double* slope, double* z) except -1 nogil:
        """Improve z by operator splitting, for the model at x whose `slope` at z is given."""
        raise NotImplementedError
