"""A point on the working set, and the two ways in which published methods look around it."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport Loss
from sklearn_lhac._core.penalty cimport Penalty, clip, subgradient
from sklearn_lhac._core.runtime cimport Index, Vector


cdef double RELAXATION = 1.015  # a kept inflation falls by this each step, as published
cdef double PROBE_SHARE = 1e-3  # of the value: far above rounding, and short enough to be local


cdef struct Point:
    Vector[double] x, gradient
    double value


cdef int copy_point(Point* to, const Point* source) except -1 nogil:
    to.x.copy_from(source.x)
    to.gradient.copy_from(source.gradient)
    to.value = source.value
    return 0


cdef class Momentum:
    """FISTA's extrapolation. `theta` is the ratio between two successive step sizes."""

    cdef Point ahead
    cdef Vector[double] previous
    cdef double theta, t, next_t

    def __init__(self, method):
        self.theta, self.t = 1 if method.hessian in ("lbfgs", "seeded") else 1 / RELAXATION, 1

    cdef void reset(self) noexcept nogil:
        self.t = 1
        self.previous.clear()

    cdef Point* extrapolate(self, Point* current, Loss loss, Penalty penalty) except NULL nogil:
        """The point at which to build the model, pulled back within the bounds and the domain."""
        cdef Index j
        self.next_t = 1
        if self.previous.empty():
            return current
        cdef double next_t = (1 + sqrt(1 + 4 * self.theta * self.t * self.t)) / 2
        copy_point(&self.ahead, current)
        for j in range(penalty.size):
            self.ahead.x[j] = clip(
                penalty, j, current.x[j] + (self.t - 1) / next_t * (current.x[j] - self.previous[j]))
        self.ahead.value = loss.evaluate(self.ahead.x.data())
        if not isfinite(self.ahead.value):
            loss.evaluate(current.x.data())
            return current
        self.next_t = next_t
        loss.gradient(self.ahead.gradient.data())
        return &self.ahead

    cdef int leave(self, const Point* current) except -1 nogil:
        """A step from the current point has been accepted."""
        self.previous.copy_from(current.x)
        self.t = self.next_t
        return 0


cdef double measured_curvature(Point* base, Loss loss, Penalty penalty) except -1 nogil:
    """The curvature along the subgradient, by a short step; 0 if that fails."""
    cdef Index j, size = penalty.size
    cdef Vector[double] step = Vector[double](size), x = Vector[double](size)
    cdef Vector[double] change = Vector[double](size)
    for j in range(size):
        step[j] = -subgradient(penalty, j, base.x[j], base.gradient[j])
    cdef double squares = simd.dot(size, step.data(), step.data())
    if not squares > 0:
        return 0
    cdef double length = PROBE_SHARE * (fabs(base.value) / squares if base.value else 1 / sqrt(squares))
    for j in range(size):
        x[j] = clip(penalty, j, base.x[j] + length * step[j])
        step[j] = x[j] - base.x[j]
    if not isfinite(loss.evaluate(x.data())):
        return 0
    loss.gradient(change.data())
    simd.axpy(size, -1, base.gradient.data(), change.data())
    cdef double met = fabs(simd.dot(size, step.data(), change.data())
                           / simd.dot(size, step.data(), step.data()))
    return met if met < INFINITY else 0
