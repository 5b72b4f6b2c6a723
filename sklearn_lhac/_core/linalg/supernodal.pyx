"""The log-determinant of a sparse matrix, and its inverse: on the same pattern, or whole."""

# uses: MinimumDegree, eliminate, extend_inverse, factorize_dense, invert, invert_factored

from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int32_t
from libc.string cimport memcpy
from libcpp.algorithm cimport lower_bound, sort
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dgemm, dsymm, dsyrk, dtrsm

import numpy as np

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Control, Index, Vector, address


cdef double ENTRY_BYTES = 17  # in the factor, in the inverse, and a share of the scratch space
cdef double NEGLIGIBLE = 1e-100  # fill decays along the graph, down to where products turn subnormal


cdef class SupernodalCholesky:
    """Block elimination, in the order of `position`, which lists each supernode after those below it.

    A supernode's rows [A B] become its panel [R M], with R'R = A and M = -A^-1 B. `invert_corners`
    turns R into A^-1. `inverse` has the layout of `panels`, and `slots` places the given entries
    in both. A pattern whose factor needs more than `memory` bytes raises MemoryError.
    """

    def __init__(self, Index order, Control control, double memory=INFINITY):
        self.order, self.control, self.memory = order, control, memory

    def plan(self, row, column):
        """Take up the pattern of one triangle, which sets `entries` and `cost`."""
        row, column = np.ascontiguousarray(row, np.int32), np.ascontiguousarray(column, np.int32)
        cdef const int32_t* rows = <int32_t*>address(row, np.int32)
        cdef const int32_t* columns = <int32_t*>address(column, np.int32)
        cdef Index count = len(row)
        with nogil:
            self.analyse(rows, columns, count)
        return self

    def log_det(self, values):
        """For these values of the planned entries; -inf unless they are positive definite."""
        values = np.ascontiguousarray(values, np.float64)
        cdef const double* entries = <double*>address(values, np.float64)
        cdef double result
        with nogil:
            result = self.factorize(entries)
        return result

    cdef int analyse(self, const int32_t* row, const int32_t* column, Index count) except -1 nogil:
        cdef Index e
        with gil:
            ordering = MinimumDegree(self.order, self.control)
        if not ordering.run(row, column, count, self.memory / ENTRY_BYTES):
            with gil:
                raise MemoryError(
                    f"The Cholesky factor of {self.order} connected variables would fill in to "
                    f"at least {ordering.entries * ENTRY_BYTES / 1e9:.3g} GB, and may take "
                    f"{self.memory / 1e9:.3g} GB of memory. Raise alpha, for a sparser graph.")
        self.lay_out(ordering)
        self.slots.resize(count)
        for e in range(count):
            self.slots[e] = self.slot(self.position[row[e]], self.position[column[e]])
        return 0

    cdef int lay_out(self, MinimumDegree ordering) except -1 nogil:
        """Number the supernodes so that every subtree is a run, which keeps neighbours together."""
        cdef Index count = ordering.pivot_starts.size() - 1, s, e, length
        cdef Vector[Index] parent = Vector[Index](count, count), size = Vector[Index](count + 1, 1)
        cdef Vector[Index] end = Vector[Index](count + 1, count), given = Vector[Index](count)
        cdef Supernode node
        self.owner.resize(self.order)
        self.position.resize(self.order)
        for s in range(count):
            for e in range(ordering.pivot_starts[s], ordering.pivot_starts[s + 1]):
                self.owner[ordering.pivots[e]] = s
        for s in range(count):
            for e in range(ordering.rest_starts[s], ordering.rest_starts[s + 1]):
                parent[s] = min(parent[s], self.owner[ordering.rest[e]])
            size[parent[s]] += size[s]
        for s in range(count - 1, -1, -1):
            end[s] = end[parent[s]] - 1
            given[end[s]] = s
            end[parent[s]] -= size[s]
        self.nodes.clear()
        self.variable.clear()
        self.rest.clear()
        self.entries, self.cost = 0, 0
        for s in given:
            node = Supernode(self.variable.size(), self.rest.size(), self.entries, 0, 0)
            for e in range(ordering.pivot_starts[s], ordering.pivot_starts[s + 1]):
                self.position[ordering.pivots[e]] = self.variable.size()
                self.owner[self.variable.size()] = self.nodes.size()
                self.variable.push_back(ordering.pivots[e])
            for e in range(ordering.rest_starts[s], ordering.rest_starts[s + 1]):
                self.rest.push_back(ordering.rest[e])
            node.width = self.variable.size() - node.first
            node.height = self.rest.size() - node.rest_start
            self.nodes.push_back(node)
            length = node.width + node.height
            self.entries += node.width * length
            self.cost += SUPERNODE_COST + SPARSE_ENTRY_COST * node.height * node.height + (
                3 * CUBE_COST * (<double>length ** 3 - <double>node.height ** 3))
        for e in range(<Index>self.rest.size()):
            self.rest[e] = self.position[self.rest[e]]
        for node in self.nodes:
            sort(self.rest.data() + node.rest_start, self.rest.data() + node.rest_start + node.height)
        self.places.resize(self.order)
        return 0

    cdef Index slot(self, Index i, Index j) noexcept nogil:
        """Where the entry between two positions is stored."""
        i, j = min(i, j), max(i, j)
        cdef const Supernode* node = &self.nodes[self.owner[i]]
        cdef Index* rest = self.rest.data() + node.rest_start
        cdef Index at = j - node.first
        if at >= node.width:
            at = node.width + (lower_bound(rest, rest + node.height, j) - rest)
        return node.offset + (i - node.first) * (node.width + node.height) + at

    cdef Index find_row(self, const Supernode* node, Index a) noexcept nogil:
        """Where the node's rest row `a` starts, with its columns from `a` on at `places`.

        Rows must be asked for in order: those of one later supernode share their places.
        """
        cdef const Index* rest = self.rest.data() + node.rest_start
        cdef const Supernode* target = &self.nodes[self.owner[rest[a]]]
        cdef const Index* theirs = self.rest.data() + target.rest_start
        cdef Index b, at = 0
        if a == 0 or rest[a - 1] < target.first:
            for b in range(a, node.height):
                self.places[b] = rest[b] - target.first
                if self.places[b] >= target.width:
                    while theirs[at] < rest[b]:
                        at += 1
                    self.places[b] = target.width + at
        return target.offset + (rest[a] - target.first) * (target.width + target.height)

    cdef double factorize(self, const double* values) except? -1 nogil:
        """The log-determinant; -inf unless the matrix is positive definite."""
        cdef Index e, s
        cdef double total = 0
        self.panels.assign(self.entries, 0)
        self.has_corners = False
        for e in range(<Index>self.slots.size()):
            self.panels[self.slots[e]] = values[e]
        for s in range(<Index>self.nodes.size()):
            if s % 64 == 0 or self.nodes[s].height > 100:
                self.control.poll()
            total += self.eliminate(&self.nodes[s])
            if total == -INFINITY:
                break
        return total

    cdef double eliminate(self, const Supernode* node) except? -1 nogil:
        """Make the node's panel, and subtract B' A^-1 B from later ones; returns log det A."""
        cdef blas_int width = node.width, height = node.height, stride = width + height
        cdef double* corner = &self.panels[node.offset]
        cdef double* side = corner + width
        cdef double* row
        cdef const double* update = side
        cdef const Index* places = self.places.data()
        cdef double one = 1, minus = -1, zero = 0, share = 1, log_det
        cdef Index a, b
        if width == 1:
            log_det = log(corner[0]) if corner[0] > 0 else -INFINITY
        else:
            log_det = factorize_dense(corner, width, stride, self.control)
        if log_det == -INFINITY or height == 0:
            return log_det
        for a in range(width):
            for b in range(a * stride, a * stride + height):
                side[b] = side[b] if fabs(side[b]) > NEGLIGIBLE else 0
        if width > 1:
            self.scratch.resize(max(<Index>self.scratch.size(), <Index>height * height))
            dtrsm("R", "L", "T", "N", &height, &width, &one, corner, &stride, side, &stride)
            dsyrk("L", "N", &height, &width, &one, side, &stride, &zero, self.scratch.data(), &height)
            dtrsm("R", "L", "N", "N", &height, &width, &minus, corner, &stride, side, &stride)
        for a in range(height):
            row = &self.panels[self.find_row(node, a)]
            if width == 1:
                share = side[a] / corner[0]
            else:
                update = &self.scratch[a * height]
            for b in range(a, height):
                row[places[b]] -= share * update[b]
        if width == 1:
            for b in range(height):
                side[b] /= -corner[0]
        return log_det

    cdef int invert_corners(self) except -1 nogil:
        cdef Supernode node
        if self.has_corners:
            return 0
        self.has_corners = True
        for node in self.nodes:
            if node.width == 1:  # a lone pivot is kept as it is, without its root
                self.panels[node.offset] = 1 / self.panels[node.offset]
            else:
                invert_factored(&self.panels[node.offset], node.width, node.width + node.height,
                                self.control)
        return 0

    cdef int invert(self) except -1 nogil:
        """Fill `inverse`, from the last supernode down (Takahashi's recurrence)."""
        cdef Index s
        self.invert_corners()
        self.inverse.resize(self.entries)
        for s in range(<Index>self.nodes.size() - 1, -1, -1):
            if s % 64 == 0 or self.nodes[s].height > 100:
                self.control.poll()
            self.extend_inverse(&self.nodes[s])
        return 0

    cdef int extend_inverse(self, const Supernode* node) except -1 nogil:
        """With G the inverse on the rest, the node's rows are [A^-1 + M G M', M G]."""
        cdef blas_int width = node.width, height = node.height, stride = width + height
        cdef double* corner = &self.inverse[node.offset]
        cdef double* side = corner + width
        cdef double* multipliers = &self.panels[node.offset] + width
        cdef const double* row
        cdef const Index* places = self.places.data()
        cdef double one = 1, zero = 0, total
        cdef Index a, b
        memcpy(corner, multipliers - width, <Index>width * stride * sizeof(double))
        if width == 1:
            for b in range(height):
                side[b] = 0
            for a in range(height):
                row = &self.inverse[self.find_row(node, a)]
                total = side[a] + multipliers[a] * row[places[a]]
                for b in range(a + 1, height):
                    total += multipliers[b] * row[places[b]]
                    side[b] += multipliers[a] * row[places[b]]
                side[a] = total
                corner[0] += total * multipliers[a]
        elif height:
            for a in range(height):
                row = &self.inverse[self.find_row(node, a)]
                for b in range(a, height):
                    self.scratch[a * height + b] = row[places[b]]
            dsymm("L", "L", &height, &width, &one, self.scratch.data(), &height, multipliers, &stride,
                  &zero, side, &stride)
            dgemm("T", "N", &width, &width, &height, &one, multipliers, &stride, side, &stride, &one,
                  corner, &stride)
        return 0

    cdef double* whole_inverse(self, Index stride) except NULL nogil:
        """Turn `panels` into the dense inverse, by positions, with rows `stride` apart.

        Rows are made from the last one up. Each then ends up beyond all that is still to be read.
        """
        cdef Index s, r
        self.invert_corners()
        self.panels.resize(self.order * stride)
        for s in range(<Index>self.nodes.size() - 1, -1, -1):
            for r in range(self.nodes[s].width - 1, -1, -1):
                self.control.poll()
                self.invert_row(&self.nodes[s], r, stride)
        return self.panels.data()

    cdef int invert_row(self, const Supernode* node, Index r, Index stride) except -1 nogil:
        """As `extend_inverse`, for row r of a node and all later columns, and their mirror image."""
        cdef Index length = node.width + node.height, later = node.first + node.width, b, c, j
        cdef const Index* rest = self.rest.data() + node.rest_start
        cdef double* inverse = self.panels.data()
        cdef double* own = inverse + (node.first + r) * stride
        cdef double* other
        self.scratch.load(inverse + node.offset + r * length, length)
        cdef const double* multipliers = self.scratch.data() + node.width
        memcpy(own + node.first, self.scratch.data(), node.width * sizeof(double))
        simd.combine(self.order - later, node.height, multipliers, rest, inverse + later, stride,
                     own + later)
        for j in range(later, self.order):
            inverse[j * stride + node.first + r] = own[j]
        if node.height == 0:
            return 0
        for c in range(node.first + r, later):
            other = inverse + c * stride
            for b in range(node.height):
                own[c] += multipliers[b] * other[rest[b]]
            other[node.first + r] = own[c]
        return 0
