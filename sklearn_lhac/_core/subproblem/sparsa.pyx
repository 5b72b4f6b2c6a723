"""SpaRSA on the subproblem: proximal gradient steps of spectral length."""

# uses: Subproblem

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.model cimport model_diagonal, model_move
from sklearn_lhac._core.penalty cimport block_start
from sklearn_lhac._core.runtime cimport Index


cdef Index MOST_STEPS = 100  # of one subproblem, so that a flat model cannot stall it
cdef double FINAL_SHARE = 1e-2  # of the first step, at which it ends, as published


cdef class Sparsa(Subproblem):
    cdef int solve(self, Index iteration, double accuracy) except -1 nogil:
        """Step until a step is 1e-2 of the first."""
        cdef Index count = self.variables.size(), i
        cdef double curvature = 0, first = 0, squares, met
        self.restart()
        self.slope.load(self.gradient, self.penalty.size)
        self.step.resize(count)
        self.product.resize(count)
        self.linear.resize(self.penalty.size)
        for i in self.variables:
            curvature += model_diagonal(self.model, i) / count
        for _ in range(MOST_STEPS):
            self.control.poll()
            squares = self.try_step(curvature)
            if not squares > 0:
                break
            met = simd.dot(count, self.step.data(), self.product.data()) / squares
            # The model falls by at least (curvature - met / 2) * squares.
            if met > 1.99 * curvature:
                curvature = max(2 * curvature, 0.5 * met)
                continue
            for i in range(count):
                self.slope[self.variables[i]] += self.product[i]
                model_move(self.model, self.variables[i], self.step[i])
            self.z.swap(self.trial)
            if first == 0:
                first = squares
            elif squares <= FINAL_SHARE * FINAL_SHARE * first:
                break
            curvature = max(met, 1e-10 * curvature)
        return 0

    cdef double try_step(self, double curvature) except? -1 nogil:
        """Fill `trial`, `step` and `product` = B step; return the step's squared length."""
        cdef Index count = self.variables.size(), block, begin, i
        self.trial.copy_from(self.z)
        self.curvatures.assign(self.penalty.scratch.size(), curvature)
        for i in self.variables:
            self.linear[i] = curvature * self.z[i] - self.slope[i]
        for block in self.blocks:
            begin = block_start(self.penalty, block)
            self.penalty.prox_block(block, &self.linear[begin], self.curvatures.data(),
                                    &self.trial[begin])
        for i in range(count):
            self.step[i] = self.trial[self.variables[i]] - self.z[self.variables[i]]
        self.model.multiply(self.variables.data(), count, self.step.data(), self.product.data())
        self.coordinate_steps += count
        return simd.dot(count, self.step.data(), self.step.data())
