"""From X' diag(curvature) X to Cox's Hessian, which measures X from the mean of each risk set."""

# uses: RiskSets

from libc.math cimport sqrt
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dsyrk

from sklearn_lhac._core.linalg cimport mirror
from sklearn_lhac._core.matrix cimport LinearMap
from sklearn_lhac._core.runtime cimport Index, Vector


cdef double RISK_RIDGE = 1e-12  # of each diagonal entry, for what the subtraction loses


cdef double risk_means_cost(RiskSets risk, Index size) noexcept nogil:
    return size * (SPARSE_ENTRY_COST * (risk.rows.size() + risk.sources.size() + risk.terms)
                   + 2 * PRODUCT_COST * size * risk.terms)


cdef int remove_risk_means(RiskSets risk, LinearMap linear, double* matrix,
                           Index stride) except -1 nogil:
    """Exactly, for a matrix that was made from all rows."""
    cdef blas_int size = linear.terms.size(), terms = risk.terms, leading = stride
    cdef Vector[double] column = Vector[double](risk.count), roots = Vector[double](terms)
    cdef Vector[double] means = Vector[double](<Index>size * terms)
    cdef double one = 1, minus = -1
    cdef double* own
    cdef Index j, e
    for e in range(terms):
        roots[e] = sqrt(risk.term_weights[e])
    for j in range(size):
        linear.control.poll()
        linear.read_column(j, column.data())
        own = means.data() + j * terms
        risk.find_means(column.data(), own)
        for e in range(terms):
            own[e] *= roots[e]
        matrix[j * (stride + 1)] *= 1 + RISK_RIDGE
    if terms:
        dsyrk("U", "T", &size, &terms, &minus, means.data(), &terms, &one, matrix, &leading)
    mirror(matrix, size, stride)
    return 0


cdef void remove_mean(double* matrix, Index size) noexcept nogil:
    """Only the mean over all risk sets, which the row for a column of ones holds after the others."""
    cdef const double* ones = matrix + size * (size + 1)
    cdef Index i, j
    if ones[size] > 0:
        for i in range(size):
            for j in range(size):
                matrix[i * (size + 1) + j] -= ones[i] / ones[size] * ones[j]
