"""The loop of every method: verify on all of X, and take a round of steps on a working set."""

# uses: AutoPolicy, FloorPolicy, Policy, SetSolver, Verifier, WorkingSetPolicy

from sklearn_lhac._core.losses cimport FINAL, Smooth, Standing
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector, doubles_array, load_doubles
from sklearn_lhac._core.solution import LEAST_TOL


cdef Index LONG_PATH = 10  # points; a second form of X costs a few checks, which so many repay


cdef class Solver:
    """Minimises loss + strength * penalty, from `start`, by the given Method.

    All state carries over from one strength, and one call of `path`, to the next.
    `on_step(record, point)` is called after each accepted step, and may return True to stop; `point()`
    gives the variables. `on_point()` is called after each strength.
    """

    cdef SetSolver inner
    cdef readonly Verifier verifier
    cdef public Policy policy
    cdef public object on_step, on_point
    cdef bint starts_whole
    cdef Index points  # that all calls of `path` have asked for

    def __init__(self, Smooth smooth, Penalty penalty, method, start, random_seed=0):
        if not len(start) == smooth.loss.size == penalty.size:
            raise ValueError("The loss, the penalty and the start differ in size.")
        self.inner = SetSolver(smooth, penalty, method, random_seed)
        self.verifier = Verifier(self.inner)
        if not method.working_sets:
            self.policy = Policy(self.verifier)
        elif method.hessian == "seeded":
            self.policy = FloorPolicy(self.verifier)
        else:
            self.policy = WorkingSetPolicy(self.verifier)
        self.starts_whole = not (method.working_sets or smooth.loss.check_is_free)
        self.restart(start)

    def restart(self, start):
        """Go to `start`, perhaps after the loss has changed. A set of all variables keeps its seed."""
        load_doubles(self.verifier.x, start)
        if self.inner.working.size < self.inner.loss.size:
            self.inner.working.start(self.verifier.x.data(), self.starts_whole)
            self.inner.follow_set()
        self.verifier.hand_over()
        self.inner.has_moved = True

    def path(self, strengths, double tol, Index max_steps):
        """Solve at each strength in turn, and return a Solution for each."""
        cdef Vector[double] values
        load_doubles(values, strengths)
        cdef double strength
        self.inner.tol, self.inner.max_steps = max(tol, <double>LEAST_TOL), max_steps
        self.inner.on_step = self.on_step
        self.inner.trace.clear()
        self.inner.working.is_on_path = values.size() > 1
        with nogil:
            if self.points < LONG_PATH <= self.points + <Index>values.size():
                self.inner.smooth.expect_path()
            self.points += values.size()
            for strength in values:
                self.solve(strength)
                self.keep()
        return self.inner.trace.solutions()

    cdef int solve(self, double strength) except -1 nogil:
        cdef double before
        self.inner.begin(strength)
        self.policy.begin()
        self.verifier.verify()
        while not self.policy.has_ended():
            before = self.inner.standing.objective
            self.policy.run_round()
            self.verifier.verify()
            if self.policy.has_arrived and self.inner.standing.optimality > self.inner.tol:
                self.inner.watchdog.note_solved_set(before, &self.inner.standing, self.inner.tol,
                                                    self.verifier.is_rough)
                self.verifier.verify()
            if self.inner.steps:
                self.verifier.amend_history()
        return self.policy.finish()

    cdef int keep(self) except -1 nogil:
        self.inner.trace.keep(self.inner.working.variables, self.inner.stepper.current.x.data(),
                              self.inner.standing, self.inner.status, self.inner.penalty.strength)
        if self.on_point is not None:
            with gil:
                self.on_point()
        return 0

    @property
    def experience(self):
        """How hard the problem has proved, which the solver of a similar one may take over."""
        return self.inner.stepper.seeds.progress.first_order_steps, self.inner.watchdog.fast_work

    @experience.setter
    def experience(self, found):
        self.inner.stepper.seeds.progress.first_order_steps, self.inner.watchdog.fast_work = found

    def pause_after_shortcuts(self):
        if isinstance(self.policy, AutoPolicy):
            (<AutoPolicy>self.policy).pauses = True

    def gap_to(self, gradient, double distance):
        """The last solution's duality gap, for a dual point other than the loss's slopes.

        `gradient` is X^T times that point, and `distance` its squared chi distance from the
        slopes. Shrunk by s, it is within (1 - s) sqrt(pearson) + sqrt(distance) of them, and
        (a + b)^2 <= 2 a^2 + 2 b^2.
        """
        cdef Vector[double] slopes
        cdef Standing standing
        cdef double pearson = self.inner.loss.pearson
        load_doubles(slopes, gradient)
        self.inner.loss.pearson = 2 * pearson
        self.verifier.assess(slopes.data(), FINAL, &standing)
        self.inner.loss.pearson = pearson
        return min(standing.gap + 2 * distance, standing.objective)

    def whole_gradient(self):
        """The loss's gradient at the last solution."""
        self.verifier.make_exact()
        return doubles_array(self.verifier.gradient.data(), self.inner.loss.size)
