"""The loop of every method: verify on all of X, and take a round of steps on a working set."""

from sklearn_lhac._core.losses cimport FINAL, Smooth, Standing
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector, doubles_array, is_on, load_doubles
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
    cdef Index points, span  # how many it has been asked for, and how many the next bridge covers
    cdef Vector[double] strengths

    def __init__(self, Smooth smooth, Penalty penalty, method, start, random_seed=0):
        if not len(start) == smooth.loss.size == penalty.size:
            raise ValueError("The loss, the penalty and the start differ in size.")
        self.inner = SetSolver(smooth, penalty, method, random_seed)
        self.verifier = Verifier(self.inner)
        if not method.working_sets:
            self.policy = Policy(self.verifier)
        elif method.hessian == "seeded":
            self.policy = AutoPolicy(self.verifier)
        else:
            self.policy = WorkingSetPolicy(self.verifier)
        self.starts_whole = not (method.working_sets or smooth.loss.check_is_free)
        self.span = 1
        self.restart(start)

    def restart(self, start):
        """Go to `start`, perhaps after the loss has changed. A set of all variables keeps its seed."""
        load_doubles(self.verifier.x, start)
        if self.inner.working.size < self.inner.loss.size:
            self.inner.working.start(self.verifier.x.data(), self.starts_whole)
            self.inner.follow_set()
        self.verifier.hand_over()
        self.inner.has_moved = True

    def path(self, strengths, double tol, Index max_steps, bint bridges=False):
        """Return a Solution for each strength.

        They are solved in turn, unless a convex problem may use `bridges`; see bridge.pyx.
        """
        load_doubles(self.strengths, strengths)
        cdef Index count = self.strengths.size(), place
        self.inner.tol, self.inner.max_steps = max(tol, <double>LEAST_TOL), max_steps
        self.inner.on_step = self.on_step
        self.inner.trace.clear()
        self.inner.working.is_on_path = count > 1
        with nogil:
            if self.points < LONG_PATH <= self.points + count:
                self.inner.smooth.expect_path()
            self.points += count
            if bridges and count and not self.inner.penalty.is_concave and is_on("bridges"):
                self.walk_with_bridges()
            else:
                for place in range(count):
                    self.visit(place, TOL_SHARE)
        return self.inner.trace.solutions()

    cdef int walk_with_bridges(self) except -1 nogil:
        cdef Vector[Ending]* endings = &self.inner.trace.endings
        cdef Vector[Index] spans  # the two ends of each bridge that holds
        cdef Index last = self.strengths.size() - 1, a = self.visit(0, TOL_SHARE), b, i
        while endings[0][a].place < last:
            b = self.visit(min(last, endings[0][a].place + self.span),
                           END_SHARE if self.span > 1 else TOL_SHARE)
            self.span = next_span(&endings[0][a], &endings[0][b], self.inner.tol)
            self.join(a, b, spans)
            a = b
        for i in range(0, <Index>spans.size(), 2):
            self.fill_in(spans[i], spans[i + 1])
        return 0

    cdef int join(self, Index a, Index b, Vector[Index]& spans) except -1 nogil:
        """Solve the points between two of the trace's, by bisection, until bridges hold."""
        cdef Ending first = self.inner.trace.endings[a], second = self.inner.trace.endings[b]
        cdef Index middle
        if not holds(&first, &second, self.strengths.data(), self.inner.tol):
            middle = self.visit((first.place + second.place) // 2, END_SHARE)
            self.join(a, middle, spans)
            return self.join(middle, b, spans)
        spans.push_back(a)
        spans.push_back(b)
        for _ in range(first.place + 1, second.place):
            self.report_point()
        return 0

    cdef int fill_in(self, Index a, Index b) except -1 nogil:
        cdef Ending first = self.inner.trace.endings[a], second = self.inner.trace.endings[b]
        cdef Ending own = first
        cdef Index place
        for place in range(first.place + 1, second.place):
            own.place, own.strength = place, self.strengths[place]
            own.standing = bridged(&first, &second, own.strength)
            self.inner.trace.keep_between(a, b, share_of_way(&first, &second, own.strength), own)
        return 0

    cdef Index visit(self, Index place, double aim) except -1 nogil:
        """Solve that point, with an `aim` that is a share of `tol`; return its number in the trace."""
        cdef double strength = self.strengths[place]
        self.inner.aim = aim * self.inner.tol
        self.solve(strength)
        cdef Point* current = &self.inner.stepper.current
        cdef Vector[double] zeros = Vector[double](current.x.size())
        cdef double size = self.inner.working.penalty.change(zeros.data(), current.x.data())
        self.inner.trace.keep(self.inner.working.variables, current.x.data(), Ending(
            self.inner.standing, self.inner.status, strength,
            size / self.inner.working.penalty.strength, place, 0, 0))
        self.report_point()
        return self.inner.trace.endings.size() - 1

    cdef int solve(self, double strength) except -1 nogil:
        self.inner.begin(strength)
        self.policy.begin()
        self.verifier.verify()
        while not self.policy.has_ended():
            self.policy.run_round()
            self.verifier.verify()
            if self.inner.steps:
                self.verifier.amend_history()
        return 0

    cdef int report_point(self) except -1 nogil:
        if self.on_point is not None:
            with gil:
                self.on_point()
        return 0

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
