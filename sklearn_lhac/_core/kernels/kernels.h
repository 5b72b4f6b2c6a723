// The hot loops, as a table of functions. One table exists per instruction set.
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef ptrdiff_t Index;

enum Layout {
    ROWS,     // dense; row i starts at data + i * stride
    COLUMNS,  // dense; column j starts at column_data[j]
    CSR,      // sparse rows
    PANELS,   // runs of panel_rows rows, a multiple of 8, each stored as sparse columns with 16-bit rows
};

// How a dense layout stores its entries.
enum Coding {
    FLOATS,
    INT8, UINT8, INT16, UINT16,
    CALLS,  // COLUMNS of two bits each: PLINK's codes for 2 copies, a missing call, 1 copy and none
};

// Small integers that are stored by rows are widened so many rows at a time, which fills the first-level cache.
constexpr Index WIDENED_ROWS = 96;

// A slope stands out if it is above `margin` times its threshold, which is `strength` times its level.
// Under a margin above 1, so does one that passes the threshold by more than `excess`, in any `metric`.
struct Bar {
    double strength, margin, excess;
    const double* metric;
};

// What lets a sparse column be read faster.
struct Pattern {
    bool is_uniform;      // each of its runs repeats one value, as in a one-hot column
    const uint8_t* bits;  // null, or for a uniform column with many entries, a bit for each row
};

// A matrix that somebody else owns. Dense layouts stand for the data minus `center`.
struct View {
    Layout layout;
    Coding coding;
    bool single;        // FLOATS are float32
    bool wide_indices;  // int64 column indices (CSR)
    Index rows, columns, stride, panel_rows;
    const void* data;
    const void* const* column_data;
    const void* indices;
    const int64_t *starts, *ends;  // of each sparse run
    const Pattern* patterns;       // for each column of PANELS
    const double* center;  // may be null for COLUMNS of FLOATS
    // For CALLS, what each column's missing calls stand for. NaN marks a column of float64 among them.
    const double* fill;
    // Null, or the stored row that each of the `rows` stands for, in ascending order. Not for PANELS.
    const Index* picks;
    // Null, or a bit for each entry of a CSR matrix, from word `row + starts[row] / 64` on for a stored
    // row. They are set by `row_entries`; once it `knows_hits`, it looks among those entries only.
    uint64_t* hits;
    bool knows_hits;
};

// A run of rows as a loss sees it. Output k of row i is at [k * stride + i].
struct Rows {
    Index count, outputs, stride, prediction_stride;
    const double *prediction, *target, *weight;
    double *slope, *curvature;
    const double* parameters;  // the family's own
};

// The weighted loss, and a bound P such that scaling the slopes by s opens a
// Fenchel gap of at most (1 - s)^2 P (Pearson's statistic for a likelihood).
struct Totals {
    double value, pearson;
};

typedef void (*RowLoss)(const Rows*, Totals*);

// Columns to copy: out[c][i] = (X[rows[i], columns[c]] - center) * scale[c] * weight[c][i].
// A column of -1 is all ones. Null `rows` means first, first + 1, ...; null `weight` means 1.
struct Gather {
    Index row_count, column_count, first;
    const Index *rows, *columns;
    const double* scale;
    const double* const* weight;
    void** out;
    bool single;
};

// A square sparse matrix by rows, with float32 or float64 values, and rows padded with
// zeros to a multiple of four entries.
struct SparseRows {
    Index rows;
    bool single;
    const Index* starts;
    const int32_t* columns;
    const void* values;
};

// The last two are transposed too: with squared entries, and in float32 throughout.
enum Product { FORWARD, TRANSPOSED, SQUARED, ROUNDED };

enum { STRIP = 16 };

// min b' gram b / 2 - s' b + sum level |b|, where `pull` is s - gram b and `inverse` is 1 / diag(gram).
struct SmallLasso {
    Index size, stride;
    float *gram, *inverse, *level, *beta, *pull;
};

enum { BYTE_RUN = 16 };

constexpr Index GRAPH_BLOCK = 8;  // lassos that are solved side by side; more would overshoot together

// The lassos of some columns of a covariance W with a unit diagonal. All of `s`, `factors`, `beta` and
// `fitted` have a row of GRAPH_BLOCK numbers for each variable. They and W have one more row, which is
// zero. An infinite factor holds a coefficient at zero, as in that row.
struct LassoBlock {
    Index order, stride;  // of W
    double strength;
    const double *W, *s, *factors;
    double* beta;
    double *fitted, *variances;  // they become W beta, and what each lasso leaves unexplained
    Index* listed;               // room for twice the order, and GRAPH_BLOCK + 1 more
};

// Numbers that were rounded to `middle` plus multiples of `step`: the norm of what they lost, and their own.
struct Rounding {
    double middle, step, error, norm;
};

