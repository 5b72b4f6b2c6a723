"""Block coordinate ascent on the dual of the graphical lasso, which needs no factorisation.

The dual maximises log det W within the penalty's box around S. The best column j, given the others,
is W beta, where beta solves a lasso with the Gram matrix W (Friedman, Hastie and Tibshirani 2008).
"""

# uses: GaussianLoss, store

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, uint64_t
from libcpp.algorithm cimport lower_bound, nth_element, sort
from libcpp.pair cimport pair

import numpy as np

from sklearn_lhac._core.kernels cimport SmallLasso, simd
from sklearn_lhac._core.losses cimport Shortcut
from sklearn_lhac._core.penalty cimport Penalty, l1_level
from sklearn_lhac._core.runtime cimport Index, Vector, load_indices, padded_bytes, shuffle


cdef double MOVE_SHARE = 0.1  # of the last sweep's typical move, at which a lasso ends
cdef double USUAL_EDGES = 12  # per variable; each adds its error to the gap, so more need finer moves
cdef double FIRST_ACCURACY = 0.01  # of the lassos, while the moves are large
cdef double OVER_RELAXATION = 1.3  # once they are not; it saves up to half of the sweeps
cdef double URGENT_EXCESS = 3  # times the accuracy; a row less far outside the box waits a sweep
cdef double FINEST_MOVE = 2e-6  # float32 resolves no finer move
cdef double NOISY_MOVE = 3e-5  # below this, moves that stop shrinking are noise
cdef double SLOWEST_PACE = 0.9  # a move above this share of the last has stopped shrinking
cdef double LEAST_VARIANCE = 1e-5  # that a column leaves unexplained; less is rounding
# A column that starts outside its box may lose all but this share of that variance in one update.
cdef double KEPT_VARIANCE = 0.2
cdef int LOOSENINGS = 3  # of its box, to keep to that; the last takes the old column in
cdef Index LEAST_ADMITTED = 8  # violators that a lasso takes in at once, however small it is
cdef int MOST_PASSES = 200  # over one lasso's variables; beyond them, Newton steps do better
cdef int MOST_ROUNDS = 12  # in which one lasso may take in violators
cdef int MOST_SWEEPS = 60  # over all columns, after which Newton steps take over


cdef enum:
    LINE = 16  # float32 numbers in a cache line


# A column of T is `pivot` times a one on the diagonal, and minus `beta` in the rows `members`.
cdef struct Column:
    Vector[int32_t] members
    Vector[float] beta
    double pivot


cdef Index variable_of(GaussianLoss loss, Index i, Index j) noexcept nogil:
    i, j = min(i, j), max(i, j)
    if loss.columns.empty():
        return loss.row_starts[i] + j - i
    cdef Index* columns = loss.columns.data()
    return lower_bound(columns + loss.row_starts[i], columns + loss.row_starts[i + 1], j) - columns


