"""A seed as the chooser sees it: what it costs, and how it is built and kept fresh."""

# uses: first_order_steps

from libc.math cimport INFINITY

from sklearn_lhac._core.losses cimport Curvature, Loss
from sklearn_lhac._core.model cimport Model, Seed
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector


cdef double ROUGH_ACCURACY = 0.1  # what a subproblem deserves whose model is only a guess
cdef double EASY_STEPS = 8  # what a diagonal seed needs on an easy problem


# The order is that of SEED_NAMES in solution.py.
cdef enum SeedKind:
    DIAGONAL
    DENSE
    PRODUCTS
    NEWTON_CG
    TRIANGLE
    REPEATED
    ROW_SPACE
    CHAINS
    BLOCK  # no source: the block method builds its own
    SHORTCUT  # nor has this, which takes no seed


# What finishing the fit on a seed would take. Each of its `steps` also evaluates the loss.
cdef struct Costs:
    double build  # making the seed; inf if it is not to be had
    double solve  # factoring it, or solving with it, once per build
    double sweep  # the sweeps of one subproblem
    double builds, steps


# What the solver has learnt of the problem so far.
cdef struct Progress:
    Index support
    Index accepted            # steps, over a whole path
    Index diagonal_steps      # those on a diagonal seed, at this strength
    double former_diagonal_steps  # those that finished the last strength; inf if another seed did
    double first_order_steps  # how many a diagonal seed would need
    double damping            # Levenberg and Marquardt's, in the loss's metric
    double unexplained        # the objective, as a share of a typical one
    double unfinished_work    # of the subproblems on products that ran into their limits
    bint is_warm              # whether it starts from the solution at a nearby strength
    bint is_near_step_cap


# An accepted step, the change in the gradient, and the curvature that the model predicted.
cdef struct Step:
    const double* step
    const double* change
    double predicted, length, decrease
    Index products          # if conjugate gradients found it
    double unfinished_work  # of a subproblem that ran into its limits


cdef class SeedSource:
    """`adapts` is set under the seeded method; others keep to their published rules.

    `age` counts the steps since the seed was built, and `stale` asks for a new one. A seed
    that is sampled takes more rows at a higher `effort`.
    """

    cdef Curvature curvature
    cdef Loss loss
    cdef Penalty penalty
    cdef Model model
    cdef Seed seed
    cdef SeedKind kind
    cdef bint adapts, exact, stale
    cdef Index age
    cdef int effort

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        self.curvature, self.loss, self.penalty, self.model = curvature, curvature.loss, penalty, model
        self.adapts = method.hessian == "seeded"

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        return Costs(INFINITY, 0, 0, 1, 0)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        """Build the seed at the last point; False if it is not to be had after all."""
        raise NotImplementedError

    cdef int follow(self, const Vector[Index]& origin, const Progress* progress) except -1 nogil:
        """Carry a fresh seed over to a new working set; False if it must be built anew."""
        return False

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        """Take in a step, and decide on `stale`; return whether L-BFGS should keep the pair."""
        return True

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        """The share of its subgradient that a subproblem may leave, going by the model's error."""
        return ROUGH_ACCURACY

    cdef void release(self) noexcept nogil:
        """Give back any large arrays."""

    cdef double metric(self, Index j) noexcept nogil:
        return 1 if self.loss.metric.empty() else self.loss.metric[self.loss.variables[j]]
