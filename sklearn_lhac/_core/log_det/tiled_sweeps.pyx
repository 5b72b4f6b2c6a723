"""Column sweeps on those small squares of W that hold anything worth keeping."""

# uses: Column, ColumnSweeps, GaussianLoss, locate, relaxed, store

from libc.math cimport fabs
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.linalg cimport TILE_COLUMNS, InverseTiles, Tile
from sklearn_lhac._core.penalty cimport Penalty, l1_level
from sklearn_lhac._core.runtime cimport Index, Vector


# A new tile needs an entry above this share of the lassos' accuracy, so that large ones come first.
cdef double ACCURACY_SHARE = 0.1
cdef double LEAST_FLOOR = 1e-7  # it also needs one above this, which is float32's rounding
cdef double MOST_FLOOR = 1e-2  # that floor rises to this as the tiles fill their budget
cdef double TILED_TOL_SHARE = 0.02  # a sweep gains far more than the L-BFGS step that would follow


# The tiles in one run of LINE rows: their places `across`, and their entries by rows.
cdef struct Band:
    Vector[int32_t] across
    Vector[float] entries


cdef struct Bound:
    int32_t row
    float center, radius


cdef class TiledSweeps(ColumnSweeps):
    """W decays along the graph, so most tiles are missing once related variables are side by side.

    Only the loss's listed pairs have `bounds`. The start is the present inverse, which may lie outside
    them. `index` holds each tile's number in its band, or -1, and `budget` is in bytes.
    """

    cdef InverseTiles inverse
    cdef Index side, count
    cdef double budget
    cdef Vector[Band] bands
    cdef Vector[int32_t] index, touched
    cdef Vector[char] is_touched
    cdef Vector[Vector[Bound]] bounds
    cdef Vector[float] centers, radii

    def __init__(self, GaussianLoss gaussian, InverseTiles inverse, variable_at, double budget,
                 uint64_t random_seed):
        super().__init__(gaussian, variable_at, 0, TILED_TOL_SHARE, random_seed)
        self.inverse, self.side, self.budget = inverse, (self.order + LINE - 1) // LINE, budget

    cdef float* tile(self, Index down, Index across) noexcept nogil:
        cdef Index number = self.index[down * self.side + across]
        return &self.bands[down].entries[number * LINE * LINE] if number >= 0 else NULL

    cdef int add_tile(self, Index down, Index across) except -1 nogil:
        """With its mirror image."""
        cdef Band* band
        cdef int sides = 1 if down == across else 2
        for _ in range(sides):
            band = &self.bands[down]
            self.index[down * self.side + across] = band.across.size()
            band.across.push_back(across)
            band.entries.resize(band.across.size() * LINE * LINE)
            self.count += 1
            down, across = across, down
        return 0

    cdef float entry(self, Index i, Index j) noexcept nogil:
        cdef const float* tile = self.tile(i // LINE, j // LINE)
        return tile[i % LINE * LINE + j % LINE] if tile else 0

    cdef double least_kept(self) noexcept nogil:
        cdef double used = self.count * LINE * LINE * sizeof(float) / self.budget
        return max(ACCURACY_SHARE * self.accuracy,
                   LEAST_FLOOR * (MOST_FLOOR / LEAST_FLOOR) ** (used * used))

    cdef int start(self, Penalty penalty, const double* gradient) except -1 nogil:
        cdef Index v, row = 0, i, j
        self.bounds.resize(self.order)
        for v in range(penalty.size):
            j = self.place[locate(self.gaussian, v, &row)]
            i = self.place[row]
            if i != j:
                for _ in range(2):
                    self.bounds[j].push_back(
                        Bound(i, self.gaussian.covariance[v], min(l1_level(penalty, v) / 2, 1e30)))
                    i, j = j, i
        self.centers.resize(self.order)
        self.radii.resize(self.order)
        self.center, self.radius = self.centers.data(), self.radii.data()
        self.bands.resize(self.side)
        self.index.assign(self.side * self.side, -1)
        self.is_touched.assign(self.side, False)
        self.touched.clear()
        self.count = 0
        return self.read_inverse()

    cdef int read_inverse(self) except -1 nogil:
        cdef const Index* variable = self.inverse.cholesky.variable.data()
        cdef Index later, earlier, i, j
        cdef double value, least
        cdef Tile* source
        self.inverse.restart(ACCURACY_SHARE * self.least_kept())
        for _ in range((self.order + TILE_COLUMNS - 1) // TILE_COLUMNS):
            source, least = self.inverse.take(), self.least_kept()
            for later in range(source.first, self.order):
                for earlier in range(source.first, min(source.first + TILE_COLUMNS, later + 1)
                                     if source.peaks[later] > 0 else 0):
                    i, j = self.place[variable[later]], self.place[variable[earlier]]
                    value = source.values[later * TILE_COLUMNS + earlier - source.first]
                    if self.tile(i // LINE, j // LINE) == NULL:
                        if fabs(value) <= least and i != j:
                            continue
                        self.add_tile(i // LINE, j // LINE)
                    value = relaxed(0, value, 1)
                    self.tile(i // LINE, j // LINE)[i % LINE * LINE + j % LINE] = value
                    self.tile(j // LINE, i // LINE)[j % LINE * LINE + i % LINE] = value
        return 0

    cdef void finish(self) noexcept nogil:
        self.bands.release()
        self.index.release()
        self.bounds.release()

    cdef void open(self, Index j) noexcept nogil:
        cdef Bound bound
        for bound in self.bounds[j]:
            self.centers[bound.row], self.radii[bound.row] = bound.center, bound.radius

    cdef void pick(self, Index j) noexcept nogil:
        """The members are put in order first, so that those of one band are side by side."""
        cdef Column* column = &self.columns[j]
        cdef int32_t* members = column.members.data()
        cdef float* beta = column.beta.data()
        cdef Index size = self.lasso.size, stride = self.lasso.stride, a, b, band
        cdef float* gram = self.lasso.gram
        cdef const float* tile = NULL
        for a in range(1, size):
            b = a
            while b and members[b - 1] > members[b]:
                members[b - 1], members[b], beta[b - 1], beta[b] = (
                    members[b], members[b - 1], beta[b], beta[b - 1])
                b -= 1
        memset(gram, 0, size * stride * sizeof(float))
        for a in range(size):
            band = -1
            for b in range(a + 1):
                if members[b] // LINE != band:
                    band = members[b] // LINE
                    tile = self.tile(members[a] // LINE, band)
                if tile:
                    gram[a * stride + b] = gram[b * stride + a] = (
                        tile[members[a] % LINE * LINE + members[b] % LINE])

    cdef int touch(self, Index down) except -1 nogil:
        """List where the band has tiles, as places where `fitted` matters."""
        cdef Index t, across
        for t in range(<Index>self.bands[down].across.size()):
            across = self.bands[down].across[t]
            if not self.is_touched[across]:
                self.is_touched[across] = True
                self.touched.push_back(across)
        return 0

    cdef int fit(self, Index j) except -1 nogil:
        cdef Column* column = &self.columns[j]
        cdef Index first = 0, end, size = column.members.size(), down
        for down in self.touched:
            self.is_touched[down] = False
            memset(&self.fitted[down * LINE], 0, LINE * sizeof(float))
        self.touched.clear()
        while first < size:
            end, down = first, column.members[first] // LINE
            while end < size and column.members[end] // LINE == down:
                end += 1
            self.touch(down)
            simd.add_tile_rows(self.bands[down].across.size(), self.bands[down].across.data(),
                               self.bands[down].entries.data(), end - first, &column.members[first],
                               &column.beta[first], self.fitted.data())
            first = end
        return 0

    cdef Index list_outside(self, Index j) noexcept nogil:
        cdef Index count = 0
        cdef Bound bound
        for bound in self.bounds[j]:
            self.found[count] = bound.row
            count += fabs(self.fitted[bound.row] - bound.center) > self.radii[bound.row]
        return count

    cdef double loosen(self, Index j, double share) noexcept nogil:
        cdef Bound bound
        cdef double growth, most = 0
        for bound in self.bounds[j]:
            growth = share * (fabs(self.entry(j, bound.row) - bound.center) - bound.radius)
            self.radii[bound.row], most = bound.radius + max(growth, 0.0), max(most, growth)
        return most

    cdef int store(self, Index j, float relaxation) except -1 nogil:
        cdef Index down = j // LINE, across, c
        cdef float least = self.least_kept(), peak
        cdef const float* fitted
        cdef float* own
        cdef float* image
        self.touch(down)
        for across in self.touched:
            fitted = &self.fitted[across * LINE]
            if self.tile(down, across) == NULL:
                peak = 0
                for c in range(LINE):
                    peak = max(peak, fitted[c], -fitted[c])
                if peak <= least:
                    continue
                self.add_tile(down, across)
            own, image = self.tile(down, across) + j % LINE * LINE, self.tile(across, down) + j % LINE
            for c in range(LINE):
                own[c] = relaxed(own[c], fitted[c], relaxation)
            for c in range(LINE):
                image[c * LINE] = own[c]
        self.tile(down, down)[j % LINE * (LINE + 1)] = self.diagonal[j]
        return 0
