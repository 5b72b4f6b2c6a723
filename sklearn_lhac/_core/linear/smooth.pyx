"""All that the solver needs of a linear model, put together."""

# uses: LinearCurvature, LinearLoss, SketchedCheck, hessian_order

from libc.math cimport INFINITY

from sklearn_lhac._core.kernels cimport BYTE_RUN, CALLS
from sklearn_lhac._core.losses cimport GapRule, Screening, Smooth
from sklearn_lhac._core.matrix cimport MANY_OUTPUTS
from sklearn_lhac._core.runtime cimport Control, Index, is_on


cdef Index LEAST_SHARED_SET = 30  # features; with many outputs, fewer would take too many rounds
cdef double PATH_BYTES = 6e7  # beyond a single fit's memory: a Hessian of about 1,700 variables
cdef double PATH_GENEROSITY = 10  # times the rows in a Hessian's sample, as it serves many points
cdef double LEAST_SKETCHED_ENTRIES = 1e5  # fewer stay in the level-2 cache as they are
cdef Index LEAST_SKETCHED_COLUMNS = 100  # of fewer, the working set soon holds most


cdef class LinearScreening(Screening):
    cdef Index smallest_set(self) noexcept nogil:
        """Most of the columns cost as much to read as all, and all need no second Hessian."""
        cdef Index size = Screening.smallest_set(self), whole = self.curvature.loss.size
        if self.curvature.shared is not None:
            size = max(size, LEAST_SHARED_SET * self.curvature.outputs)
        if 2 * size > whole and self.curvature.hessian_cost(whole, 0) < INFINITY:
            return whole
        return size


cdef class LinearSmooth(Smooth):
    cdef int expect_path(self) except -1 nogil:
        return prepare_path(<LinearLoss>self.loss, <LinearCurvature>self.curvature)


cdef bint suits_sketch(LinearLoss rows) noexcept nogil:
    return (not rows.sparse and rows.outputs == 1 and rows.X.entries > LEAST_SKETCHED_ENTRIES
            and rows.features >= LEAST_SKETCHED_COLUMNS and rows.X.view.rows >= BYTE_RUN
            and rows.X.view.coding != CALLS and rows.has_room_for_sketch())


cdef int prepare_path(LinearLoss rows, LinearCurvature curvature) except -1 nogil:
    """A path gets more memory, better Hessians, and a second form of X that is faster to check."""
    if not rows.packs:
        return 0
    cdef bint was_arranged = rows.arranged
    rows.allow(rows.memory + PATH_BYTES)
    if rows.sparse and rows.outputs < MANY_OUTPUTS and is_on("transposed X"):
        rows.transpose_everything()
    elif suits_sketch(rows) and is_on("sketch"):
        rows.sketch.fill()
    rows.arranged = False
    if was_arranged:  # a seed may be reading the pack
        rows.arrange()
    curvature.largest_hessian = rows.largest_hessian
    curvature.dense.sampler.generosity = PATH_GENEROSITY
    return 0


def path_bytes():
    return PATH_BYTES


def linear_smooth(rows, design, Control control, double memory=INFINITY, bint packs=False,
                  random_seed=0, double share=1, double floor_memory=0):
    """See LinearLoss and LinearCurvature. An exact Hessian may take the `floor_memory`."""
    cdef LinearLoss loss = LinearLoss(rows, design, control, memory, packs)
    curvature = LinearCurvature(loss, random_seed, share)
    curvature.largest_exact = hessian_order(floor_memory)
    if packs and design.has_shared_curvature and not curvature.is_tiny:
        curvature.share_between(rows, design, memory, random_seed)
    return LinearSmooth(curvature, GapRule(loss, design.coupling, design.skew),
                        LinearScreening(curvature), rough_check=SketchedCheck(loss))
