"""The seeds as the chooser sees them: what each costs, and how it is built and kept fresh."""

from libc.math cimport INFINITY, fabs, sqrt

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.linalg cimport CUBE_COST
from sklearn_lhac._core.losses cimport EXACT_EFFORT, Curvature, Loss
from sklearn_lhac._core.model cimport DenseSeed, DiagonalSeed, Model, RepeatedSeed, Seed, TriangleSeed
from sklearn_lhac._core.penalty cimport Penalty, block_start
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


cdef double EASY_STEPS = 8  # what a diagonal seed needs on an easy problem


# The order is that of SEED_NAMES in solution.py.
cdef enum SeedKind:
    DIAGONAL
    DENSE
    PRODUCTS
    NEWTON_CG
    TRIANGLE
    REPEATED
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
    double first_order_steps  # how many a diagonal seed would need
    double damping            # Levenberg and Marquardt's, in the loss's metric
    double unexplained        # the objective, as a share of a typical one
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


cdef double ROUGH_ACCURACY = 0.1
cdef double LBFGS_COST = 100  # per variable and step: forming the compact rows, and a few sweeps
# The steps needed grow as this power of the spread in the curvatures met: between the square root
# of conjugate gradients and the first power of plain descent.
cdef double CONDITION_POWER = 0.7
# Rare columns give extreme curvatures that the links absorb, so they predict at most this many steps.
cdef double MOST_PREDICTED_RARE_STEPS = 30
# The diagonal is renewed ever less often, as the curvature settles: at ages from the least to the most.
cdef Index LEAST_DIAGONAL_AGE = 2, MOST_DIAGONAL_AGE = 10
# L-BFGS crawls once so many steps gain under this share of the objective, yet over this share of what
# those before them gained. Each new seed may then spend this many evaluations on a dense head.
cdef Index PACE_STEPS = 4
cdef double SETTLED_GAIN = 1e-4, CRAWLING_SHARE = 0.5, HEAD_EVALUATIONS = 15


cdef double first_order_steps(Curvature curvature, const Progress* progress) noexcept nogil:
    if not curvature.has_rare_variables:
        return progress.first_order_steps
    return min(progress.first_order_steps, max(MOST_PREDICTED_RARE_STEPS,
                                               2.0 * progress.diagonal_steps))