cdef class ColumnSweeps(Shortcut):
    """Works in float32, with the variables in the order of `variable_at`.

    A subclass stores W, and supplies `finish` and the methods from `start` to `store`. Sweeps are not
    used twice at one strength, nor from a point within `near_optimality`. They end once their typical
    move is `tol_share` of `tol`.
    """

    cdef GaussianLoss gaussian
    cdef Index order
    cdef uint64_t state
    cdef double strength, near_optimality, tol_share, accuracy, move
    cdef int sweeps
    cdef const float* center
    cdef const float* radius
    cdef Vector[Column] columns
    cdef SmallLasso lasso
    cdef Vector[float] diagonal, room, fitted
    cdef Vector[int32_t] found
    cdef Vector[Index] place, variable_at, turns
    cdef Vector[char] is_member

    def __init__(self, GaussianLoss gaussian, variable_at, double near_optimality,
                 double tol_share, uint64_t random_seed):
        self.gaussian, self.order, self.state = gaussian, gaussian.order, random_seed
        self.strength, self.near_optimality, self.tol_share = -1, near_optimality, tol_share
        load_indices(self.variable_at, variable_at)
        load_indices(self.place, np.argsort(variable_at))
        self.found.resize(self.order + 2 * LINE)

    cdef int start(self, Penalty penalty, const double* gradient) except -1 nogil:
        """Set up a positive definite W, from the point last checked."""
        raise NotImplementedError

    cdef void open(self, Index j) noexcept nogil:
        """Point `center` and `radius` at column j's box."""

    cdef void pick(self, Index j) noexcept nogil:
        """Fill the lasso's Gram matrix with W on the members."""

    cdef int fit(self, Index j) except -1 nogil:
        """fitted = W beta."""
        raise NotImplementedError

    cdef Index list_outside(self, Index j) noexcept nogil:
        """Put the rows where `fitted` is outside the box in `found`; return how many."""
        return 0

    cdef double loosen(self, Index j, double share) noexcept nogil:
        """Widen the box by this share of W's distance from it; return the most that it grew."""
        return 0

    cdef int store(self, Index j, float relaxation) except -1 nogil:
        """Move W's row and column towards `fitted`."""
        raise NotImplementedError

    cdef bint suits(self, Penalty penalty, double optimality) noexcept nogil:
        return penalty.strength != self.strength and optimality >= self.near_optimality

    cdef int begin(self, Penalty penalty, const double* gradient) except -1 nogil:
        self.strength, self.accuracy = penalty.strength, FIRST_ACCURACY
        self.move, self.sweeps = INFINITY, 0
        self.fitted.assign(self.order + LINE, 0)
        self.is_member.assign(self.order, False)
        self.read_columns(penalty)
        return self.start(penalty, gradient)

    cdef int advance(self, double tol) except -1 nogil:
        """One sweep. Its `move` is inf if W would have left the cone."""
        cdef Index j
        cdef double squares = 0, former = self.move
        self.size, self.coordinate_steps, self.move = 2 * self.order, 0, INFINITY
        for j in range(self.order):
            self.gaussian.control.poll()
            squares += self.update(j)
            if not squares < INFINITY:
                return False
            self.size += self.columns[j].members.size()
        self.size, self.move, self.sweeps = self.size // 2, sqrt(squares / self.order), self.sweeps + 1
        self.accuracy = min(self.accuracy, MOVE_SHARE * self.move)
        if self.sweeps == MOST_SWEEPS or SLOWEST_PACE * former < self.move < NOISY_MOVE:
            return False
        tol *= min(1.0, USUAL_EDGES * self.order / self.size)
        return self.move > max(FINEST_MOVE, self.tol_share * tol)

    cdef int read_columns(self, Penalty penalty) except -1 nogil:
        """Each lasso starts from the present T. The diagonal of W is known beforehand."""
        cdef Index v, i, j, a
        self.columns.clear()
        self.columns.resize(self.order)
        for v in range(<Index>self.gaussian.point.size()):
            i = self.place[self.gaussian.point_places[v] // self.order]
            j = self.place[self.gaussian.point_places[v] % self.order]
            if i == j:
                self.columns[i].pivot = self.gaussian.point[v]
            if i != j:
                for _ in range(2):
                    self.columns[j].members.push_back(i)
                    self.columns[j].beta.push_back(self.gaussian.point[v])
                    i, j = j, i
        self.diagonal.resize(self.order)
        for j in range(self.order):
            v = self.gaussian.row_starts[self.variable_at[j]]
            self.diagonal[j] = self.gaussian.covariance[v] + l1_level(penalty, v)
            for a in range(<Index>self.columns[j].beta.size()):
                self.columns[j].beta[a] /= -self.columns[j].pivot
        return 0

    cdef double update(self, Index j) except? -1 nogil:
        """Return the column's squared move, or inf if W would leave the cone."""
        cdef double squares = 0, variance, growth = 0
        cdef int tries
        self.open(j)
        variance = self.solve(j, &squares)
        for tries in range(1, LOOSENINGS + 1):
            if variance * self.columns[j].pivot >= KEPT_VARIANCE:
                break
            growth = self.loosen(j, sqrt(<double>tries / LOOSENINGS))
            if growth > 0:
                squares += growth * growth
                variance = self.solve(j, &squares)
        if not variance > LEAST_VARIANCE:
            return INFINITY
        self.columns[j].pivot = 1 / variance
        self.store(j, OVER_RELAXATION if self.accuracy < FIRST_ACCURACY and not growth else 1)
        return squares / variance

    cdef double solve(self, Index j, double* squares) except? -1 nogil:
        """Solve the lasso on a set that grows while it has to; return the unexplained variance."""
        cdef Column* column = &self.columns[j]
        cdef double variance = self.diagonal[j]
        cdef Index a
        for _ in range(MOST_ROUNDS):
            squares[0] += self.regress(j)
            self.fit(j)
            if not self.admit(j):
                break
        for a in range(<Index>column.beta.size()):
            variance -= column.beta[a] * self.fitted[column.members[a]]
        return variance

    cdef int pose(self, Index j) except -1 nogil:
        """Gather the lasso of column j on its members."""
        cdef Column* column = &self.columns[j]
        cdef Index size = column.members.size(), stride = padded_bytes(4 * size) // 4, a
        cdef const int32_t* members = column.members.data()
        cdef float* gram
        if <Index>self.room.size() < (size + 3) * stride:
            self.room.resize((size + 3) * stride)
        gram = self.room.data()
        self.lasso = SmallLasso(size, stride, gram + 3 * stride, gram, gram + stride,
                                column.beta.data(), gram + 2 * stride)
        self.turns.resize(size)
        self.pick(j)
        for a in range(size):
            self.lasso.inverse[a] = 1 / self.lasso.gram[a * (stride + 1)]
            self.found[a] = self.turns[a] = a
            self.lasso.level[a] = self.radius[members[a]]
        simd.combine_single(stride, size, self.lasso.beta, self.found.data(), self.lasso.gram, stride,
                            self.lasso.pull)
        for a in range(size):
            self.lasso.pull[a] = self.center[members[a]] - self.lasso.pull[a]
        return 0

    cdef double regress(self, Index j) except? -1 nogil:
        """Solve the lasso on the members, and drop those at zero; return the squared move."""
        cdef Column* column = &self.columns[j]
        cdef Index a, kept = 0
        cdef double squares = 0, last
        self.pose(j)
        for _ in range(MOST_PASSES):
            shuffle(&self.state, self.turns.data(), self.lasso.size)
            last = simd.lasso_pass(&self.lasso, self.turns.data())
            squares += last
            self.coordinate_steps += self.lasso.size
            if not last > self.accuracy * self.accuracy:
                break
        for a in range(self.lasso.size):
            column.members[kept], column.beta[kept] = column.members[a], column.beta[a]
            kept += column.beta[a] != 0
        column.members.resize(kept)
        column.beta.resize(kept)
        return squares

    cdef int admit(self, Index j) except -1 nogil:
        """Make members of the rows furthest outside the box; return whether they matter now."""
        cdef Column* column = &self.columns[j]
        cdef Vector[pair[float, int32_t]] outside
        cdef Index a, most = max(LEAST_ADMITTED, <Index>column.members.size())
        cdef int32_t i
        cdef float excess, worst = 0
        for i in column.members:
            self.is_member[i] = True
        for a in range(self.list_outside(j)):
            i = self.found[a]
            if i != j and not self.is_member[i]:
                excess = fabs(self.fitted[i] - self.center[i]) - self.radius[i]
                worst = max(worst, excess)
                outside.push_back(pair[float, int32_t](-excess, i))
        for i in column.members:
            self.is_member[i] = False
        if <Index>outside.size() > most:
            nth_element(outside.begin(), outside.begin() + most, outside.end())
            outside.resize(most)
        for a in range(<Index>outside.size()):
            column.members.push_back(outside[a].second)
            column.beta.push_back(0)
        return worst > URGENT_EXCESS * self.accuracy

    cdef int propose(self) except -1 nogil:
        """T is the mean of its columns and its rows, where both are non-zero."""
        cdef Vector[pair[Index, double]] entries
        cdef Column* column
        cdef Index i, j, a
        if self.move == INFINITY:
            return False
        for j in range(self.order):
            column = &self.columns[self.place[j]]
            for _ in range(2):
                entries.push_back(pair[Index, double](self.gaussian.row_starts[j], column.pivot))
            for a in range(<Index>column.members.size()):
                i = self.variable_at[column.members[a]]
                if column.beta[a] != 0:
                    entries.push_back(pair[Index, double](variable_of(self.gaussian, i, j),
                                                          -column.pivot * column.beta[a]))
        sort(entries.begin(), entries.end())
        self.support.clear()
        self.values.clear()
        for a in range(1, <Index>entries.size()):
            if entries[a].first == entries[a - 1].first:
                self.support.push_back(entries[a].first)
                self.values.push_back((entries[a].second + entries[a - 1].second) / 2)
        self.columns.release()
        return True


cdef inline float relaxed(float old, float new, float relaxation) noexcept nogil:
    # Entries decay along the graph, down to where their products would turn subnormal.
    new = old + relaxation * (new - old)
    return new if new * new > <float>1e-28 else 0
