"""The one place that notices a lack of progress, and decides what to give up."""

# uses: NEGLIGIBLE_COST, SeedChooser, Stepper

from libc.math cimport INFINITY

from sklearn_lhac._core.losses cimport Loss, Standing
from sklearn_lhac._core.runtime cimport Index, is_on


cdef Index MOST_FAILURES = 3  # fresh starts with nothing left to give up, after which a fit has stalled
# Steps are idle while they are lost in rounding and fail to cut the subgradient to this share.
cdef double PROGRESS_SHARE = 0.9
cdef Index IDLE_NEWTON_STEPS = 4  # each should gain digits, so a few idle ones show a failure
cdef Index IDLE_STEPS = 20  # the same for L-BFGS, whose subgradient does not fall steadily
cdef double COLD_NEWTON_STEPS = 15  # what exact Hessians need to finish a fit, whatever its condition
cdef double WARM_NEWTON_STEPS = 4  # the same from a path's last point
cdef double QUADRATIC_NEWTON_STEPS = 2  # the same for least squares, whose Hessian never changes
# The same for a fit that would stall otherwise, so that a step may cost five times all work so far.
cdef double LAST_RESORT_STEPS = 0.2
# The share of one such step that the quadratic's Hessian then costs at each point of a path.
cdef double UPKEEP_SHARE = 0.2
# The floor is left once it costs this many times what it may cost on entry, so that a working set
# can grow for a while before the fast paths get another turn.
cdef double FLOOR_LEEWAY = 2
# A fit is slow once so many steps in a row have failed to halve its gap or its subgradient.
cdef Index SLOW_STEPS = 20
# Below this, a fit whose last step has halved its gap is a few such steps from its end, and the floor
# would only start afresh.
cdef double NEAR_OPTIMALITY = 0.1
cdef Index UNFINISHED_STEPS = 5  # what a step counts as if even a stored Hessian left it unfinished


