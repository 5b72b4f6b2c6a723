"""The model that each step minimises, on the active set."""

from libc.math cimport INFINITY

from sklearn_lhac._core.model cimport Model, model_entry
from sklearn_lhac._core.penalty cimport Penalty, block_start, is_zero
from sklearn_lhac._core.runtime cimport Control, Index


cdef class Subproblem:
    """Minimise gradient . d + d^T B d / 2 + g(x + d) over z = x + d.

    Keeping z, not d, makes zeros and bounds exact. Subclasses supply `solve`, add its
    cost to `work`, and say if they left it `unfinished`, as they may once that passes `most_work`.
    """

    def __init__(self, Model model, Penalty penalty, Control control):
        self.model, self.penalty, self.control = model, penalty, control
        self.most_work = INFINITY

    cdef int pose(self, const double* x, const double* gradient, bint everything) except -1 nogil:
        """Select the active set: blocks that are non-zero, or whose subgradient is."""
        cdef Index block, begin, end, j
        self.x, self.gradient, self.coordinate_steps, self.work = x, gradient, 0, 0
        self.active.assign(self.penalty.size, False)
        self.blocks.clear()
        self.variables.clear()
        for block in range(self.penalty.blocks):
            begin, end = block_start(self.penalty, block), block_start(self.penalty, block + 1)
            if (everything or not is_zero(x, begin, end)
                    or self.penalty.excess(block, gradient, NULL, 1) > 0):
                self.blocks.push_back(block)
                for j in range(begin, end):
                    self.variables.push_back(j)
                    self.active[j] = True
        return self.model.build(self.variables)

    cdef int restart(self) except -1 nogil:
        self.z.load(self.x, self.penalty.size)
        return self.model.reset()

    cdef int solve(self, Index iteration, double accuracy) except -1 nogil:
        """Leave a minimiser in z, and the model at d = z - x.

        `accuracy` is the share of the starting subgradient that may remain, for methods
        that do not follow a schedule by `iteration`.
        """
        raise NotImplementedError

    cdef double curvature(self) noexcept nogil:
        """d^T B d."""
        cdef Index j
        cdef double total = 0
        for j in self.variables:
            if self.z[j] != self.x[j]:
                total += (self.z[j] - self.x[j]) * model_entry(self.model, j)
        return total

    cdef double value(self) noexcept nogil:
        """The model at z, which is 0 at x."""
        cdef Index j
        cdef double total = 0.5 * self.curvature() + self.penalty.change(self.x, self.z.data())
        for j in self.variables:
            total += (self.z[j] - self.x[j]) * self.gradient[j]
        return total
