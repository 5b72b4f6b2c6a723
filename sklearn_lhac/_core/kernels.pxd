from libc.stdint cimport int16_t, int32_t, int64_t, int8_t, uint64_t, uint8_t

from sklearn_lhac._core.runtime cimport Index


cdef extern from "kernels/kernels.h" nogil:
    cdef enum Layout:
        ROWS
        COLUMNS
        CSR
        PANELS

    cdef enum Coding:
        FLOATS
        INT8
        UINT8
        INT16
        UINT16
        CALLS

    const Index WIDENED_ROWS

    cdef enum Product:
        FORWARD
        TRANSPOSED
        SQUARED
        ROUNDED

    cdef struct Bar:
        double strength, margin, excess
        const double* metric

    cdef struct Pattern:
        bint is_uniform
        const uint8_t* bits

    cdef struct View:
        Layout layout
        Coding coding
        bint single, wide_indices
        Index rows, columns, stride, panel_rows
        const void* data
        const void** column_data
        const void* indices
        const int64_t* starts
        const int64_t* ends
        const Pattern* patterns
        const double* center
        const double* fill
        const Index* picks
        uint64_t* hits
        bint knows_hits

    cdef struct Rows:
        Index count, outputs, stride, prediction_stride
        const double* prediction
        const double* target
        const double* weight
        double* slope
        double* curvature
        const double* parameters

    cdef struct Totals:
        double value, pearson

    ctypedef void (*RowLoss)(const Rows*, Totals*) noexcept nogil

    cdef struct Gather:
        Index row_count, column_count, first
        const Index* rows
        const Index* columns
        const double* scale
        const double** weight
        void** out
        bint single

    cdef struct SparseRows:
        Index rows
        bint single
        const Index* starts
        const int32_t* columns
        const void* values

    cdef struct SmallLasso:
        Index size, stride
        float* gram
        float* inverse
        float* level
        float* beta
        float* pull

    cdef enum:
        STRIP
        BYTE_RUN

    const Index GRAPH_BLOCK

    cdef struct LassoBlock:
        Index order, stride
        double strength
        const double* W
        const double* s
        const double* factors
        double* beta
        double* fitted
        double* variances
        Index* listed

    cdef struct Rounding:
        double middle, step, error, norm

    cdef cppclass Kernels:
        const char* name
        double total(Index, const double*)
        double distance(Index, const double*, const double*)
        double dot(Index, const double*, const double*)
        void axpy(Index, double, const double*, double*)
        void signed_axpy(Index, double, const double*, double*)
        double dot_single(Index, const float*, const float*)
        void axpy_single(Index, float, const float*, float*)
        Index next_unsettled(Index, Index, const double*, const double*, const double*, Bar)
        void combine(Index, Index, const double*, const Index*, const double*, Index, double*)
        void nudge(bint, void*, Index, double, const void*)
        void strip(const SparseRows*, const void*, Index, void*, void*)
        void combine_single(Index, Index, const float*, const int32_t*, const float*, Index, float*)
        void pick_single(Index, const int32_t*, const float*, Index, float*, Index)
        void mirror_rows(float*, Index, Index, Index, Index)
        void add_tile_rows(Index, const int32_t*, const float*, Index, const int32_t*, const float*,
                           float*)
        float lasso_pass(const SmallLasso*, const Index*)
        double solve_block(const LassoBlock*, double, int, double*)
        double small_log_det(Index, Index, double*, double*, Index*)
        Index outside_box(Index, const float*, const float*, const float*, int32_t*)
        void rotate(Index, double, double, double*, double*)
        void forward(const View*, Index, Index, const double*, const Index*, Index, double*)
        void backward(const View*, Index, Index, const double*, bint, const Index*, Index, double*)
        void multiply_many(const View*, Index, Index, Product, Index, double*, Index, double*, Index)
        void moments(const View*, Index, Index, const double*, double*)
        void gather(const View*, const Gather*)
        void add_outer(const View*, const Gather*, Index, void*, void*)
        Index row_entries(const View*, Index, const uint64_t*, Index*, double*)
        double column_dot(const View*, Index, const double*)
        void column_axpy(const View*, Index, double, const double*, double*)
        Rounding round_to_bytes(Index, double*, int8_t*)
        Rounding round_to_shorts(Index, double*, int16_t*)
        void multiply_bytes(Index, Index, const int8_t*, const int16_t*, double*)
        double dot_bytes(Index, const int8_t*, const double*)
        void exponentials(Index, double*)
        void logarithms(Index, double*)
        RowLoss loss(const char*)


cdef Kernels* simd

cdef RowLoss row_loss(str name) except NULL
