"""MCP and SCAD, as a convex penalty whose weights follow the point.

Each is concave in the size of a block, so its tangent lies above it. A step that lowers the objective
under the tangent therefore lowers the true one, and a point that minimises its own is stationary.
"""

# uses: Penalty

from libc.math cimport sqrt

import numpy as np

from sklearn_lhac._core.runtime cimport Index, Vector, doubles_array, load_doubles


# The slope is 1 up to `knee`, and falls evenly to 0 at `gamma`. Sizes are in units of the level.
cdef struct Taper:
    double knee, gamma


cdef Taper taper_of(str rule, double gamma):
    return Taper({"mcp": 0, "scad": 1}[rule], gamma)


cdef inline double slope_share(Taper taper, double size) noexcept nogil:
    return min(1.0, max(0.0, (taper.gamma - size) / (taper.gamma - taper.knee)))


cdef inline double tangent_height(Taper taper, double size) noexcept nogil:
    """Where the tangent meets a size of zero, in units of the level squared."""
    size = min(max(size, taper.knee), taper.gamma)
    return (size * size - taper.knee * taper.knee) / (2 * (taper.gamma - taper.knee))


def tangents(str rule, double gamma, sizes):
    """The share of the slope that is left at each size, and the tangent's height."""
    cdef Taper taper = taper_of(rule, gamma)
    cdef Vector[double] shares, heights = Vector[double](np.size(sizes))
    cdef Index j
    load_doubles(shares, sizes)
    for j in range(<Index>shares.size()):
        shares[j], heights[j] = slope_share(taper, shares[j]), tangent_height(taper, shares[j])
    return doubles_array(shares.data(), shares.size()), doubles_array(heights.data(), heights.size())


cdef class ConcavePenalty(Penalty):
    """Tapers the group norms, or without groups the L1 terms, of the first `variables`."""

    cdef Taper taper
    cdef Index variables
    cdef Vector[double] full

    def __init__(self, str rule, double gamma, Index variables, l1, **parts):
        super().__init__(l1, **parts)
        self.taper, self.variables, self.is_concave = taper_of(rule, gamma), variables, True
        load_doubles(self.full, parts.get("group_weight", l1))

    cdef double follow(self, Penalty part, const Vector[Index]& blocks, const double* x) noexcept nogil:
        cdef double* weights = self.group_weight.data() if self.grouped else self.l1.data()
        cdef double* own = part.group_weight.data() if self.grouped else part.l1.data()
        cdef double level, size, height = 0
        cdef Index i, block
        for i in range(part.blocks):
            block = blocks[i]
            level = self.strength * self.full[block]
            if level == 0 or block_start(self, block) >= self.variables:
                continue
            size = sqrt(squared_norm(x, block_start(part, i), block_start(part, i + 1))) / level
            weights[block] = own[i] = self.full[block] * slope_share(self.taper, size)
            height += tangent_height(self.taper, size) * level * level
        return height
