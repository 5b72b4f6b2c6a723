"""How near a point is to the optimum, as the number that `tol` is compared with."""

# uses: Loss

from libc.math cimport NAN, fabs, sqrt

from sklearn_lhac._core.penalty cimport Certificate, Penalty, certify, group_level, l1_level, l2_level
from sklearn_lhac._core.runtime cimport Index
from sklearn_lhac._core.solution import LEAST_TIGHTENED_TOL


cdef double GRADIENT_NOISE = 4e-15  # the rounding in a scaled gradient, relative to `typical`
cdef double NIL_OBJECTIVE = 1e-20  # of `typical`; a smaller objective is a perfect fit
# A subgradient of mere rounding is charged what it could gain at this condition number.
cdef double ROUNDING_CONDITION = 100
cdef double EXPLAINED_MULTIPLE = 10  # the objective serves wherever a tenth of it is explained
LEAST_TIGHTENED = LEAST_TIGHTENED_TOL


cdef double yardstick(const Certificate* parts, double objective, double tol) noexcept nogil:
    """What the penalised variables' part of the gap is measured against.

    Where they explain little, as under a strong ridge or in noisy data, the objective is nearly a
    constant. A share of it would then let them be off by their whole size.
    """
    cdef double explained = parts.norms + parts.ridge + parts.held_squares / 2
    return min(objective, max(EXPLAINED_MULTIPLE * explained, objective * LEAST_TIGHTENED / tol))


cdef class StoppingRule:
    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, double tol,
                    Standing* out) except -1 nogil:
        raise NotImplementedError


cdef class GapRule(StoppingRule):
    """The duality gap of a non-negative loss, relative to the objective.

    With the gradient shrunk by s, the loss's Fenchel gap is convex in s, at most its value at 0
    and nil at 1; `pearson` bounds it more tightly near 1. No shrinking makes a free variable
    dual feasible. It is charged its slope over the distance that would change the objective by
    its whole size, and for the slope that removing its own could pass on to the rest of the
    model. That bounds what an intercept can gain. Correlated free columns can move much
    further, so their gap must come from `Solver.gap_to`.

    coupling : how much further than the metric suggests a free variable may have to move
    skew : how many spreads from its mean a column's curvature-weighted mean may lie
    """

    def __init__(self, Loss loss, double coupling, double skew):
        self.loss, self.coupling, self.skew = loss, coupling, skew

    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, double tol,
                    Standing* out) except -1 nogil:
        cdef Certificate parts = certify(
            penalty, point.x, point.gradient, point.metric,
            GRADIENT_NOISE * self.coupling * sqrt(self.loss.typical))
        cdef double shrink = 1 - parts.dual_scale
        cdef double gap = shrink * parts.norms + parts.dual_scale * parts.slack
        cdef double passed_on = self.skew * sqrt(parts.free_squares) * parts.extent
        if parts.norms > 0:
            shrink = min(1.0, shrink + passed_on / parts.norms)
        if shrink > 0:
            gap += shrink * (shrink * parts.ridge + min(point.value, shrink * self.loss.pearson))
        if 0 < parts.convex_bound < gap:
            gap = parts.convex_bound
        out.objective = max(point.value, 0.0) + parts.norms + parts.ridge
        cdef double held_gap = fabs(gap)
        gap = held_gap + parts.free_slack
        gap += ROUNDING_CONDITION * self.coupling ** 2 * parts.rounding_squares
        gap += passed_on + self.coupling * sqrt(2 * out.objective * parts.free_squares)
        out.gap = min(max(gap, 0.0), out.objective) if gap == gap else out.objective
        out.subgradient = parts.subgradient
        cdef double nil = self.loss.typical * min(NIL_OBJECTIVE, tol * tol if scope == WHOLE else 1)
        if parts.held_extent ** 2 <= nil and out.objective <= nil + self.loss.absolute_noise:
            out.optimality = 0  # the free variables alone fit perfectly
        else:
            out.optimality = out.gap / out.objective
            if scope != FINAL:
                out.optimality = max(out.optimality,
                                     min(1.0, held_gap / yardstick(&parts, out.objective, tol)))
        return 0


cdef class SubgradientRule(StoppingRule):
    """For a function that has no dual: its subgradient, beside a yardstick.

    The yardstick is the largest slope that the penalty exerts, which is the size of the gradient
    at the optimum. It is kept between `least` and 1 times the first gradient, and without
    a penalty it is the first gradient.
    """

    def __init__(self, Loss loss, double least):
        self.loss, self.least = loss, least

    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, double tol,
                    Standing* out) except -1 nogil:
        cdef Certificate parts = certify(penalty, point.x, point.gradient, NULL, 0)
        cdef Index j
        cdef double level = 0
        if self.first == 0:
            self.first, self.loss.absolute_noise = parts.subgradient, 1e-15 * fabs(point.value)
            for j in range(penalty.size):
                self.first = max(self.first, fabs(point.gradient[j]))
        for j in range(penalty.size):
            level = max(level, l1_level(penalty, j) + l2_level(penalty, j) * fabs(point.x[j]))
        for j in range(penalty.blocks):
            level = max(level, group_level(penalty, j))
        level = min(max(level, self.least * self.first), self.first) if level else self.first
        out.objective, out.gap = point.value + parts.norms + parts.ridge, NAN
        out.subgradient = parts.subgradient
        out.optimality = parts.subgradient / level if parts.subgradient > 0 else 0
        return 0
