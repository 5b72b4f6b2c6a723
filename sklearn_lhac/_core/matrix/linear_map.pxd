from sklearn_lhac._core.kernels cimport RowLoss, Totals
from sklearn_lhac._core.runtime cimport Control, Index, Vector


# Where one variable of the working set lives. Its true column is
# (the matrix's column) * unscale + shift; an intercept has column -1 and shift 1. Variables of
# overlapping groups share their column.
cdef struct Term:
    Index column, output
    double unscale, shift


cdef struct Data:
    RowLoss loss
    const double* parameters
    const double* target
    const double* weight
    const double* offset
    double* slope
    double* curvature


cdef class LinearMap:
    cdef Matrix X
    cdef Control control
    cdef Index outputs, width, stride, output_step, column_step
    cdef Vector[Term] terms
    cdef Vector[Vector[Index]] support, wanted
    cdef Vector[double] coef, bias, sums, predictions
    cdef Vector[char] is_listed
    cdef Vector[Totals] totals
    cdef bint predicts_jointly, transposes_jointly, rounds

    cdef int arrange(self, bint everything, bint one_way=*) except -1 nogil
    cdef int list_once(self, Vector[Vector[Index]]& listed, const Term* term) except -1 nogil
    cdef void forget_listed(self, Vector[Vector[Index]]& listed) noexcept nogil
    cdef bint pays_jointly(self, Vector[Vector[Index]]& listed, double share) noexcept nogil
    cdef int load(self, const double* x) except -1 nogil
    cdef Totals evaluate(self, const Data* data) noexcept nogil
    cdef void evaluate_part(self, const Data* data, int part) noexcept nogil
    cdef void transpose(self, const double* weights, bint squared) noexcept nogil
    cdef void transpose_part(self, const double* weights, bint squared, int part) noexcept nogil
    cdef void transpose_block(self, const double* weights, Index stride, bint squared, int part,
                              Index begin, Index end) noexcept nogil
    cdef void hessian_product(self, const double* weights, const Data* softmax=*) noexcept nogil
    cdef void hessian_product_part(self, const double* weights, const Data* softmax,
                                   int part) noexcept nogil
    cdef void predict(self, double* out) noexcept nogil
    cdef void read_column(self, Index term, double* out) noexcept nogil
    cdef double* predict_block(self, int part, Index begin, Index end) noexcept nogil
    cdef void add_parts(self) noexcept nogil
    cdef void read(self, double* out) noexcept nogil


cdef inline Index place(LinearMap linear, Index output, Index column) noexcept nogil:
    # In `coef` and `sums`. The column after the last stands for the ones.
    return output * linear.output_step + column * linear.column_step


cdef inline double column_sum(LinearMap linear, const Term* term) noexcept nogil:
    if term.column < 0:
        return 0
    return linear.sums[place(linear, term.output, term.column)]


cdef inline double weight_sum(LinearMap linear, Index output) noexcept nogil:
    return linear.sums[place(linear, output, linear.width)]
