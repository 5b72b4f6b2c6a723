"""The Gaussian loss on listed entries of a precision matrix, in memory that its factor bounds."""

# uses: EdgeScreening, GaussianLoss, LogDetGap, TiledSweeps, locate

from libc.math cimport INFINITY, fabs

from sklearn_lhac._core.linalg cimport TILE_COLUMNS, InverseTiles, SupernodalCholesky, Tile
from sklearn_lhac._core.losses cimport Curvature, Smooth, was_evaluated
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, doubles_array, indices_array, load_doubles, load_indices,
)


cdef double SPARSE_MARGIN = 0.9  # of the threshold, for a working set, as idle entries add to the fill
cdef double CHECK_EVALUATIONS = 5  # what the solves for the whole inverse cost
cdef double NEGLIGIBLE = 1e-17  # smaller entries of W are below rounding, and are dropped
# A check drops larger ones: the working set's are exact, and the others reach the gap only as squares.
cdef double NEGLIGIBLE_IN_CHECK = 1e-9
cdef double SUSPECT_BYTES = 100  # with all that the caller makes of it


# A variable, as the positions of its row and its column in the factor.
cdef struct Listed:
    Index variable, later, earlier


cdef class SparseLogDet(GaussianLoss):
    """Steps need the inverse W only on the working set. A check reads all of it, a tile at a time.

    It also notes the *suspects*: pairs that are not listed, with |W_ij| > reach_i reach_j.
    """

    cdef SupernodalCholesky cholesky
    cdef InverseTiles tiles
    cdef bint is_analysed
    cdef Vector[double] inverse, reach, suspect_values
    cdef Vector[Index] suspect_pairs

    def __init__(self, covariance, row_starts, columns, reach, Control control, double memory):
        super().__init__(covariance, row_starts, columns, control)
        load_doubles(self.reach, reach)
        self.cholesky = SupernodalCholesky(self.order, control, memory)
        self.tiles = InverseTiles(self.cholesky)
        self.inverse.resize(self.size)

    def smooth(self, variable_at, double budget, random_seed):
        """See TiledSweeps for the arguments."""
        curvature = SparseCurvature(self)
        return Smooth(curvature, LogDetGap(self), EdgeScreening(curvature, SPARSE_MARGIN),
                      TiledSweeps(self, self.tiles, variable_at, budget, random_seed))

    def suspects(self):
        """Those of the last check: their rows, their columns and W."""
        pairs = indices_array(self.suspect_pairs.data(), self.suspect_pairs.size())
        return pairs[::2], pairs[1::2], doubles_array(self.suspect_values.data(), len(pairs) // 2)

    def write_inverse(self, members, scale, double[:, ::1] matrix):
        """Put scale * W * scale, as of the last check, in those rows and columns of a zero matrix."""
        cdef Vector[Index] index
        cdef Vector[double] units
        cdef Index i, j, later, earlier
        cdef Tile* tile
        load_indices(index, members)
        load_doubles(units, scale)
        with nogil:
            self.tiles.restart(NEGLIGIBLE)
            for _ in range((self.order + TILE_COLUMNS - 1) // TILE_COLUMNS):
                tile = self.tiles.take()
                for later in range(tile.first, self.order):
                    for earlier in range(tile.first, min(tile.first + TILE_COLUMNS, later + 1)
                                         if tile.peaks[later] > 0 else 0):
                        i, j = self.cholesky.variable[later], self.cholesky.variable[earlier]
                        matrix[index[i], index[j]] = matrix[index[j], index[i]] = (
                            units[i] * units[j]
                            * tile.values[later * TILE_COLUMNS + earlier - tile.first])

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil:
        self.is_analysed = False
        return GaussianLoss.restrict(self, variables)

    cdef double evaluate(self, const double* x) except? -1 nogil:
        if not self.is_analysed:
            self.cholesky.analyse(self.row.data(), self.column.data(), self.variables.size())
            self.is_analysed, self.evaluate_cost = True, self.cholesky.cost
            self.check_cost = (CHECK_EVALUATIONS * self.cholesky.cost
                               + CACHED_ENTRY_COST * self.order * self.order)
        self.note_trace(x)
        self.value = self.trace - self.cholesky.factorize(x)
        return self.value

    cdef int gradient(self, double* out) except -1 nogil:
        cdef Index v, own
        self.cholesky.invert()
        for v in range(<Index>self.variables.size()):
            own = self.variables[v]
            self.inverse[own] = self.cholesky.inverse[self.cholesky.slots[v]]
            out[v] = (self.covariance[own] - self.inverse[own]) * (
                1 if self.row[v] == self.column[v] else 2)
        return self.note_point(self.evaluated.data())

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        cdef Vector[Vector[Listed]] by_tile
        cdef Vector[double] exact
        cdef Listed own
        cdef Index v, t, i = 0, j, at
        cdef Tile* tile
        if not was_evaluated(self, x):
            self.evaluate(x)
        if self.value == INFINITY:
            return INFINITY
        by_tile.resize((self.order + TILE_COLUMNS - 1) // TILE_COLUMNS)
        for v in range(self.size):
            j = self.cholesky.position[locate(self, v, &i)]
            own = Listed(v, max(self.cholesky.position[i], j), min(self.cholesky.position[i], j))
            by_tile[own.earlier // TILE_COLUMNS].push_back(own)
        self.suspect_pairs.clear()
        self.suspect_values.clear()
        self.tiles.restart(NEGLIGIBLE_IN_CHECK)
        for t in range(<Index>by_tile.size()):
            tile = self.tiles.take()
            for own in by_tile[t]:
                v, at = own.variable, own.later * TILE_COLUMNS + own.earlier - tile.first
                self.inverse[v] = 0
                if tile.peaks[own.later] > 0:
                    self.inverse[v] = tile.values[at]
                tile.values[at] = 0  # so that it is no suspect
                whole_gradient[v] = (self.covariance[v] - self.inverse[v]) * (
                    1 if own.later == own.earlier else 2)
            self.note_suspects(tile)
        exact.resize(self.variables.size())
        self.gradient(exact.data())
        for v in range(<Index>exact.size()):
            whole_gradient[self.variables[v]] = exact[v]
        return self.value

    cdef int note_suspects(self, const Tile* tile) except -1 nogil:
        cdef Index end = min(tile.first + TILE_COLUMNS, self.order), later, earlier, i, j
        cdef double least = INFINITY, value
        for earlier in range(tile.first, end):
            least = min(least, self.reach[self.cholesky.variable[earlier]])
        for later in range(tile.first, self.order):
            if tile.peaks[later] == 0:
                continue
            i = self.cholesky.variable[later]
            for earlier in range(tile.first,
                                 min(end, later) if tile.peaks[later] > least * self.reach[i] else 0):
                j = self.cholesky.variable[earlier]
                value = tile.values[later * TILE_COLUMNS + earlier - tile.first]
                if fabs(value) > self.reach[i] * self.reach[j]:
                    self.suspect_pairs.push_back(min(i, j))
                    self.suspect_pairs.push_back(max(i, j))
                    self.suspect_values.push_back(value)
        if SUSPECT_BYTES * self.suspect_values.size() > self.cholesky.memory:
            with gil:
                raise MemoryError(
                    f"Checking the strongly related pairs of {self.order} connected variables needs "
                    f"over {self.cholesky.memory / 1e9:.3g} GB of memory. "
                    "Raise alpha, for a sparser graph.")
        return 0


cdef class SparseCurvature(Curvature):
    """Only the diagonal of W kron W; L-BFGS learns the rest."""

    cdef SparseLogDet gaussian

    def __init__(self, SparseLogDet loss):
        super().__init__(loss)
        self.gaussian = loss

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef const double* inverse = self.gaussian.inverse.data()
        cdef const Index* starts = self.gaussian.row_starts.data()
        cdef Index v, i, j
        for v in range(<Index>self.loss.variables.size()):
            i, j = self.gaussian.row[v], self.gaussian.column[v]
            out[v] = inverse[starts[i]] * inverse[starts[j]]
            if i != j:
                out[v] = 2 * (out[v] + inverse[self.loss.variables[v]] ** 2)
        return 0
