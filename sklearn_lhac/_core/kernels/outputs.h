// Products of a dense matrix with many vectors at once, so that each entry is loaded once for five.
//
// A line is a contiguous run of X: a row or a column. Products either take inner products along
// lines, or add lines up. The centre varies `Along` a row, and is one number for a column.

constexpr Index MOST_LINES = 48;   // their pieces stay in the first-level cache while they are added
constexpr Index DOT_LENGTH = 256;  // likewise for the pieces of two lines and five vectors

template <class T, bool Along>
struct Lines {
    const T* x[MOST_LINES];
    double own_center[MOST_LINES];
    const double* center;
    Index count;

    // `count` rows from `first` on; or as many columns, from row `row` on.
    INLINE Lines(const View* X, Index first, Index count, Index row) : center(X->center), count(count) {
        for (Index l = 0; l < count; l++) {
            x[l] = Along ? row_of<T>(X, first + l) : (const T*)X->column_data[first + l] + row;
            own_center[l] = !Along && center ? center[first + l] : 0;
        }
    }
    INLINE Vec vector(Index l, Index at) const {
        return load(x[l] + at) - (Along ? load(center + at) : splat(own_center[l]));
    }
    INLINE double scalar(Index l, Index at) const {
        return x[l][at] - (Along ? center[at] : own_center[l]);
    }
};

// Vector k is at `in + k * in_stride`, and its result at `out + k * out_stride`.
struct Operands {
    const double* in;
    double* out;
    Index in_stride, out_stride;
};

template <int K, int L, class Run>
INLINE void dot_lines(const Run& lines, Index first, Index begin, Index end, Operands v) {
    Vec total[K][L] = {};
    Index at = begin;
    for (; at + LANES <= end; at += LANES) {
        Vec x[L];
        for (int l = 0; l < L; l++) x[l] = lines.vector(first + l, at);
        for (int k = 0; k < K; k++) {
            Vec b = load(v.in + k * v.in_stride + at);
            for (int l = 0; l < L; l++) total[k][l] += b * x[l];
        }
    }
    double rest[K][L];
    for (int k = 0; k < K; k++)
        for (int l = 0; l < L; l++) rest[k][l] = sum(total[k][l]);
    for (; at < end; at++)
        for (int k = 0; k < K; k++)
            for (int l = 0; l < L; l++) rest[k][l] += lines.scalar(first + l, at) * v.in[k * v.in_stride + at];
    for (int k = 0; k < K; k++)
        for (int l = 0; l < L; l++) v.out[k * v.out_stride + first + l] += rest[k][l];
}

template <int K, int W, class Run>
INLINE void add_lines(const Run& lines, Index at, Operands v) {
    Vec total[K][W];
    for (int k = 0; k < K; k++)
        for (int w = 0; w < W; w++) total[k][w] = load(v.out + k * v.out_stride + at + w * LANES);
    for (Index l = 0; l < lines.count; l++) {
        Vec x[W];
        for (int w = 0; w < W; w++) x[w] = lines.vector(l, at + w * LANES);
        for (int k = 0; k < K; k++)
            for (int w = 0; w < W; w++) total[k][w] += v.in[k * v.in_stride + l] * x[w];
    }
    for (int k = 0; k < K; k++)
        for (int w = 0; w < W; w++) store(v.out + k * v.out_stride + at + w * LANES, total[k][w]);
}

template <bool Dots, int K, class Run>
void multiply_piece(const Run& lines, Index begin, Index end, Operands v) {
    if (Dots) {
        Index l = 0;
        for (; l + 2 <= lines.count; l += 2) dot_lines<K, 2>(lines, l, begin, end, v);
        if (l < lines.count) dot_lines<K, 1>(lines, l, begin, end, v);
        return;
    }
    for (; begin + 2 * LANES <= end; begin += 2 * LANES) add_lines<K, 2>(lines, begin, v);
    for (; begin < end; begin++)
        for (Index k = 0; k < K; k++) {
            double total = 0;
            for (Index l = 0; l < lines.count; l++) total += v.in[k * v.in_stride + l] * lines.scalar(l, begin);
            v.out[k * v.out_stride + begin] += total;
        }
}

