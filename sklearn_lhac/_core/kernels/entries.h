// The kernels as a table lists them: each chooses the loop for its layout and precision.
// Included once per instruction set, in an unnamed namespace, so that the copies cannot mix.

#include "vector.h"
#include "bytes.h"
#include "dense.h"
#include "calls.h"
#include "outer.h"
#include "outputs.h"
#include "coded.h"
#include "picks.h"
#include "sparse.h"
#include "panels.h"
#include "strips.h"
#include "sweeps.h"
#include "small_graphs.h"
#include "losses.h"

template <class T>
void forward_typed(const View* X, Index begin, Index end, const double* coef,
                   const Index* listed, Index count, double* out) {
    switch (X->layout) {
        case ROWS:
            return forward_by_rows<T>(X, begin, end, coef, listed, count, out);
        case COLUMNS:
            return (X->center ? forward_by_columns<T, true> : forward_by_columns<T, false>)(
                X, begin, end, coef, listed, count, out);
        case CSR:
            return (X->wide_indices ? forward_csr<T, int64_t> : forward_csr<T, int32_t>)(
                X, begin, end, coef, out);
        case PANELS:
            return forward_panel<T>(X, begin, coef, listed, count, out);
    }
}

void forward(const View* X, Index begin, Index end, const double* coef, const Index* listed,
             Index count, double* out) {
    if (count == 0) return;
    auto kernel = X->coding ? forward_coded : X->single ? forward_typed<float> : forward_typed<double>;
    if (!has_spans(X)) return kernel(X, begin, end, coef, listed, count, out);
    for_spans(X, begin, end, 1, 0, nullptr, out, [&](const View* all, Index first, Index last, double* span) {
        kernel(all, first, last, coef, listed, count, span);
    });
}

template <class T, bool S>
void backward_typed(const View* X, Index begin, Index end, const double* weight,
                    const Index* listed, Index count, double* out) {
    switch (X->layout) {
        case ROWS:
            return backward_by_rows<T, S>(X, begin, end, weight, out);
        case COLUMNS:
            return (X->center ? backward_by_columns<T, true, S> : backward_by_columns<T, false, S>)(
                X, begin, end, weight, listed, count, out);
        case CSR:
            return (X->wide_indices ? backward_csr<T, int64_t, S> : backward_csr<T, int32_t, S>)(
                X, begin, end, weight, out);
        case PANELS:
            return backward_panel<T, S>(X, begin, weight, listed, count, out);
    }
}

void backward(const View* X, Index begin, Index end, const double* weight, bool squared,
              const Index* listed, Index count, double* out) {
    if (count == 0) return;
    auto single = squared ? backward_typed<float, true> : backward_typed<float, false>;
    auto full = squared ? backward_typed<double, true> : backward_typed<double, false>;
    auto coded = squared ? backward_coded<true> : backward_coded<false>;
    auto kernel = X->coding ? coded : X->single ? single : full;
    if (!has_spans(X)) return kernel(X, begin, end, weight, listed, count, out);
    for_spans(X, begin, end, 1, 0, weight, nullptr, [&](const View* all, Index first, Index last, double* span) {
        kernel(all, first, last, span, listed, count, out);
    });
}

template <class T>
void multiply_typed(const View* X, Index begin, Index end, Product product, Index outputs,
                    double* columns, Index column_stride, double* rows, Index row_stride) {
    if (X->layout == CSR)
        return (X->wide_indices ? multiply_csr<T, int64_t> : multiply_csr<T, int32_t>)(
            X, begin, end, product, outputs, columns, rows, row_stride);
    if (product == FORWARD)
        return (X->layout == ROWS ? multiply_lines<T, true, true> : multiply_lines<T, false, false>)(
            X, begin, end, outputs, {columns, rows, column_stride, row_stride});
    (X->layout == ROWS ? multiply_lines<T, true, false> : multiply_lines<T, false, true>)(
        X, begin, end, outputs, {rows, columns, row_stride, column_stride});
}

