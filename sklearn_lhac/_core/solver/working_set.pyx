"""Which blocks the solver iterates on between checks of the whole problem."""

from libc.math cimport INFINITY
from libcpp.algorithm cimport nth_element, sort
from libcpp.pair cimport pair

from sklearn_lhac._core.losses cimport Screening
from sklearn_lhac._core.penalty cimport WIDEST_MARGIN, Penalty, block_start, is_zero
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


cdef double LEAST_GROWTH = 1.05  # a tighter set would take too many rounds to be worth its seed
# Continuation is worth its extra rounds once the violators would fill the set this many times.
cdef double OVERFLOW_SETS = 3
cdef Index LEAST_ROOM = 10  # blocks; fewer would take too many rounds to grow a small set
# A path whose set has this share of all blocks takes the rest too, so that it never changes again.
cdef double WHOLE_SHARE = 0.6


cdef class WorkingSet:
    """A sorted set of blocks that holds every non-zero variable.

    `penalty` and `metric` are those of the whole problem, restricted to the set.
    After a change, `origin` gives each variable's former position, or -1.
    `complete` tells whether the last selection left no violator outside, and `cut_pull` at what
    multiple of the strength the best block that it left outside would stop being one. On a path,
    `pace` is the strength over the last point's; elsewhere it is zero.
    """

    cdef Penalty whole, penalty
    cdef const double* whole_metric
    cdef const double* metric
    cdef Index size, floor
    cdef bint complete, is_on_path
    cdef double cut_pull, pace
    cdef Vector[Index] blocks, variables, origin, chosen
    cdef Vector[double] metric_values
    cdef Vector[char] member
    cdef Vector[pair[double, Index]] candidates  # minus each one's excess, and its block
    cdef pair[double, Index] best_dropped

    def __init__(self, Penalty whole):
        self.whole, self.penalty = whole, Penalty()
        self.member.resize(whole.blocks)

    cdef int start(self, const double* x, bint everything) except -1 nogil:
        cdef Index block
        self.chosen.clear()
        for block in range(self.whole.blocks):
            if everything or not is_zero(
                x, block_start(self.whole, block), block_start(self.whole, block + 1)
            ):
                self.chosen.push_back(block)
        self.complete = everything
        return self.adopt()

    cdef int select(self, const double* x, const double* gradient, Screening screening,
                    double growth) except -1 nogil:
        """Take the support and the worst violators, or near violators; return 1 on a change.

        The set is left alone while it holds every violator, as all that is built on it
        (packed columns, a Hessian, its factor) then stays valid.
        """
        cdef Index block = -1, begin, end, support = 0, violators = 0, outside = 0, room, i
        cdef Index smallest = screening.smallest_set()
        cdef double excess, margin = screening.margin
        cdef double largest = screening.curvature.largest_hessian
        largest = max(largest, screening.curvature.largest_triangle, screening.curvature.largest_shared)
        cdef double admission = margin
        if (self.pace > 0 and screening.curvature.hessian_rows_cost(1) < INFINITY
                and is_on("tight sets")):
            # Newcomers are cheap, so they come by the strong rule: slopes seldom outrun the strength.
            admission, margin = max(margin, self.pace), max(margin, self.pace * self.pace)
        self.cut_pull = 0
        if smallest >= self.whole.size or self.whole.is_smooth():
            self.complete = True
            return self.start(x, True) if self.size < self.whole.size else 0
        self.chosen.clear()
        self.candidates.clear()
        # No more candidates than this can get in. Once the set overflows, only those are looked for.
        cdef Index kept = LEAST_ROOM + max(self.floor, smallest, <Index>(growth * self.size))
        cdef double cut = 0
        while True:
            block = self.whole.next_unsettled(block + 1, x, gradient, WIDEST_MARGIN if cut else margin,
                                              cut, self.whole_metric)
            if block == self.whole.blocks:
                break
            begin, end = block_start(self.whole, block), block_start(self.whole, block + 1)
            if not is_zero(x, begin, end) or self.whole.is_free(block):
                self.chosen.push_back(block)
                support += end - begin
                outside += not self.member[block]
                continue
            excess = self.whole.excess(block, gradient, self.whole_metric,
                                       margin if self.member[block] else admission)
            if excess > -INFINITY:
                self.candidates.push_back(pair[double, Index](-excess, block))
                violators += excess > 0
                outside += excess > 0 and not self.member[block]
                if min(violators, <Index>self.candidates.size()) > OVERFLOW_SETS * kept:
                    self.keep_best(kept + 1)
                    cut = -self.best_dropped.first
        self.complete = True
        if outside == 0:
            return 0
        # Within one solve the allowance never shrinks, so sets cannot cycle.
        self.floor = max(self.floor, smallest, <Index>(growth * support))
        if (LEAST_GROWTH * support < largest < self.floor and screening.curvature.chains is None
                and not screening.curvature.has_rare_variables and is_on("capped set")):
            self.floor = <Index>largest  # a set just too big for a dense seed is worst
        if self.is_on_path and self.floor >= self.whole.size and (
                self.chosen.size() + self.candidates.size() > WHOLE_SHARE * self.whole.blocks):
            return self.start(x, True)
        room = max(LEAST_ROOM, (self.floor - support) * self.whole.blocks // self.whole.size)
        if room < <Index>self.candidates.size():
            self.keep_best(room)
            if violators > OVERFLOW_SETS * (room + <Index>self.chosen.size()):
                self.cut_pull = self.whole.pull(self.best_dropped.second, gradient)
        self.complete = violators <= <Index>self.candidates.size()
        for i in range(<Index>self.candidates.size()):
            self.chosen.push_back(self.candidates[i].second)
        sort(self.chosen.begin(), self.chosen.end())
        return self.adopt()

    cdef int keep_best(self, Index count) except -1 nogil:
        """Drop all other candidates, of which `best_dropped` is then the first."""
        nth_element(self.candidates.begin(), self.candidates.begin() + count, self.candidates.end())
        self.best_dropped = self.candidates[count]
        self.candidates.resize(count)
        return 0

    cdef int include_violators(self, const double* gradient) except -1 nogil:
        """Add every violator and drop nothing; return 1 on a change."""
        cdef Index block
        self.complete = True
        if self.size == self.whole.size:
            return 0
        self.chosen.clear()
        for block in range(self.whole.blocks):
            if self.member[block] or self.whole.excess(block, gradient, NULL, 1) > 0:
                self.chosen.push_back(block)
        return self.adopt() if self.chosen.size() > self.blocks.size() else 0

    cdef int adopt(self) except -1 nogil:
        """Make `chosen` the set."""
        cdef Index block, j, at = 0, former_size = self.size
        cdef Vector[Index] former
        former.swap(self.variables)
        for block in self.blocks:
            self.member[block] = False
        self.blocks.swap(self.chosen)
        self.origin.clear()
        for block in self.blocks:
            self.member[block] = True
            for j in range(block_start(self.whole, block), block_start(self.whole, block + 1)):
                while at < former_size and former[at] < j:
                    at += 1
                self.origin.push_back(at if at < former_size and former[at] == j else -1)
                self.variables.push_back(j)
        self.size = self.variables.size()
        self.penalty.restrict(self.whole, self.blocks)
        if self.whole_metric:
            self.gather(self.whole_metric, self.metric_values)
            self.metric = self.metric_values.data()
        return 1

    cdef int gather(self, const double* whole, Vector[double]& out) except -1 nogil:
        cdef Index i
        out.resize(self.size)
        for i in range(self.size):
            out[i] = whole[self.variables[i]]
        return 0

    cdef void scatter(self, const double* values, double* whole) noexcept nogil:
        cdef Index i
        for i in range(self.size):
            whole[self.variables[i]] = values[i]