cdef class DiagonalSource(SeedSource):
    """Nearly free to build, but L-BFGS must learn all that lies off the diagonal."""

    cdef DiagonalSeed diagonal
    cdef bint scaled, crawls
    cdef double stiffest, softest, gain, former_gain

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed = self.diagonal = DiagonalSeed(curvature.loss.control)
        self.kind, self.scaled, self.stiffest, self.softest = DIAGONAL, method.scaling, 1, 1

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        return Costs(build=0 if self.curvature.has_diagonal else INFINITY, solve=0,
                     sweep=LBFGS_COST * self.model.size, builds=1,
                     steps=first_order_steps(self.curvature, progress))

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.diagonal.size = self.model.size
        self.diagonal.diagonal.assign(self.model.size, 1)
        if self.scaled:
            self.curvature.diagonal(self.diagonal.diagonal.data())
        self.diagonal.members.clear()
        self.diagonal.adopt(self.fill_head() if self.crawls and self.model.pairs else 0)
        return True

    cdef Index fill_head(self) except -1 nogil:
        """From the variables that the remembered steps took furthest; returns the row stride."""
        cdef Index j, size = self.model.size
        cdef Vector[double] travel = Vector[double](size)
        for j in range(self.model.pairs):
            simd.axpy(size, 1, &self.model.steps[self.model.order[j] * size], travel.data())
        for j in range(size):
            travel[j] *= travel[j] * self.diagonal.diagonal[j]
        return self.curvature.head(travel.data(), HEAD_EVALUATIONS * self.loss.evaluate_cost,
                                   self.diagonal.members, self.diagonal.head.matrix)

    cdef void watch_pace(self, double gain, const Progress* progress) noexcept nogil:
        if progress.diagonal_steps == 1:
            self.crawls, self.gain, self.former_gain = False, 0, INFINITY
        self.gain += gain
        if progress.diagonal_steps % PACE_STEPS:
            return
        if self.adapts and self.scaled and not self.crawls:
            self.crawls = CRAWLING_SHARE * self.former_gain < self.gain < (
                SETTLED_GAIN * progress.unexplained * self.loss.typical)
            self.crawls = self.crawls and is_on("dense head")
            self.stale |= self.crawls
        self.gain, self.former_gain = 0, self.gain

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        """Predict the steps that this seed needs, from the curvatures that it has met."""
        cdef Index j
        cdef double assumed = 0, ratio
        for j in range(self.model.size):
            assumed += self.diagonal.diagonal[j] * step.step[j] * step.step[j]
        ratio = simd.dot(self.model.size, step.step, step.change) / assumed
        if ratio > 0:
            self.stiffest, self.softest = max(self.stiffest, ratio), min(self.softest, ratio)
        progress.diagonal_steps += 1
        progress.first_order_steps = max(progress.first_order_steps, 2.0 * progress.diagonal_steps,
                                         EASY_STEPS * (self.stiffest / self.softest) ** CONDITION_POWER)
        self.stale = self.adapts and (self.crawls or not self.loss.quadratic) and self.age >= min(
            MOST_DIAGONAL_AGE, LEAST_DIAGONAL_AGE + progress.accepted // 3)
        self.watch_pace(step.decrease, progress)
        return True


cdef double DENSE_SWEEP_COST = 4  # per entry of the matrix, for all the sweeps of a subproblem
cdef double SAMPLED_ACCURACY = 0.03  # about the error of a Hessian from a sample of rows
# After this many steps, that cost this many builds, an estimate is too rough or out of date. A
# diagonal would then need this many steps for each of them.
cdef Index SLOW_AGE = 16
cdef double SLOW_BUILDS = 3, FIRST_ORDER_STEPS_PER_STEP = 10
cdef int MOST_EFFORT = 20
# The drift in curvature that calls for a new Hessian, and the same for one that is all but free.
cdef double MOST_DRIFT = 0.25, MOST_DRIFT_IF_FREE = 0.03, FREE_COST = 3e4
cdef double OVERSTATED = 0.3  # a step that meets less of the predicted curvature calls for more rows
cdef double DRIFT_PER_MISPREDICTION = 1.5  # one direction shows only a part of the drift


cdef class DenseSource(SeedSource):
    """Dear to build and to factor, but then a few steps are enough."""

    cdef DenseSeed dense

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed = self.dense = DenseSeed(curvature.loss.control)
        self.kind, self.effort = DENSE, EXACT_EFFORT if method.hessian == "exact" else 0

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef double size = self.model.size, face = max(progress.support, size / 2)
        cdef double builds = 1 if self.loss.quadratic else 2
        cdef double build = self.curvature.hessian_cost(self.model.size, self.effort)
        return Costs(build=0 if self.curvature.is_tiny else build, solve=CUBE_COST * face ** 3,
                     sweep=DENSE_SWEEP_COST * size * size, builds=builds, steps=builds)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.dense.release()
        cdef Index stride = self.curvature.hessian(self.dense.matrix, self.effort)
        self.exact = self.curvature.hessian_is_exact
        self.regularize(self.dense.matrix.data(), stride, progress)
        self.dense.adopt(self.model.size, stride)
        self.model.forget()
        return True

    cdef void release(self) noexcept nogil:
        self.dense.release()

    cdef void regularize(self, double* matrix, Index stride, const Progress* progress) noexcept nogil:
        """Add the damping, and curvature in the directions where the Hessian has none."""
        cdef Index j, block
        cdef double* own
        for j in range(self.model.size):
            # A zero means that no row depends on the variable just now. The penalty alone
            # moves it, and is as small as the objective has become.
            own = matrix + j * (stride + 1)
            own[0] = max(own[0], 0.0) + self.metric(j) * (
                progress.damping if own[0] > 0 else progress.damping or progress.unexplained)
        for block in range(self.penalty.blocks if self.loss.classes else 0):
            if self.penalty.is_free(block):
                for j in range(block_start(self.penalty, block), block_start(self.penalty, block + 1)):
                    self.pin_classes(matrix + j * (stride + 1), stride, j)

    cdef void pin_classes(self, double* corner, Index stride, Index first) noexcept nogil:
        """Moving a free feature's classes alike changes nothing, until the drift costs digits."""
        cdef Index classes = self.loss.classes, variable = self.loss.variables[first], i, j
        cdef double stiffness = corner[0] / classes
        if (variable % classes or first + classes > self.model.size
                or self.loss.variables[first + classes - 1] != variable + classes - 1
                or (self.penalty.bounded and min(-self.penalty.lower[first],
                                                 self.penalty.upper[first]) < INFINITY)):
            return
        for i in range(classes):
            for j in range(classes):
                corner[i * stride + j] += stiffness

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        cdef bint constant = self.loss.quadratic
        cdef double drift, cost = self.costs(progress).build
        if not self.adapts or self.curvature.is_self_concordant:
            self.stale = not constant
            return False
        if self.age >= SLOW_AGE and self.age * self.loss.evaluate_cost > SLOW_BUILDS * cost:
            self.effort, self.stale = min(self.effort + 1, MOST_EFFORT), True
            progress.first_order_steps = max(progress.first_order_steps,
                                             FIRST_ORDER_STEPS_PER_STEP * self.age)
        elif self.curvature.sample_overstates and not self.exact and simd.dot(
                self.model.size, step.step, step.change) < OVERSTATED * step.predicted:
            self.effort, self.stale = min(self.effort + 1, MOST_EFFORT), True
        elif not constant:
            drift = self.curvature.drift()
            if drift < 0:
                drift = DRIFT_PER_MISPREDICTION * fabs(
                    simd.dot(self.model.size, step.step, step.change) / step.predicted - 1)
            self.stale = progress.damping > 0 or drift > (
                MOST_DRIFT_IF_FREE if cost < FREE_COST else MOST_DRIFT)
        self.exact &= constant
        return not (self.stale or self.exact)

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        if not self.exact:
            return SAMPLED_ACCURACY
        return 1e-6 if self.loss.quadratic else min(SAMPLED_ACCURACY, optimality)


cdef class RepeatedSource(SeedSource):
    """A dense seed of one output that serves all of them."""

    cdef DenseSeed dense

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.kind, self.dense = REPEATED, DenseSeed(curvature.loss.control)
        self.seed = RepeatedSeed(self.dense, curvature.outputs)

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        if self.curvature.shared is None:
            return SeedSource.costs(self, progress)
        cdef Index features = self.model.size // self.curvature.outputs
        return Costs(build=self.curvature.shared.hessian_cost(features, self.effort),
                     solve=CUBE_COST * features ** 3, builds=1, steps=1,
                     sweep=DENSE_SWEEP_COST * features * self.model.size)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        cdef Index outputs = self.curvature.outputs, size = self.model.size // outputs, j, stride
        cdef Vector[Index] features = Vector[Index](size)
        for j in range(size):
            features[j] = self.loss.variables[j * outputs] // outputs
        self.dense.release()
        self.curvature.shared.loss.restrict(features)
        stride = self.curvature.shared.hessian(self.dense.matrix, self.effort)
        for j in range(size):  # a column that is left out, within a group that is not
            self.dense.matrix[j * (stride + 1)] = self.dense.matrix[j * (stride + 1)] or 1
        self.exact = self.curvature.shared.hessian_is_exact
        self.dense.adopt(size, stride)
        (<RepeatedSeed>self.seed).adopt()
        self.model.forget()
        return True

    cdef void release(self) noexcept nogil:
        self.dense.release()

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        self.stale = self.age >= SLOW_AGE and not self.exact
        self.effort = min(self.effort + self.stale, MOST_EFFORT)
        return not (self.stale or self.exact)

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return SAMPLED_ACCURACY


cdef double TRIANGLE_SWEEP_COST = 2  # per squared variable, for all the work of a subproblem


cdef class TriangleSource(SeedSource):
    """For a softmax: far cheaper than a dense seed to build and to keep, but never factored whole."""

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind = curvature.triangle, TRIANGLE

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef double size = self.model.size
        return Costs(build=self.curvature.triangle_cost(self.model.size, self.effort), solve=0,
                     sweep=TRIANGLE_SWEEP_COST * size * size, builds=2, steps=3)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.curvature.refresh_triangle(progress.damping, self.effort)
        self.model.forget()
        return True

    cdef void release(self) noexcept nogil:
        (<TriangleSeed>self.seed).release()

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        self.effort = min(self.effort + (self.age >= SLOW_AGE), MOST_EFFORT)
        self.stale = self.age >= SLOW_AGE or progress.damping > 0 or self.curvature.drift() > MOST_DRIFT
        return not self.stale


cdef double CG_VARIABLE_COST = 8  # of the vector operations of one iteration
cdef int LEAST_PRODUCT_LIMIT = 20  # enough for an easy problem's subproblem


cdef class NewtonSource(SeedSource):
    """Truncated Newton, for a smooth penalty: as few passes as L-BFGS, and next to no other work."""

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind, self.exact = curvature.whole_products, NEWTON_CG, True
        if self.seed is not None:
            self.seed.product_limit = LEAST_PRODUCT_LIMIT

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef bint suits = self.seed is not None and self.penalty.is_smooth()
        return Costs(build=0 if suits else INFINITY, solve=0, sweep=CG_VARIABLE_COST * self.model.size,
                     builds=1, steps=first_order_steps(self.curvature, progress))

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.curvature.refresh_whole_products(progress.damping)
        return True

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        """A subproblem may take as many products as all before it, and then the chooser looks again."""
        progress.diagonal_steps += step.products
        progress.first_order_steps = max(progress.first_order_steps, 2.0 * progress.diagonal_steps)
        self.seed.product_limit = max(LEAST_PRODUCT_LIMIT, min(progress.diagonal_steps, 10_000))
        self.stale = not self.loss.quadratic
        return False

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return 0 if self.loss.quadratic else max(SAMPLED_ACCURACY, sqrt(optimality))


# What sweeps over columns cost beside the L-BFGS steps that they replace. They win on sparse columns
# where one Newton step goes far, or where the blocks of groups would make L-BFGS's own sweeps dear.
cdef double FAVOURED_SWEEP_SHARE = 0.99, SWEEP_SHARE = 3
# A dense seed takes over once unfinished subproblems have cost this many times as much.
cdef double UNFINISHED_PER_DENSE = 8


cdef class ProductSource(SeedSource):
    """Exact and never formed, so every sweep reads the data."""

    cdef double unfinished_work
    cdef bint has_failed

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind = curvature.products, PRODUCTS

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        cdef double step = self.loss.evaluate_cost + LBFGS_COST * self.model.size, sweeps = 0
        cdef bint is_favoured = self.curvature.has_rare_variables and (
            self.penalty.grouped or self.loss.quadratic)
        if self.curvature.has_diagonal:
            sweeps = first_order_steps(self.curvature, progress) * step * (
                FAVOURED_SWEEP_SHARE if is_favoured else SWEEP_SHARE)
        sweeps = max(sweeps, self.unfinished_work / UNFINISHED_PER_DENSE)
        return Costs(build=INFINITY if self.seed is None or self.has_failed else 0, solve=0,
                     sweep=sweeps - self.loss.evaluate_cost, builds=1, steps=1)

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.has_failed = not self.curvature.refresh_products(progress.damping)
        self.exact = self.curvature.hessian_is_exact
        return not self.has_failed

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        self.unfinished_work += step.unfinished_work
        self.stale = not self.loss.quadratic
        return not self.exact

    cdef double deserved_accuracy(self, double optimality) noexcept nogil:
        return max(ROUGH_ACCURACY, sqrt(optimality)) if self.exact else ROUGH_ACCURACY
