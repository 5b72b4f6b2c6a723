"""Coordinate descent on the subproblem."""

# uses: Subproblem, SupportNewton, SweepMomentum

from libc.math cimport INFINITY, log
from libc.stdint cimport uint64_t
from libcpp.algorithm cimport nth_element, sort
from libcpp.pair cimport pair

from sklearn_lhac._core.model cimport Model, is_seed_alone, model_diagonal, model_entry, model_move
from sklearn_lhac._core.penalty cimport Penalty, block_start, prox
from sklearn_lhac._core.runtime cimport Control, Index, Vector, below, is_on


cdef double GREEDY_BLOCK_SHARE = 0.3  # the most blocks that greedy sweeps take
cdef double GREEDY_COST_SHARE = 0.05  # the most that one may cost, beside a whole sweep
cdef int GREEDY_SWEEPS = 6  # so that together they cost less than a whole sweep
cdef double GREEDY_TARGET_SHARE = 0.01  # they stop early, leaving the target to the other blocks
cdef int SURE_ALTERNATIONS = 4  # of Newton steps and sweeps; after so many, each must make progress
cdef double HEAD_TARGET_SHARE = 1e-6  # a head is solved outright, as its factor is at hand
# A face counts as settled once no more than this share of the moves change a sign.
cdef double SETTLED_SHARE = 0.02
cdef double STIFFNESS_DECAY = 0.8  # a block's stiffness falls slowly, as one step shows one direction
cdef double LEAST_STIFFNESS = 0.5  # a lower one would overshoot along any single variable
# A step that met this many times the assumed curvature gains too little, and is taken back.
cdef double MOST_OVERSHOOT = 1.6


