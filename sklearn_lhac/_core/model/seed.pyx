"""The matrix B0 that L-BFGS starts from. The base class is a diagonal one."""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, shuffle


cdef int MOST_SWEEPS = 4  # a diagonal's model is rough, so more would solve the wrong problem
cdef int MOST_PRODUCTS = 50  # of one Newton step; beyond them, fresh curvature pays better
cdef double PRODUCTS_PER_NEWTON_STEP = 8  # what a preconditioned one usually takes
cdef int FEW_NEWTON_STEPS = 10  # in a row, for a seed that cannot update its factor cheaply


cdef class Seed:
    """A positive definite matrix on the working set, as its solvers need it.

    Coordinate descent builds a step d through `move`, and reads B0 d through `entry`.

    coupled : it has real off-diagonal curvature, which makes Newton steps on the support pay
    needs_own_order : it is too slow to sweep in any order but that of `reorder`
    step_costs_vary : steps on some variables are far cheaper than on others; see `step_cost`
    coasts : its sweeps are many and dear, so they get momentum through `coast`
    defers_newton : its Newton steps are so dear that they wait until sweeps have cost as much
    inverts_exactly : as of `prepare`, `precondition` inverts B0 plus a known diagonal. Newton steps
        then need no products, and use the three methods that follow `keeps_factor`.
    head_place : if the seed is dense on a few variables only, each one's place among those, or -1.
        Newton steps then keep to them.
    sweep_limit, product_limit, face_limit : the most sweeps of one subproblem, products of one
        Newton step, and Newton steps in a row
    newton_sweeps : how many of those sweeps such a row uses up
    usual_products : how many products `newton_cost` allows for
    """

    def __cinit__(self):
        self.entry_cost = self.move_cost = VECTOR_COST / 2
        self.sweep_limit, self.product_limit, self.face_limit = MOST_SWEEPS, MOST_PRODUCTS, 1
        self.usual_products = PRODUCTS_PER_NEWTON_STEP

    cdef double step_cost(self, Index j) noexcept nogil:
        """The cost of a step on one variable, where `step_costs_vary`."""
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

    cdef int coast(self, double share) except -1 nogil:
        """Move d on by a `share` of its change since the last call."""
        raise NotImplementedError

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        """out = B0[variables, variables] v, leaving d alone. The variables ascend."""
        cdef Index i
        for i in range(count):
            out[i] = self.diagonal[variables[i]] * v[i]
        return 0

    cdef void move_as_multiplied(self, const Index* variables, Index count,
                                 const double* v) noexcept nogil:
        """`move` by the v that was last given to `multiply`, whose product a seed may have kept."""
        cdef Index i
        for i in range(count):
            self.move(variables[i], v[i])

    cdef double newton_cost(self, Index count) noexcept nogil:
        """The cost of solving a linear system on `count` variables."""
        return PRODUCTS_PER_NEWTON_STEP * count * (self.entry_cost + self.move_cost)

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

    cdef bint keeps_factor(self, const double* z) noexcept nogil:
        """Whether `prepare` could update its earlier work for z's support. If not, that is dropped."""
        return False

    cdef void multiply_solution(self, const Face* face, const double* v, const double* solution,
                                double* out) noexcept nogil:
        """out = B0 solution, for the `solution` that `precondition` made of v."""

    cdef void move_on_face(self, const Face* face, const double* product) noexcept nogil:
        """`move` by a step with this product. Off the face, `entry` is wrong until `catch_up`."""

    cdef int catch_up(self, const Face* face, const double* x, const double* z) except -1 nogil:
        """Mend `entry` off a face that all those moves covered, where d = z - x."""
        raise NotImplementedError

    cdef double admm_cost(self) noexcept nogil:
        """The cost of `run_admm`; inf for a seed that has none."""
        return INFINITY

    cdef int run_admm(self, Penalty penalty, const double* x, const double* gradient,
                      const double* slope, double* z) except -1 nogil:
        """Improve z by ADMM, for the model at x whose `slope` at z is given."""
        raise NotImplementedError
