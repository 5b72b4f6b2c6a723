"""The duality gap of the graphical lasso."""

from libc.math cimport INFINITY, fabs, log1p, sqrt

from sklearn_lhac._core.losses.stopping cimport FINAL, WHOLE, Candidate, Scope, Standing
from sklearn_lhac._core.penalty.penalty cimport l1_level, soft_threshold, subgradient
from sklearn_lhac._core.runtime.arrays cimport Index


# The exact divergence costs a factorisation, so it must have this much of `tol` left to fit in.
cdef double DECISIVE_SHARE = 0.8


cdef class LogDetGap(StoppingRule):
    def __init__(self, LogDet loss):
        self.gaussian = loss

    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, double tol,
                    Standing* out) except -1 nogil:
        """The gap to the dual point S + U, where U is W - S clipped to the penalty's box.

        It is the penalty minus tr(U T), plus the divergence of S + U = W + E from W. With
        r >= ||T|| ||E||_F, the latter is at most -r - log(1 - r); it is computed exactly
        only where that would decide. Free entries are charged |T E| besides, so that they
        come out as accurately as the rest.
        """
        cdef const double* x = point.x
        cdef const double* gradient = point.gradient
        cdef double allowed = tol * self.gaussian.typical if scope == WHOLE else 0
        cdef Index v = -1
        cdef double level, excess, norm = 0, first = 0, squares = 0, radius = 0, second
        out.subgradient = 0
        while True:
            v = penalty.next_unsettled(v + 1, x, gradient, 1)
            if v == penalty.size:
                break
            level = l1_level(penalty, v)
            excess = soft_threshold(gradient[v], level)
            squares += excess * excess
            out.subgradient = max(out.subgradient, fabs(subgradient(penalty, v, x[v], gradient[v])))
            if x[v] != 0:
                norm += level * fabs(x[v])
                first += (level * fabs(x[v]) + (gradient[v] - excess) * x[v] if level > 0
                          else fabs(excess * x[v]))
        if self.gaussian.trace + norm <= 0:
            raise ValueError("The covariance matrix is too far from positive definite for this "
                             "penalty: the objective is unbounded below. Increase alpha.")
        for level in self.gaussian.row_sums:
            radius = max(radius, level * sqrt(squares))
        second = -radius - log1p(-radius) if radius < 1 else INFINITY
        first = max(first, 0.0)
        if scope == FINAL or first < DECISIVE_SHARE * allowed < first + second:
            second = min(second, self.divergence(penalty, gradient, point.value))
        out.objective, out.gap = point.value + norm, first + second
        # Far from the optimum there is no dual point; the solver still needs a measure.
        out.optimality = (out.gap if second < INFINITY
                          else first + max(squares, 2 * allowed) if scope != FINAL
                          else INFINITY) / self.gaussian.typical
        return 0

    cdef double divergence(self, Penalty penalty, const double* gradient,
                           double value) except? -1 nogil:
        """tr(T V) - log det(T V) - order, for V = S + U."""
        cdef Index i, j, v = 0, stride = self.gaussian.cholesky.stride
        cdef double trace = 0
        cdef double* matrix = self.gaussian.cholesky.matrix
        self.gaussian.inverted = False
        self.gaussian.evaluated.clear()
        for i in range(self.gaussian.order):
            for j in range(i, self.gaussian.order):
                matrix[i * stride + j] = self.gaussian.covariance[v] - (1 if i == j else 0.5) * (
                    gradient[v] - soft_threshold(gradient[v], l1_level(penalty, v)))
                v += 1
        for v in range(<Index>self.gaussian.point.size()):
            i = self.gaussian.point_places[v] // self.gaussian.order
            j = self.gaussian.point_places[v] % self.gaussian.order
            trace += self.gaussian.point[v] * matrix[i * stride + j] * (1 if i == j else 2)
        trace -= self.gaussian.order + self.gaussian.trace - value
        return max(0.0, trace - self.gaussian.cholesky.factor_tail(0))