cdef class CoordinateDescent(Subproblem):
    """Steps return curvature * move^2: near enough the squared subgradient that they met."""

    def __init__(self, Model model, Penalty penalty, Control control, method, uint64_t random_seed):
        super().__init__(model, penalty, control)
        self.order = {"random": RANDOM, "shuffled": SHUFFLED, "cyclic": CYCLIC}[method.order]
        self.budget = {"growing": GROWING, "fixed": FIXED, "adaptive": ADAPTIVE}[method.budget]
        self.passes, self.period, self.state = method.passes, method.memory, random_seed
        self.newton, self.momentum = SupportNewton(), SweepMomentum()

    cdef int solve(self, Index iteration, double accuracy) except -1 nogil:
        self.restart()
        if self.penalty.grouped:
            self.buffer.resize(2 * self.penalty.scratch.size())
            if <Index>self.stiffness.size() != self.penalty.blocks:
                self.stiffness.assign(self.penalty.blocks, 1)
        if self.budget == ADAPTIVE:
            return self.solve_adaptively(accuracy)
        cdef Index passes = 1 + iteration // self.period if self.budget == GROWING else self.passes
        for _ in range(passes):
            self.sweep()
        return 0

    cdef int solve_adaptively(self, double accuracy) except -1 nogil:
        """Once sweeps have cost as much as the seed's ADMM, later steps start with that."""
        cdef double cost = self.model.seed.admm_cost() if is_seed_alone(self.model) else INFINITY
        cdef bint has_momentum = self.model.seed.coasts and self.order == SHUFFLED and is_on(
            "momentum of sweeps")
        self.sweep_until(accuracy, 0 if self.uses_admm and cost < INFINITY else cost, has_momentum)
        # Unlike a plain sweep, ADMM and momentum can go uphill.
        if (has_momentum and self.unfinished or self.uses_admm and cost < INFINITY) and not (
                self.value() < 0):
            self.uses_admm = False
            self.restart()
            self.sweep_until(accuracy, INFINITY, False)
        return 0

    cdef int sweep_until(self, double accuracy, double admm_work, bint has_momentum) except -1 nogil:
        """Newton steps come in wherever they are cheaper, and ADMM after `admm_work`."""
        cdef bint may_alternate = (self.model.seed.inverts_exactly and not self.penalty.grouped
                                   and not self.penalty.bounded and is_on("Newton on the support"))
        cdef bint alternates = may_alternate and self.model.seed.keeps_factor(self.z.data()) and is_on(
            "alternation")
        cdef double size = self.sweep(NO_MOVES if alternates else ALL_MOVES)
        cdef double target = accuracy * accuracy * size, previous, spent = 0, newton_cost, remaining
        # Sweeps with momentum gain unevenly, so only their running out shows that they are too slow.
        cdef bint defers = self.model.seed.defers_newton or (
            self.model.seed.step_costs_vary and not self.unfinished)
        cdef int sweeps = 1
        self.momentum.run, self.greedy_budget = 0, 0
        while sweeps < self.model.seed.sweep_limit and (sweeps < 2 or self.work < self.most_work):
            if alternates:
                size, alternates, may_alternate = self.alternate(target), False, False
                if size <= target:
                    break
            sweeps += 1
            if has_momentum:
                self.momentum.push(self)
            if self.work >= admm_work and is_on("ADMM"):
                self.run_admm()
                admm_work, spent = INFINITY, 0
            if self.model.seed.head_place.size():
                self.newton.improve(self, HEAD_TARGET_SHARE * target)
            previous, size = size, self.sweep()
            if size <= target:
                break
            if self.model.seed.step_costs_vary and is_on("greedy sweeps"):
                self.sweep_greedily(target)
            if not self.model.seed.coupled:
                continue
            spent += self.sweep_cost
            newton_cost = self.model.seed.newton_cost(self.moves)
            remaining = log(target / size) / log(size / previous) if size < previous else INFINITY
            # While signs are still changing, a Newton step is aimed at the wrong face.
            if (spent > newton_cost or (
                remaining * self.sweep_cost > newton_cost and not defers
                and self.flips <= 1 + SETTLED_SHARE * self.moves
            )) and is_on("Newton on the support"):
                alternates = may_alternate and is_on("alternation")
                if not alternates:
                    self.newton.improve(self, target)
                spent, sweeps, self.momentum.run = 0, sweeps + self.model.seed.newton_sweeps, 0
        self.unfinished = size > target
        return 0

    cdef double alternate(self, double target) except -1 nogil:
        """Leave the face to Newton steps, and let the sweeps between them only change it.

        With a factor at hand a Newton step costs about one sweep, and these sweeps next to nothing.
        Returns the size of the last.
        """
        cdef double size = INFINITY, previous
        cdef int count
        for count in range(self.model.seed.sweep_limit):
            self.newton.improve(self, target)
            previous, size = size, self.sweep(SIGN_CHANGES)
            if size <= target or (size >= previous and count >= SURE_ALTERNATIONS):
                break
        return size

    cdef int run_admm(self) except -1 nogil:
        cdef Index j
        cdef Vector[double] z, slope = Vector[double](self.z.size())
        z.copy_from(self.z)
        for j in self.variables:
            slope[j] = self.gradient[j] + model_entry(self.model, j)
        self.model.seed.run_admm(self.penalty, self.x, self.gradient, slope.data(), z.data())
        for j in self.variables:
            model_move(self.model, j, z[j] - self.z[j])
        self.z.swap(z)
        self.uses_admm = True
        return 0

    cdef double sweep(self, Moves allowed=ALL_MOVES) except -1 nogil:
        """As many steps as there are active blocks. Those that are not `allowed` are only measured."""
        cdef Index count = self.blocks.size(), i, block
        cdef double size = 0, gain
        self.gains.resize(self.penalty.blocks)
        cdef bint draw = self.order == RANDOM and not self.model.seed.needs_own_order
        if self.order != CYCLIC and not draw:
            self.model.seed.reorder(self.blocks.data(), count, &self.state)
        self.moves = self.flips = 0
        self.allowed = allowed
        for i in range(count):
            if i % 1024 == 0:
                self.control.poll()
            block = self.blocks[below(&self.state, count) if draw else i]
            gain = self.block_step(block) if self.penalty.grouped else self.coordinate_step(block)
            self.gains[block] = gain
            size += gain
        self.coordinate_steps += count
        self.sweep_cost = (self.variables.size() * self.model.seed.entry_cost
                           + self.moves * self.model.seed.move_cost)
        self.work += self.sweep_cost
        return size if size >= 0 else 0

    cdef int find_costs(self) except -1 nogil:
        cdef Index block, j
        self.costs.assign(self.penalty.blocks, 0)
        for block in self.blocks:
            for j in range(block_start(self.penalty, block), block_start(self.penalty, block + 1)):
                self.costs[block] += self.model.seed.step_cost(j)
            self.greedy_budget += GREEDY_COST_SHARE * self.costs[block]
        return 0

    cdef int sweep_greedily(self, double target) except -1 nogil:
        """Go over the blocks that gained most for their cost (Gauss-Southwell), many times.

        In sparse data the slow directions run along rare columns that nearly repeat each
        other. Those are still moving when the rest has settled, and steps on them are cheap.
        """
        cdef Index block, rank, count = 0, moves = self.moves, flips = self.flips
        if not self.greedy_budget:
            self.find_costs()
        cdef double budget = self.greedy_budget, size
        self.ranked.clear()
        for block in self.blocks:
            if self.gains[block] > 0:
                self.ranked.push_back(
                    pair[double, Index](-self.gains[block] / self.costs[block], block))
        cdef Index most = <Index>min(GREEDY_BLOCK_SHARE * self.blocks.size(), self.ranked.size())
        nth_element(self.ranked.begin(), self.ranked.begin() + most, self.ranked.end())
        sort(self.ranked.begin(), self.ranked.begin() + most)
        while count < most and budget > 0:
            budget -= self.costs[self.ranked[count].second]
            count += 1
        for _ in range(GREEDY_SWEEPS):
            size = 0
            for rank in range(count):
                block = self.ranked[rank].second
                size += self.block_step(block) if self.penalty.grouped else self.coordinate_step(block)
            self.coordinate_steps += count
            self.work += self.greedy_budget
            if size < GREEDY_TARGET_SHARE * target:
                break
        self.moves, self.flips = moves, flips
        return 0

    cdef double coordinate_step(self, Index j) noexcept nogil:
        cdef double curvature = model_diagonal(self.model, j), old = self.z[j]
        cdef double slope = self.gradient[j] + model_entry(self.model, j)
        cdef double new = prox(self.penalty, j, curvature * old - slope, curvature)
        if new == old:
            return 0
        if self.allowed == NO_MOVES or (self.allowed == SIGN_CHANGES and old * new > 0):
            return curvature * (new - old) * (new - old)
        self.z[j] = new
        model_move(self.model, j, new - old)
        self.moves += 1
        self.flips += old * new <= 0
        return curvature * (new - old) * (new - old)

    cdef double block_step(self, Index block) noexcept nogil:
        """A proximal step in the metric stiffness * diag(B).

        The stiffness stands in for the largest eigenvalue of the block's correlation
        matrix, which is at most its size. It is learnt from the curvature that steps
        meet, so no block matrix is ever formed; a step that overshoots is taken back.
        """
        cdef Index begin = block_start(self.penalty, block), i
        cdef Index size = block_start(self.penalty, block + 1) - begin
        cdef double* z = &self.z[begin]
        cdef double* slope = self.buffer.data()
        cdef double* linear = slope + size
        cdef double* curvature = linear + size
        cdef double* new = curvature + size
        cdef double stiffness, assumed, met
        cdef bint was_zero = True, is_zero = True
        for i in range(size):
            slope[i] = model_entry(self.model, begin + i)
        while True:
            stiffness = min(self.stiffness[block], size) if size > 1 else 1
            for i in range(size):
                curvature[i] = stiffness * model_diagonal(self.model, begin + i)
                linear[i] = curvature[i] * z[i] - self.gradient[begin + i] - slope[i]
            self.penalty.prox_block(block, linear, curvature, new)
            assumed = met = 0
            for i in range(size):
                if new[i] != z[i]:
                    assumed += curvature[i] * (new[i] - z[i]) ** 2
                    model_move(self.model, begin + i, new[i] - z[i])
            if not assumed > 0:
                return 0
            for i in range(size):
                met += (new[i] - z[i]) * (model_entry(self.model, begin + i) - slope[i])
            self.stiffness[block] = max(LEAST_STIFFNESS, stiffness * max(STIFFNESS_DECAY,
                                                                         met / assumed))
            if not met > MOST_OVERSHOOT * assumed or stiffness >= size:
                break
            for i in range(size):
                model_move(self.model, begin + i, z[i] - new[i])
        for i in range(size):
            was_zero &= z[i] == 0
            is_zero &= new[i] == 0
            z[i] = new[i]
        self.moves += size
        self.flips += size * (was_zero != is_zero)
        return assumed * stiffness
