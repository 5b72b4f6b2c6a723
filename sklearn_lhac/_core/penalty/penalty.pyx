"""The penalty: its value, its proximal map, and how far a gradient passes its threshold."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from sklearn_lhac._core.kernels cimport Bar, simd
from sklearn_lhac._core.runtime cimport (
    Index, Vector, doubles_array, indices_array, load_doubles, load_indices,
)


cdef class Penalty:
    """strength * (sum l1 |x| + sum l2 x^2 / 2 + sum group_weight ||x_group||), within bounds.

    Groups are the runs between consecutive `starts`. A *block* is a group, or a
    single variable when there are none. Bounds contain zero.
    """

    def __init__(self, l1=(), l2=None, lower=None, upper=None, starts=None, group_weight=None):
        load_doubles(self.l1, l1)
        load_doubles(self.l2, l2)
        load_doubles(self.lower, lower)
        load_doubles(self.upper, upper)
        load_doubles(self.group_weight, group_weight)
        load_indices(self.starts, starts)
        self.strength = 1
        self.ridged, self.bounded = l2 is not None, lower is not None
        self.grouped = starts is not None
        self.has_norms = self.grouped or np.asarray(l1).any()
        self.size = self.l1.size()
        self.blocks = self.group_weight.size() if self.grouped else self.size
        cdef Index block, widest = 1
        if self.grouped:
            for block in range(self.blocks):
                widest = max(widest, self.starts[block + 1] - self.starts[block])
        self.scratch.resize(2 * widest)

    cdef int restrict(self, Penalty whole, Vector[Index]& blocks) except -1 nogil:
        """Become the part of `whole` that acts on the given blocks."""
        cdef Index block, j
        self.strength, self.has_norms = whole.strength, whole.has_norms
        self.grouped, self.bounded, self.ridged = whole.grouped, whole.bounded, whole.ridged
        self.scratch.resize(whole.scratch.size())
        self.l1.clear()
        self.l2.clear()
        self.lower.clear()
        self.upper.clear()
        self.group_weight.clear()
        self.starts.assign(1, 0)
        for block in blocks:
            for j in range(block_start(whole, block), block_start(whole, block + 1)):
                self.l1.push_back(whole.l1[j])
                if self.ridged:
                    self.l2.push_back(whole.l2[j])
                if self.bounded:
                    self.lower.push_back(whole.lower[j])
                    self.upper.push_back(whole.upper[j])
            if self.grouped:
                self.group_weight.push_back(whole.group_weight[block])
                self.starts.push_back(self.l1.size())
        self.size, self.blocks = self.l1.size(), blocks.size()
        return 0

    cdef double follow(self, Penalty part, const Vector[Index]& blocks, const double* x) noexcept nogil:
        """Make this and its `part` the tangent at the part's x; return the constant that it lacks."""
        return 0

    cdef bint is_free(self, Index block) noexcept nogil:
        """Whether nothing but bounds acts on the block."""
        cdef Index j = block_start(self, block)
        return l1_level(self, j) == 0 and l2_level(self, j) == 0 and group_level(self, block) == 0

    cdef bint is_smooth(self) noexcept nogil:
        """Whether it is at most a ridge, so that no variable stays at zero."""
        return not (self.bounded or (self.has_norms and self.strength > 0))

    cdef Index next_unsettled(self, Index block, const double* x, const double* gradient,
                              double margin, double excess=0, const double* metric=NULL) noexcept nogil:
        """Skip the blocks that are zero, with a gradient below `margin` times the threshold.

        A margin above 1 lets a search for the worst violators pass over the rest. It never skips a
        group that violates, nor a variable that passes its threshold by over `excess` in the metric.
        """
        if not self.grouped:
            return simd.next_unsettled(block, self.blocks, x, gradient, self.l1.data(),
                                       Bar(self.strength, margin, excess, metric))
        cdef const Index* starts = self.starts.data()
        cdef Index j
        cdef double squares, size
        while block < self.blocks:
            squares = size = 0
            for j in range(starts[block], starts[block + 1]):
                squares += gradient[j] * gradient[j]
                size += fabs(x[j])
            if size > 0 or sqrt(squares) > min(margin, 1.0) * group_level(self, block):
                break
            block += 1
        return block

    cdef double change(self, const double* x, const double* z) noexcept nogil:
        """g(z) - g(x), accurate even when it is far smaller than g."""
        cdef Index block, j, begin, end
        cdef double total = 0, squares, difference
        for block in range(self.blocks):
            begin, end = block_start(self, block), block_start(self, block + 1)
            squares = 0
            for j in range(begin, end):
                if z[j] != x[j]:
                    difference = (z[j] - x[j]) * (z[j] + x[j])
                    squares += difference
                    total += l1_level(self, j) * (fabs(z[j]) - fabs(x[j]))
                    total += 0.5 * l2_level(self, j) * difference
            if self.grouped and squares != 0:
                total += group_level(self, block) * squares / (
                    sqrt(squared_norm(z, begin, end)) + sqrt(squared_norm(x, begin, end))
                )
        return total

    cdef void prox_block(self, Index block, const double* linear, const double* curvature,
                         double* out) noexcept nogil:
        """`prox` for a whole block with a diagonal metric. Arrays start at the block.

        The group norm acts as a ridge of level / radius, where radius = ||out||, so this
        is a search for one number. Without bounds 1 / ||out / radius|| is concave in the
        radius, and Newton's method rises to the root; bounds need the bracket as well.
        """
        cdef Index begin = block_start(self, block), size = block_start(self, block + 1) - begin, i
        cdef double level = group_level(self, block), pull = 0, stiffest = 0
        cdef double low = 0, high = 0, radius, ratio, slope, value, inverse
        for i in range(size):
            out[i] = prox(self, begin + i, linear[i], curvature[i])
            if out[i] != 0:
                pull += (fabs(linear[i]) - l1_level(self, begin + i)) ** 2
                high += out[i] * out[i]
                stiffest = max(stiffest, curvature[i])
        if level == 0:
            return
        if sqrt(pull) <= level:
            for i in range(size):
                out[i] = 0
            return
        high = sqrt(high)
        radius = min(high, (sqrt(pull) - level) / stiffest)
        for _ in range(100):
            ratio = slope = 0
            for i in range(size):
                inverse = 1 / (curvature[i] * radius + level)
                value = soft_threshold(linear[i], l1_level(self, begin + i)) * inverse
                out[i] = clip(self, begin + i, value * radius)
                if out[i] == value * radius:
                    ratio += value * value
                    slope += value * value * curvature[i] * inverse
                else:
                    ratio += (out[i] / radius) ** 2
                    slope += (out[i] / radius) ** 2 / radius
            if fabs(ratio - 1) < 2e-15 or high - low <= 4e-16 * high:
                return
            if ratio > 1:
                low = radius
            else:
                high = radius
            radius += ratio * (sqrt(ratio) - 1) / slope
            if not low < radius <= high:
                radius = 0.5 * (low + high)

    cdef double excess(self, Index block, const double* gradient, const double* metric,
                       double margin) noexcept nogil:
        """How far the gradient pulls a zero block past its threshold, in the metric.

        Positive for a violator, negative for one above `margin` times the threshold,
        and -inf for the rest.
        """
        cdef Index begin = block_start(self, block), j
        cdef double level = group_level(self, block), pull = 0, scaled = 0, value
        if not self.grouped:
            value, level = gradient[block], l1_level(self, block)
            if fabs(value) <= margin * level or clip(self, block, -value) == 0:
                return -INFINITY
            return (fabs(value) - level) / (sqrt(metric[block]) if metric else 1)
        for j in range(begin, block_start(self, block + 1)):
            value = subgradient(self, j, 0, gradient[j])
            pull += value * value
        pull = sqrt(pull)
        if pull == 0 or pull + l1_level(self, begin) <= margin * (level + l1_level(self, begin)):
            return -INFINITY
        for j in range(begin, block_start(self, block + 1)):
            scaled += (subgradient(self, j, 0, gradient[j]) / pull) ** 2 / (metric[j] if metric else 1)
        return (pull - level) * sqrt(scaled)

    cdef double pull(self, Index block, const double* gradient) noexcept nogil:
        """Roughly the multiple of the strength that keeps a zero block at zero; 0 if none does."""
        cdef Index begin = block_start(self, block), end = block_start(self, block + 1)
        cdef double level = group_level(self, block) + l1_level(self, begin) * sqrt(end - begin)
        return sqrt(squared_norm(gradient, begin, end)) / level if level > 0 else 0

    @property
    def weights(self):
        """Each block's group weight, or without groups its L1 weight."""
        return doubles_array(self.group_weight.data() if self.grouped else self.l1.data(), self.blocks)

    @weights.setter
    def weights(self, values):
        if len(values) != self.blocks:
            raise ValueError("There must be one weight for each block.")
        if self.grouped:
            load_doubles(self.group_weight, values)
        else:
            load_doubles(self.l1, values)

    def curvatures(self, support, values):
        """The ridge on each of these variables; infinite at a bound."""
        cdef Vector[Index] where
        cdef Vector[double] own
        cdef Index i, j
        load_indices(where, support)
        load_doubles(own, values)
        for i in range(<Index>where.size()):
            j = where[i]
            if self.bounded and not self.lower[j] < own[i] < self.upper[j]:
                own[i] = INFINITY
            else:
                own[i] = l2_level(self, j)
        return doubles_array(own.data(), own.size())

    def block_starts(self):
        """The first variable of each block, and then the number of variables."""
        if self.grouped:
            return indices_array(self.starts.data(), self.blocks + 1)
        return np.arange(self.blocks + 1)
