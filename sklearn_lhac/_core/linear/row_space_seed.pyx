"""The Hessian of a wide linear model, whose Newton steps are solved in the space of the rows.

With Z the face's columns times the roots of the rows' curvature, its system is Z'Z + E - T T'. E is
the diagonal that a ridge or the group norms add, and T has a column for each group, along which its
norm is flat. Woodbury's identity solves that with K = I + Z E^-1 Z' = R'R, of the order of the rows,
and S = I - T' E^-1 T + V'V, of the order of the groups, where V = R^-T Z E^-1 T.
"""

# uses: ColumnSeed

from libc.math cimport sqrt

from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dsyrk, dtrsm

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.matrix cimport LinearMap
from sklearn_lhac._core.model cimport Face, Factor
from sklearn_lhac._core.runtime cimport Index, Vector


cdef Index COLUMNS_AT_ONCE = 256  # in one call to BLAS
cdef int ROW_SPACE_STEPS = 10  # Newton steps in a row, each of which makes its factors anew
cdef double ROW_SPACE_PRODUCTS = 8  # of a Newton step; more show that the factor has lost digits


cdef double row_space_cost(double rows, double count) noexcept nogil:
    """Of the factors for a face of `count` variables."""
    return rows * (count * (SPARSE_ENTRY_COST + 2 * PRODUCT_COST * rows) + CUBE_COST * rows * rows)