template <class T, bool Along, bool Dots>
void multiply_lines(const View* X, Index begin, Index end, Index outputs, Operands v) {
    const Index count = Along ? end - begin : X->columns, length = Along ? X->columns : end - begin;
    for (Index first = 0; first < count; first += MOST_LINES) {
        const Lines<T, Along> lines(X, Along ? begin + first : first, least(MOST_LINES, count - first), begin);
        for (Index at = 0; at < length; at += DOT_LENGTH)
            for (Index k = 0, step; k < outputs; k += step) {
                const Operands own = {v.in + k * v.in_stride + (Dots ? 0 : first),
                                      v.out + k * v.out_stride + (Dots ? first : 0), v.in_stride, v.out_stride};
                const Index left = outputs - k, stop = least(length, at + DOT_LENGTH);
                step = left >= 5 && left != 6 ? 5 : left >= 3 ? 3 : 1;
                if (step == 5) multiply_piece<Dots, 5>(lines, at, stop, own);
                else if (step == 3) multiply_piece<Dots, 3>(lines, at, stop, own);
                else multiply_piece<Dots, 1>(lines, at, stop, own);
            }
    }
}

// Adds `count` of `Count` columns times `Wide` vectors' worth of outputs, which `table` has side by side.
// `entry(c, i)` is the value of column c in row i, and is broadcast over a vector.
template <int Count, int Wide, class V, class Entry>
INLINE void add_broadcasts(Entry entry, Index rows, Index count, const V* table, Index outputs, double* out, Index stride) {
    typedef decltype(entry(0, 0)) T;
    V total[Count][Wide] = {};
    for (Index i = 0; i < rows; i++)
#pragma GCC unroll 8
        for (int c = 0; c < Count; c++)
            for (int w = 0; w < Wide; w++) total[c][w] += entry(c, i) * table[i * Wide + w];
    T sums[Count][Wide * sizeof(V) / sizeof(T)];
    __builtin_memcpy(sums, total, sizeof sums);
    for (Index k = 0; k < outputs; k++)
        for (Index c = 0; c < count; c++) out[k * stride + c] += sums[c][k];
}

// The transposed product in float32, for COLUMNS of that type that have no centre.
template <int Wide>
void multiply_in_single(const View* X, Index begin, Index end, Index outputs, Operands v) {
    constexpr Index lanes = sizeof(SingleVec) / sizeof(float), TABLE_ROWS = 512, COUNT = VECTOR_BYTES == 64 ? 8 : 6;
    SingleVec table[TABLE_ROWS * Wide];
    for (Index row = begin; row < end; row += TABLE_ROWS) {
        const Index rows = least(TABLE_ROWS, end - row);
        for (Index i = 0; i < rows; i++)
            for (Index k = 0; k < Wide * lanes; k++)
                ((float*)table)[i * Wide * lanes + k] = k < outputs ? v.in[k * v.in_stride + row - begin + i] : 0;
        for (Index column = 0; column < X->columns; column += COUNT) {
            const float* x[COUNT];
            for (int c = 0; c < COUNT; c++) x[c] = (const float*)X->column_data[least(column + c, X->columns - 1)] + row;
            add_broadcasts<COUNT, Wide>([&](int c, Index i) { return x[c][i]; }, rows, least(COUNT, X->columns - column),
                                        table, outputs, v.out + column, v.out_stride);
        }
    }
}

void multiply_rounded(const View* X, Index begin, Index end, Index outputs, Operands v) {
    constexpr Index lanes = sizeof(SingleVec) / sizeof(float);
    for (Index k = 0; k < outputs; k += 2 * lanes)
        (outputs - k > lanes ? multiply_in_single<2> : multiply_in_single<1>)(
            X, begin, end, least(2 * lanes, outputs - k),
            {v.in + k * v.in_stride, v.out + k * v.out_stride, v.in_stride, v.out_stride});
}
