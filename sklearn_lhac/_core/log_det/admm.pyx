"""ADMM on the subproblem of -log det T, for covariances too ill-conditioned to sweep."""

# uses: KroneckerSeed, load

from libc.math cimport INFINITY, sqrt
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport sgemm
from scipy.linalg.cython_lapack cimport ssyevd

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.penalty cimport Penalty, l1_level, prox, subgradient
from sklearn_lhac._core.runtime cimport Index, Vector, parts_for


cdef int USUAL_ITERATIONS = 70  # with the eigendecomposition counted in
cdef int MOST_ITERATIONS = 500  # by then a fresh Hessian gains more
# W has a unit diagonal, so a squared distance is about its own curvature. That between the
# two halves of ADMM must fall to this share of the step's.
cdef double FINAL_SHARE = 0.005
cdef double RELAXATION = 1.7  # over-relaxation, within the range that Boyd and others advise
# LAPACK counts its workspace, 2 order^2 + 6 order + 1, in an int.
cdef Index LARGEST_ORDER = 32_000


cdef struct Product:
    char* left_op
    const float* left
    char* right_op
    const float* right
    float* out
    int order, parts


cdef class AdmmSeed(KroneckerSeed):
    """In the eigenvectors of W the Hessian is diagonal, so (Hessian + rho) is easy to invert.

    The smooth half of ADMM works on whole matrices in that `basis`, and the proximal half on
    the working set, outside which entries stay zero. `residual` is the gradient plus the
    dual variable, which vanishes at the optimum; that lets float32 serve at any accuracy.
    Between calls it has W added, which makes it a dual point that outlasts this step's model.
    """

    cdef Vector[float] basis, spectrum, residual, scratch
    cdef double bend

    cdef double admm_cost(self) noexcept nogil:
        cdef double order = self.order
        if order > LARGEST_ORDER:
            return INFINITY
        return USUAL_ITERATIONS * order * order * (5 + 0.06 * order)

    cdef int run_admm(self, Penalty penalty, const double* x, const double* gradient,
                      const double* slope, double* z) except -1 nogil:
        if not self.diagonalise():
            return 0
        self.start_duals(penalty, gradient, slope, z)
        cdef double rho = self.coupling(penalty, z)
        for _ in range(MOST_ITERATIONS):
            if not self.iterate(penalty, x, gradient, z, rho) > FINAL_SHARE * self.bend:
                break
        self.add_inverse(1)
        return 0

    cdef void add_inverse(self, double sign) noexcept nogil:
        cdef Index i, j, order = self.order
        for i in range(order):
            for j in range(order):
                self.residual[i * order + j] += sign * load(self, self.inverse, i * self.stride + j)

    cdef int start_duals(self, Penalty penalty, const double* gradient, const double* slope,
                         const double* z) except -1 nogil:
        """Take the last call's duals, or else the slope's, into the subdifferential at z."""
        cdef bint is_first = self.residual.empty()
        cdef Index v, upper, lower
        cdef double entries, own
        if is_first:
            self.residual.resize(self.order * self.order)
        else:
            self.add_inverse(-1)
        for v in range(self.size):
            upper = self.row[v] * self.order + self.column[v]
            lower = self.column[v] * self.order + self.row[v]
            entries = 1 if upper == lower else 2
            own = slope[v] if is_first else gradient[v] - entries * self.residual[upper]
            self.residual[upper] = self.residual[lower] = (
                subgradient(penalty, v, z[v], own) + gradient[v] - own) / entries
        return 0

    cdef double iterate(self, Penalty penalty, const double* x, const double* gradient, double* z,
                        double rho) except? -1 nogil:
        """One over-relaxed iteration; returns the squared distance between its two halves."""
        cdef Index order = self.order, v, upper, lower, i
        cdef float* residual = self.residual.data()
        cdef float* step = self.scratch.data()
        cdef double entries, pull
        for i in range(order * order):
            step[i] = -residual[i]
        for v in range(self.size):
            upper, lower = self.row[v] * order + self.column[v], self.column[v] * order + self.row[v]
            step[upper] = step[lower] = step[upper] + rho * (z[v] - x[v])
        self.resolve(rho)
        for i in range(order * order):
            residual[i] += <float>(RELAXATION * rho) * step[i]
        for v in range(self.size):
            upper, lower = self.row[v] * order + self.column[v], self.column[v] * order + self.row[v]
            entries = 1 if upper == lower else 2
            step[upper] = step[lower] = step[upper] - (z[v] - x[v])
            pull = residual[upper] + (1 - RELAXATION) * rho * (z[v] - x[v])
            z[v] = prox(penalty, v, entries * (rho * x[v] + pull) - gradient[v], entries * rho)
            residual[upper] = residual[lower] = pull - rho * (z[v] - x[v])
        return simd.dot_single(order * order, step, step)

    cdef double coupling(self, Penalty penalty, const double* z) noexcept nogil:
        """rho: the size of the dual variables over that of the entries, or a soft curvature."""
        cdef Index v
        cdef double levels = 0, squares = 0, count = 0
        cdef double softest = <double>self.spectrum[0] * self.spectrum[self.order // 2]
        for v in range(self.size):
            if self.row[v] != self.column[v] and z[v] != 0:
                levels += l1_level(penalty, v)
                squares += z[v] * z[v]
                count += 1
        return max(softest, 0.7 * levels / count * self.order / sqrt(squares) if squares else 0)

    cdef int diagonalise(self) except -1 nogil:
        """False if LAPACK fails, which leaves the subproblem to the sweeps."""
        cdef blas_int order = self.order, room = 2 * order * order + 6 * order + 1, failed
        cdef blas_int counters = 5 * order + 3
        cdef Vector[blas_int] integers = Vector[blas_int](counters)
        cdef Index i, j
        self.basis.resize(self.order * order)
        self.spectrum.resize(order)
        self.scratch.resize(room)
        for i in range(order):
            for j in range(order):
                self.basis[i * order + j] = load(self, self.inverse, i * self.stride + j)
        ssyevd("V", "L", &order, self.basis.data(), &order, self.spectrum.data(),
               self.scratch.data(), &room, integers.data(), &counters, &failed)
        for i in range(order):
            self.spectrum[i] = max(self.spectrum[i], 1e-7 * self.spectrum[order - 1])
        return not failed

    cdef int product(self, char* left_op, const float* left, char* right_op, const float* right,
                     float* out) except -1 nogil:
        cdef int order = self.order
        cdef int parts = min(parts_for(0.03 * order * order * order, 3e4), max(2, order // 200 * 2))
        cdef Product job = Product(left_op, left, right_op, right, out, order, parts)
        self.control.poll()
        self.control.run(multiply_columns, &job, parts)
        return 0

    cdef int resolve(self, double rho) except -1 nogil:
        """Apply (Hessian + rho)^-1 to the start of `scratch`; `bend` gets the result's curvature."""
        cdef Index order = self.order, i, j
        cdef float* basis = self.basis.data()
        cdef float* spectrum = self.spectrum.data()
        cdef float* matrix = self.scratch.data()
        cdef float* half = matrix + order * order
        cdef float ridge = rho
        self.bend = 0
        self.product("N", matrix, "N", basis, half)
        self.product("T", basis, "N", half, matrix)
        for i in range(order):
            for j in range(order):
                matrix[i * order + j] /= spectrum[i] * spectrum[j] + ridge
                half[j] = matrix[i * order + j] * spectrum[j]
            self.bend += spectrum[i] * simd.dot_single(order, half, matrix + i * order)
        self.product("N", basis, "N", matrix, half)
        return self.product("N", half, "T", basis, matrix)


cdef void multiply_columns(void* context, int part, int thread) noexcept nogil:
    cdef Product* job = <Product*>context
    cdef blas_int order = job.order, first = order * part // job.parts
    cdef blas_int count = order * (part + 1) // job.parts - first
    cdef Index skipped = <Index>first * order
    cdef float one = 1, zero = 0
    sgemm(job.left_op, job.right_op, &order, &count, &order, &one, <float*>job.left, &order,
          <float*>job.right + (first if job.right_op[0] == c"T" else skipped), &order, &zero,
          job.out + skipped, &order)
