"""All that the solver needs of a linear model, put together."""

from libc.math cimport INFINITY

from sklearn_lhac._core.losses cimport GapRule, Screening, Smooth
from sklearn_lhac._core.runtime cimport Control, Index


cdef Index LEAST_SHARED_SET = 30  # features; with many outputs, fewer would take too many rounds


cdef class LinearScreening(Screening):
    cdef Index smallest_set(self) noexcept nogil:
        """Most of the columns cost as much to read as all, and all need no second Hessian."""
        cdef Index size = Screening.smallest_set(self), whole = self.curvature.loss.size
        if self.curvature.shared is not None:
            size = max(size, LEAST_SHARED_SET * self.curvature.outputs)
        if 2 * size > whole and self.curvature.hessian_cost(whole, 0) < INFINITY:
            return whole
        return size


def linear_smooth(rows, design, Control control, double memory=INFINITY, bint packs=False,
                  random_seed=0,
                  double share=1):
    """See LinearLoss and LinearCurvature for the arguments."""
    cdef LinearLoss loss = LinearLoss(rows, design, control, memory, packs)
    curvature = LinearCurvature(loss, random_seed, share)
    if packs and design.has_shared_curvature and not curvature.is_tiny:
        curvature.share_between(rows, design, memory, random_seed)
    has_sketch = packs and design.outputs == 1 and not loss.sparse
    return Smooth(curvature, GapRule(loss, design.coupling, design.skew), LinearScreening(curvature),
                  rough_check=SketchedCheck(loss) if has_sketch else None)