cdef class RowSpaceSeed(ColumnSeed):
    """For one output. `inverse` is E^-1, and `bent` holds V by columns.

    Column k of T covers the face's variables from `firsts[k]` up to `lasts[k]`, with the entries
    `along`. A variable with nothing in E is given its own curvature there, which a column of T takes
    back.
    """

    cdef Factor by_rows, by_groups
    cdef Vector[double] roots, inverse, along, bent, image, shares
    cdef Vector[Index] firsts, lasts

    def __init__(self, LinearMap linear):
        super().__init__(linear)
        self.by_rows, self.by_groups = Factor(linear.control), Factor(linear.control)
        self.coasts, self.face_limit, self.newton_sweeps = False, ROW_SPACE_STEPS, 1
        self.usual_products = ROW_SPACE_PRODUCTS

    cdef double newton_cost(self, Index count) noexcept nogil:
        return row_space_cost(self.linear.X.view.rows, count)

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index i
        cdef double jitter = 1e-14
        self.roots.resize(self.linear.X.view.rows)
        for i in range(self.linear.X.view.rows):
            self.roots[i] = sqrt(self.curvature[i])
        self.split_penalty(face)
        while not (self.factor_rows(face, jitter) and self.factor_groups(face, jitter)) and jitter < 1:
            jitter *= 100
        return 0

    cdef int split_penalty(self, const Face* face) except -1 nogil:
        """Into E and T."""
        cdef Index a, j
        self.inverse.resize(face.count)
        self.along.load(face.tangent, face.count)
        self.firsts.clear()
        self.lasts.clear()
        for a in range(face.count):
            j = face.variables[a]
            self.inverse[a] = 1 / (self.ridge[j] + (face.extra[a] or self.diagonal[j]))
            if face.extra[a] == 0:
                self.along[a] = sqrt(self.diagonal[j])
            elif face.tangent[a] == 0:
                continue
            elif a and face.block[a] == face.block[a - 1] and face.tangent[a - 1] != 0:
                self.lasts[self.lasts.size() - 1] = a + 1
                continue
            self.firsts.push_back(a)
            self.lasts.push_back(a + 1)
        return 0

    cdef int factor_rows(self, const Face* face, double jitter) except -1 nogil:
        """Groups that overlap share columns, each of which is multiplied only once."""
        cdef blas_int n = self.linear.X.view.rows, depth = 0, stride
        cdef Index a, i, column
        cdef double one = 1, scale
        cdef Vector[double] total = Vector[double](self.linear.width + 1)
        cdef Vector[double] chunk = Vector[double](COLUMNS_AT_ONCE * n)
        for a in range(face.count):
            total[self.place_of(face.variables[a])] += self.inverse[a]
        stride = self.by_rows.start(n)
        cdef double* square = self.by_rows.entries.data()
        for a in range(face.count):
            column = self.place_of(face.variables[a])
            if total[column] > 0:
                self.linear.read_column(face.variables[a], &chunk[depth * n])
                scale, total[column] = sqrt(total[column]), 0
                for i in range(n):
                    chunk[depth * n + i] *= scale * self.roots[i]
                depth += 1
            if depth == COLUMNS_AT_ONCE or (depth and a == face.count - 1):
                self.linear.control.poll()
                dsyrk("L", "N", &n, &depth, &one, chunk.data(), &n, &one, square, &stride)
                depth = 0
        for i in range(n):
            square[i * (stride + 1)] += 1 + jitter * square[i * (stride + 1)]
        return self.by_rows.extend(n, 0)

    cdef Index place_of(self, Index j) noexcept nogil:
        """A variable's column in the pack; the one after the last for the intercept."""
        cdef Index column = self.linear.terms[j].column
        return self.linear.width if column < 0 else column

    cdef int factor_groups(self, const Face* face, double jitter) except -1 nogil:
        cdef blas_int n = self.linear.X.view.rows, count = self.firsts.size()
        cdef blas_int row_stride = self.by_rows.stride, stride = self.by_groups.start(count)
        cdef double one = 1
        cdef double* own = self.by_groups.entries.data()
        cdef Index k, a
        self.bent.resize(<Index>count * n)
        for k in range(count):
            self.linear.control.poll()
            self.spread.assign(self.size, 0)
            own[k * (stride + 1)] = 1
            for a in range(self.firsts[k], self.lasts[k]):
                self.spread[face.variables[a]] = self.inverse[a] * self.along[a]
                own[k * (stride + 1)] -= self.inverse[a] * self.along[a] * self.along[a]
            own[k * (stride + 1)] = max(own[k * (stride + 1)], 0.0) + jitter
            self.predict(&self.bent[k * n])
        if count:
            dtrsm("L", "L", "N", "N", &n, &count, &one, self.by_rows.entries.data(), &row_stride,
                  self.bent.data(), &n)
            dsyrk("L", "T", &count, &n, &one, self.bent.data(), &n, &one, own, &stride)
        return self.by_groups.extend(count, 0)

    cdef int predict(self, double* out) except -1 nogil:
        """out = Z `spread`."""
        cdef Index i
        self.linear.load(self.spread.data())
        self.linear.predict(out)
        for i in range(self.linear.X.view.rows):
            out[i] *= self.roots[i]
        return 0

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        """With u = R^-T Z E^-1 v and s = S^-1 (T' E^-1 v - V'u): E^-1 (v + T s - Z' R^-1 (u + V s))."""
        cdef Index n = self.linear.X.view.rows, count = self.firsts.size(), a, k, i
        self.spread.assign(self.size, 0)
        self.image.resize(n)
        self.shares.resize(count)
        for a in range(face.count):
            out[a], self.spread[face.variables[a]] = v[a], self.inverse[a] * v[a]
        self.predict(self.image.data())
        self.by_rows.solve_transposed(self.image.data(), 1)
        for k in range(count):
            self.shares[k] = -simd.dot(n, &self.bent[k * n], self.image.data())
            for a in range(self.firsts[k], self.lasts[k]):
                self.shares[k] += self.along[a] * self.inverse[a] * v[a]
        self.by_groups.solve(self.shares.data())
        for k in range(count):
            simd.axpy(n, self.shares[k], &self.bent[k * n], self.image.data())
            for a in range(self.firsts[k], self.lasts[k]):
                out[a] += self.along[a] * self.shares[k]
        self.by_rows.solve_upper(self.image.data())
        for i in range(n):
            self.image[i] *= self.roots[i]
        self.linear.transpose(self.image.data(), False)
        self.linear.read(self.spread.data())
        for a in range(face.count):
            out[a] = self.inverse[a] * (out[a] - self.spread[face.variables[a]])
        return 0
