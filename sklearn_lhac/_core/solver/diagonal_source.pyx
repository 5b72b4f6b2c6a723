"""The diagonal seed, its like for ordered factors, and the number of steps that they foretell."""

# uses: Costs, EASY_STEPS, Progress, SeedSource, Step

from libc.math cimport INFINITY

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport Curvature
from sklearn_lhac._core.model cimport DiagonalSeed, Model
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


# The steps needed grow as this power of the spread in the curvatures met: between the square root
# of conjugate gradients and the first power of gradient descent.
cdef double CONDITION_POWER = 0.7
# Rare columns give extreme curvatures that matter little, so they foretell at most this many steps.
cdef double MOST_PREDICTED_RARE_STEPS = 30
cdef Index LEAST_DIAGONAL_AGE = 2  # at first the diagonal is renewed after this many steps
cdef Index MOST_DIAGONAL_AGE = 10  # and after up to this many later, as the curvature settles
cdef Index PACE_STEPS = 4  # steps whose gains are added up, to judge the pace
cdef double SETTLED_GAIN = 1e-4  # of the objective; L-BFGS crawls only once they gain less
cdef double CRAWLING_SHARE = 0.5  # and yet more than this share of what those before them gained
cdef double HEAD_EVALUATIONS = 15  # what each new seed may then spend on a dense head


cdef double first_order_steps(Curvature curvature, const Progress* progress) noexcept nogil:
    """What the curvatures foretell, within what is known; a fit may still take as long again."""
    cdef double most = MOST_PREDICTED_RARE_STEPS if curvature.has_rare_variables else (
        progress.former_diagonal_steps)
    return min(progress.first_order_steps, max(most, 2.0 * progress.diagonal_steps))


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


cdef double CHAIN_SWEEP_RATIO = 5  # the cost of a subproblem on chains, over that on a diagonal


cdef class ChainSource(SeedSource):
    """What the diagonal is for other variables: L-BFGS learns only how the factors interact."""

    def __init__(self, Curvature curvature, Penalty penalty, Model model, method):
        super().__init__(curvature, penalty, model, method)
        self.seed, self.kind = curvature.chains, CHAINS

    cdef Costs costs(self, const Progress* progress) noexcept nogil:
        return Costs(build=INFINITY if self.seed is None else self.loss.evaluate_cost, solve=0,
                     sweep=CHAIN_SWEEP_RATIO * LBFGS_COST * self.model.size, builds=1,
                     steps=first_order_steps(self.curvature, progress))

    cdef int refresh(self, const Progress* progress) except -1 nogil:
        self.curvature.refresh_chains(progress.damping)
        return True

    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil:
        progress.diagonal_steps += 1
        progress.first_order_steps = max(progress.first_order_steps, 2.0 * progress.diagonal_steps)
        self.stale = not self.loss.quadratic and (
            progress.damping > 0 or self.age >= LEAST_DIAGONAL_AGE)
        return True
