"""The duality gap of the graphical lasso."""

# uses: GaussianLoss, locate

from libc.math cimport INFINITY, fabs, log1p, sqrt

from sklearn_lhac._core.losses cimport (
    FINAL, LEAST_TIGHTENED, WHOLE, WORKING_SET, Candidate, Scope, Standing, StoppingRule,
)
from sklearn_lhac._core.penalty cimport Penalty, l1_level, soft_threshold, subgradient
from sklearn_lhac._core.runtime cimport Index, Vector


# The exact divergence costs a factorisation, so it must have this much of `tol` left to fit in.
cdef double DECISIVE_SHARE = 0.8


class UnboundedError(ValueError):
    """The objective has no minimum."""


cdef class LogDetGap(StoppingRule):
    cdef GaussianLoss gaussian
    cdef Vector[double] roots, reaches

    def __init__(self, GaussianLoss loss):
        self.gaussian = loss

    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, double tol,
                    Standing* out) except -1 nogil:
        """The gap to the dual point S + U, where U is W - S clipped to the penalty's box.

        It is the penalty minus tr(U T), plus the divergence of S + U = W + E from W. That sums
        e - log(1 + e) over the eigenvalues of T E. T lies below the diagonal D of its absolute row
        sums, so the norms of D^1/2 E D^1/2 bound their squares and the largest of them. The
        divergence is computed exactly only where that would decide. Free entries are charged
        |T E| besides, so that they come out as accurately as the rest.
        """
        cdef const double* x = point.x
        cdef const double* gradient = point.gradient
        cdef double allowed = tol * self.gaussian.typical if scope == WHOLE else 0
        cdef Index v = -1, i = 0, j
        cdef double level, excess, size, norm = 0, passed = 0, first = 0, squares = 0, radius = 0
        cdef double second
        self.reaches.assign(self.gaussian.order, 0)
        self.roots.resize(self.gaussian.order)
        for j in range(self.gaussian.order):
            self.roots[j] = sqrt(self.gaussian.row_sums[j])
        out.subgradient = 0
        while True:
            v = penalty.next_unsettled(v + 1, x, gradient, 1)
            if v == penalty.size:
                break
            level = l1_level(penalty, v)
            excess = soft_threshold(gradient[v], level)
            if scope == WORKING_SET:
                i, j = self.gaussian.row[v], self.gaussian.column[v]
            else:
                j = locate(self.gaussian, v, &i)
            size = fabs(excess) * self.roots[i] * self.roots[j] / 2
            squares += size * size * (4 if i == j else 2)
            self.reaches[i] += size
            self.reaches[j] += size
            out.subgradient = max(out.subgradient, fabs(subgradient(penalty, v, x[v], gradient[v])))
            if x[v] != 0:
                norm += level * fabs(x[v])
                passed += fabs(excess * x[v]) if level > 0 else 0
                first += (level * fabs(x[v]) + (gradient[v] - excess) * x[v] if level > 0
                          else fabs(excess * x[v]))
        if self.gaussian.trace + norm <= 0:
            raise UnboundedError("The covariance matrix is too far from positive definite for this "
                                 "penalty: the objective is unbounded below. Increase alpha.")
        for size in self.reaches:
            radius = max(radius, size)
        radius = max(min(radius, sqrt(squares)), 1e-4)  # from there down, the ratio below is 1/2
        second = squares * (-radius - log1p(-radius)) / radius ** 2 if radius < 1 else INFINITY
        first = max(first, 0.0)
        if scope == FINAL or first < DECISIVE_SHARE * allowed < first + second:
            second = min(second, self.gaussian.divergence(penalty, gradient, point.value))
        out.objective, out.gap = point.value + norm, first + second
        # Far from the optimum there is no dual point; the solver still needs a measure.
        out.optimality = (out.gap if second < INFINITY
                          else first + max(squares, 2 * allowed) if scope != FINAL
                          else INFINITY) / self.gaussian.typical
        if scope != FINAL and passed > 0:
            # The gap is of second order in how far the slopes pass the penalty, so a path's last point
            # would often do for the next. As in a linear model, they may pass it by the root of `tol`.
            out.optimality = max(out.optimality,
                                 min((passed / norm) ** 2, out.optimality * tol / LEAST_TIGHTENED))
        return 0