struct Kernels {
    const char* name;
    double (*total)(Index, const double*);
    double (*distance)(Index, const double*, const double*);  // the sum of absolute differences
    double (*dot)(Index, const double*, const double*);
    void (*axpy)(Index, double, const double*, double*);
    // Adds in the first half and subtracts in the second; the length is a multiple of eight.
    void (*signed_axpy)(Index, double, const double*, double*);
    double (*dot_single)(Index, const float*, const float*);
    void (*axpy_single)(Index, float, const float*, float*);
    void (*rotate)(Index, double, double, double*, double*);
    // The first j in [begin, end) with x[j] != 0 or a slope that may stand out by the Bar; else end.
    Index (*next_unsettled)(Index begin, Index end, const double* x, const double* slope,
                            const double* level, Bar);
    // out[0 .. n) = sum over c < count of factor[c] * matrix[rows[c] * stride + 0 .. n).
    void (*combine)(Index n, Index count, const double* factor, const Index* rows,
                    const double* matrix, Index stride, double* out);
    // The first STRIP columns of D A, as rows of `out`. A and out share a stride and D's type;
    // `scratch` is twice the size of `out`.
    void (*strip)(const SparseRows* D, const void* A, Index stride, void* scratch, void* out);
    // out[c * stride] += amount * row[c], for c < STRIP.
    void (*nudge)(bool single, void* out, Index stride, double amount, const void* row);
    // `combine` in float32.
    void (*combine_single)(Index n, Index count, const float* factor, const int32_t* rows,
                           const float* matrix, Index stride, float* out);
    // out = matrix[members, members], with its rows filled up with zeros.
    void (*pick_single)(Index count, const int32_t* members, const float* matrix, Index stride,
                        float* out, Index out_stride);
    // Copies the 16 rows from `first` on to those columns, in the rows [begin, end), which they avoid.
    void (*mirror_rows)(float* matrix, Index stride, Index first, Index begin, Index end);
    // Adds to `out` a combination of rows, modulo 16, of 16 x 16 tiles that lie at the places `across`.
    void (*add_tile_rows)(Index tiles, const int32_t* across, const float* entries, Index count,
                          const int32_t* rows, const float* factor, float* out);
    // A coordinate step on each variable in `order`; returns the sum of their squares.
    float (*lasso_pass)(const SmallLasso*, const Index* order);
    // Lists where |values - center| > radius, and returns how many; `found` holds n + 1.
    Index (*outside_box)(Index n, const float* values, const float* center, const float* radius,
                         int32_t* found);
    // Passes until no coefficient moves by more than `accuracy`; returns the last one's largest move.
    double (*solve_block)(const LassoBlock*, double accuracy, int most_passes, double* steps);
    // From the upper triangle of rows that are padded to whole blocks, and which it overwrites. It is -inf
    // unless the matrix is positive definite. `room` holds twice the order, and `listed` once.
    double (*small_log_det)(Index order, Index stride, double* matrix, double* room, Index* listed);

    // These take the rows [begin, end), which must be one whole panel for PANELS, and add to
    // their output. `listed` names the columns that matter; others may be computed as well.
    void (*forward)(const View*, Index begin, Index end, const double* coef,
                    const Index* listed, Index count, double* out);
    void (*backward)(const View*, Index begin, Index end, const double* weight, bool squared,
                     const Index* listed, Index count, double* out);
    // Either of those for every column, and for `outputs` vectors at once. In `columns`, dense layouts
    // have an output every `column_stride` numbers, and CSR has a column's outputs side by side.
    // SQUARED is for CSR alone, ROUNDED for a pack that is rounded, and none is for PANELS.
    void (*multiply_many)(const View*, Index begin, Index end, Product, Index outputs, double* columns,
                          Index column_stride, double* rows, Index row_stride);
    // Four sums per column over stored entries, with d = x - center: w d, w d^2, w |d|, w.
    // Dense layouts fill out[sum * columns + j] and skip the last; CSR fills out[4 * j + sum].
    // For CALLS the sums are instead the weight of each code, and columns of float64 get none.
    void (*moments)(const View*, Index begin, Index end, const double* weight, double* out);

    void (*gather)(const View*, const Gather*);
    // Adds the outer products of gathered ROWS of FLOATS, all with weight[0], to the lower triangle of `sums`.
    // That is square, and shares with `scratch` a stride that is a multiple of 64 bytes.
    void (*add_outer)(const View*, const Gather*, Index stride, void* scratch, void* sums);
    // The entries of one CSR row whose column is in the bit set `wanted`; returns how many.
    Index (*row_entries)(const View*, Index row, const uint64_t* wanted, Index* columns,
                         double* values);
    // One column of COLUMNS without picks, or of PANELS: x . v, and v += a * weight * x (null weight: 1).
    double (*column_dot)(const View*, Index column, const double* v);
    void (*column_axpy)(const View*, Index column, double a, const double* weight, double* v);

    // The lengths are multiples of BYTE_RUN. `count` columns of bytes lie end to end.
    // Rounding leaves the values with what they lost; that to shorts has a middle of zero.
    Rounding (*round_to_bytes)(Index n, double* values, int8_t* out);
    Rounding (*round_to_shorts)(Index n, double* values, int16_t* out);
    void (*multiply_bytes)(Index n, Index count, const int8_t* columns, const int16_t* v, double* out);
    double (*dot_bytes)(Index n, const int8_t* x, const double* v);

    // In place. Exponents are clamped to [-600, 600], and logarithms need normal positive numbers.
    void (*exponentials)(Index n, double* values);
    void (*logarithms)(Index n, double* values);
    RowLoss (*loss)(const char* name);  // null for an unknown name
};

const Kernels* baseline_kernels();
const Kernels* avx2_kernels();  // null where the build or the processor lacks AVX2 and FMA
const Kernels* avx512_kernels();  // likewise for AVX-512 F, DQ, BW and VL