void multiply_coded(const View* X, Index begin, Index end, Product product, Index outputs,
                    double* columns, Index column_stride, double* rows, Index row_stride) {
    if (product != FORWARD) return backward_many_coded(X, begin, end, outputs, rows, row_stride, columns, column_stride);
    for (Tiles tiles(X, begin, end); tiles.next();)
        multiply_typed<double>(&tiles.view, 0, tiles.view.rows, product, outputs, columns + tiles.first,
                               column_stride, rows + tiles.row, row_stride);
}

void multiply_many(const View* X, Index begin, Index end, Product product, Index outputs,
                   double* columns, Index column_stride, double* rows, Index row_stride) {
    if (product == ROUNDED) return multiply_rounded(X, begin, end, outputs, {rows, columns, row_stride, column_stride});
    auto kernel = X->coding ? multiply_coded : X->single ? multiply_typed<float> : multiply_typed<double>;
    if (!has_spans(X)) return kernel(X, begin, end, product, outputs, columns, column_stride, rows, row_stride);
    for (Index k = 0; k < outputs; k += SPAN_VECTORS) {
        const Index vectors = least(SPAN_VECTORS, outputs - k);
        double *own_rows = rows + k * row_stride, *own_columns = columns + k * column_stride;
        for_spans(X, begin, end, vectors, row_stride, product == FORWARD ? nullptr : own_rows, own_rows,
                  [&](const View* all, Index first, Index last, double* span) {
                      kernel(all, first, last, product, vectors, own_columns, column_stride, span, SPAN_ROWS);
                  });
    }
}

template <class T>
void moments_typed(const View* X, Index begin, Index end, const double* weight, double* out) {
    auto sparse = X->wide_indices ? moments_csr<T, int64_t> : moments_csr<T, int32_t>;
    auto dense = X->layout == ROWS ? moments_by_rows<T> : moments_by_columns<T>;
    (X->layout == CSR ? sparse : dense)(X, begin, end, weight, out);
}

void moments(const View* X, Index begin, Index end, const double* weight, double* out) {
    auto kernel = X->coding ? moments_coded : X->single ? moments_typed<float> : moments_typed<double>;
    if (!has_spans(X)) return kernel(X, begin, end, weight, out);
    for_spans(X, begin, end, 1, 0, weight, nullptr, [&](const View* all, Index first, Index last, double* span) {
        kernel(all, first, last, span, out);
    });
}

void add_outer(const View* X, const Gather* job, Index stride, void* scratch, void* sums) {
    auto single = job->single ? add_outer_rows<float, SingleVec, float> : add_outer_rows<float, Vec, double>;
    auto full = job->single ? add_outer_rows<double, SingleVec, float> : add_outer_rows<double, Vec, double>;
    (X->single ? single : full)(X, job, stride, scratch, sums);
}

void gather(const View* X, const Gather* job) {
    auto single = job->single ? gather_dense<float, float> : gather_dense<float, double>;
    auto full = job->single ? gather_dense<double, float> : gather_dense<double, double>;
    (X->coding ? gather_coded : X->single ? single : full)(X, job);
}

Index row_entries(const View* X, Index row, const uint64_t* wanted, Index* columns, double* values) {
    auto single = X->wide_indices ? entries_csr<float, int64_t> : entries_csr<float, int32_t>;
    auto full = X->wide_indices ? entries_csr<double, int64_t> : entries_csr<double, int32_t>;
    return (X->single ? single : full)(X, row, wanted, columns, values);
}

double column_dot(const View* X, Index j, const double* v) {
    auto sparse = X->single ? panel_column_dot<float> : panel_column_dot<double>;
    auto dense = X->single ? dense_column_dot<float> : dense_column_dot<double>;
    return (X->layout == PANELS ? sparse : X->coding ? coded_column_dot : dense)(X, j, v);
}

void column_axpy(const View* X, Index j, double a, const double* weight, double* v) {
    auto sparse = X->single ? panel_column_axpy<float> : panel_column_axpy<double>;
    auto dense = X->single ? dense_column_axpy<float> : dense_column_axpy<double>;
    (X->layout == PANELS ? sparse : X->coding ? coded_column_axpy : dense)(X, j, a, weight, v);
}