cdef class Watchdog:
    """Approximations give way in turn: the rough check, float32 packs, and inexact Hessians.

    Each does so when steps or rounds gain nothing. Inexact Hessians also give way to the *floor*,
    which is Newton's method on exact ones, once the `fast_work` on them has cost as much as that
    method would. So no fit costs more than a few times the better of the two.
    """

    cdef Loss loss
    cdef SeedChooser seeds
    cdef bint may_be_rough, is_closing_in, is_last_resort
    cdef double least_subgradient, halved_subgradient, halved_optimality, fast_work, newton_steps
    # Unlike `fast_work`, these three start anew at each strength. The last two split all its work at
    # the latest step that halved the gap or the subgradient.
    cdef double floor_work, earlier_work, recent_work
    cdef Index idle, failures, slow_steps

    def __init__(self, Loss loss, SeedChooser seeds):
        self.loss, self.seeds = loss, seeds

    cdef int begin(self, bint is_warm) except -1 nogil:
        """Start on a new strength. Along a path, the work at earlier points still counts.

        A quadratic's Hessian serves all later points, so what they cost beyond its upkeep adds up, and
        the floor stays. Under any other loss the fast paths get a new turn, though a shorter one.
        """
        self.may_be_rough, self.idle, self.failures, self.slow_steps = True, 0, 0, 0
        self.is_closing_in = self.is_last_resort = False
        self.floor_work = self.earlier_work = self.recent_work = 0
        self.least_subgradient = self.halved_subgradient = self.halved_optimality = INFINITY
        self.newton_steps = QUADRATIC_NEWTON_STEPS if self.loss.quadratic else (
            WARM_NEWTON_STEPS if is_warm else COLD_NEWTON_STEPS)
        if not self.loss.quadratic:
            self.fast_work /= 2
            return self.seeds.set_floor(False) if self.seeds.is_on_floor else 0
        if self.fast_work > 0 and not self.seeds.is_on_floor:
            self.fast_work = max(0.0, self.fast_work - UPKEEP_SHARE * self.seeds.floor_cost())
        return 0

    cdef void forget_subgradient(self) noexcept nogil:
        """The working set or its penalty has changed, so earlier subgradients are no measure."""
        self.least_subgradient = INFINITY

    cdef bint is_idle(self, double subgradient, bint is_lost_in_rounding, Index steps) noexcept nogil:
        """Take in a step, and return whether it is one of too many that have gained nothing."""
        if subgradient < PROGRESS_SHARE * self.least_subgradient:
            self.least_subgradient, self.idle = subgradient, 0
        else:
            self.idle += is_lost_in_rounding
        cdef bint is_first_order = self.seeds.source.kind in (DIAGONAL, CHAINS)
        return is_lost_in_rounding and self.idle > (
            IDLE_STEPS + steps // 4 if is_first_order else IDLE_NEWTON_STEPS)

    cdef int note_solved_set(self, double before, const Standing* now, double tol,
                             bint is_rough) except -1 nogil:
        """A round has solved its set, from the objective `before`, and yet failed its check.

        If it gained next to nothing, the error of the check or of the pack is what keeps the gap
        above `tol`. Among smooth columns, hundreds lie within that error of their threshold, and
        they would take turns in the working set for ever.
        """
        if before - now.objective >= tol * tol * now.objective:
            return 0
        if is_rough:
            self.may_be_rough = False
            return 0
        return self.loss.raise_precision()

    cdef int give_way(self) except -1 nogil:
        """Steps have failed. Start again with one approximation less; False if the fit has stalled."""
        self.idle = 0
        cdef bint was_rounded = self.loss.raise_precision()
        self.seeds.recover(not was_rounded)
        self.failures += not was_rounded
        return self.failures < MOST_FAILURES or self.resort_to_floor()

    cdef bint resort_to_floor(self) noexcept nogil:
        """Make the floor due in place of a stall, unless its steps are far dearer than all so far.

        Along a direction that is nearly flat, steps without a stored Hessian are so short that they
        seem lost in rounding, while an exact one gets to its end.
        """
        if self.is_last_resort or self.seeds.is_on_floor or self.seeds.is_stored() or (
                self.seeds.hessian != SEEDED):
            return False
        self.is_last_resort, self.is_closing_in, self.newton_steps = True, False, LAST_RESORT_STEPS
        return self.affords(self.seeds.floor_cost())

    cdef void note_step(self, Stepper stepper, const Standing* now, bint is_staged) noexcept nogil:
        if self.seeds.is_on_floor:
            self.floor_work += stepper.work
        else:
            self.fast_work += stepper.work
        self.recent_work += stepper.work
        if is_staged:
            return
        cdef bint is_unfinished = stepper.subproblem.unfinished
        self.slow_steps += UNFINISHED_STEPS if is_unfinished and self.seeds.is_stored() else 1
        self.is_closing_in = now.optimality < min(NEAR_OPTIMALITY, self.halved_optimality / 2)
        if now.optimality < self.halved_optimality / 2:
            self.halved_optimality, self.slow_steps = now.optimality, 0
        if now.subgradient < self.halved_subgradient / 2 and not is_unfinished:
            self.halved_subgradient, self.slow_steps = now.subgradient, 0
        if self.slow_steps == 0:
            self.earlier_work, self.recent_work = self.earlier_work + self.recent_work, 0

    cdef bint is_slow(self) noexcept nogil:
        """A quadratic's fast steps can be very cheap, so they must also have doubled the work.

        Under other losses that wait only delays a floor that is needed, as with many classes.
        """
        return self.slow_steps >= SLOW_STEPS and (
            not self.loss.quadratic or self.recent_work >= self.earlier_work)

    cdef bint affords(self, double step_cost) noexcept nogil:
        """Whether the floor is due, if each of its steps costs so much.

        A quadratic needs its few steps anew for each working set, so those already taken count too.
        Under other losses that gains nothing, and it slows some fits of many classes.
        """
        if self.is_closing_in and step_cost > NEGLIGIBLE_COST and not self.seeds.is_on_floor:
            return False
        cdef double leeway = FLOOR_LEEWAY if self.seeds.is_on_floor else 1
        cdef double spent = self.floor_work if self.loss.quadratic else 0
        return spent + self.newton_steps * step_cost <= leeway * self.fast_work and is_on("floor")

    cdef double subproblem_limit(self) noexcept nogil:
        """The work at which a subproblem ends, as that alone makes the floor due."""
        return INFINITY if self.seeds.is_on_floor else COLD_NEWTON_STEPS * self.seeds.floor_cost()
