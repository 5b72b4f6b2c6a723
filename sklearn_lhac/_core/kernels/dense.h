// Products with dense matrices. N rows or columns go together, to share loads and stores.

INLINE Index stored_row(const View* X, Index i) { return X->picks ? X->picks[i] : i; }

template <class T>
INLINE const T* row_of(const View* X, Index i) {
    return (const T*)X->data + stored_row(X, i) * X->stride;
}

// N rows of a ROWS view, from row `first` on.
template <class T, int N>
struct RowBundle {
    const T* x[N];

    INLINE RowBundle(const View* X, Index first) {
        for (int r = 0; r < N; r++) x[r] = row_of<T>(X, first + r);
    }
    INLINE const T* operator[](int r) const { return x[r]; }
};

template <class T, int N>
INLINE void rows_forward(const View* X, Index i, const double* coef, double* out) {
    const RowBundle<T, N> x(X, i);
    const double* center = X->center;
    const Index p = X->columns;
    Vec total[N] = {};
    Index j = 0;
    for (; j + LANES <= p; j += LANES) {
        Vec c = load(center + j), b = load(coef + j);
        for (int r = 0; r < N; r++) total[r] += (load(x[r] + j) - c) * b;
    }
    for (int r = 0; r < N; r++) {
        double rest = sum(total[r]);
        for (Index t = j; t < p; t++) rest += (x[r][t] - center[t]) * coef[t];
        out[r] += rest;
    }
}

template <class T>
void forward_by_rows(const View* X, Index begin, Index end, const double* coef,
                     const Index* listed, Index count, double* out) {
    if (16 * count < X->columns) {
        for (Index i = begin; i < end; i++) {
            const T* x = row_of<T>(X, i);
            double total = 0;
            for (Index c = 0; c < count; c++) {
                Index j = listed[c];
                total += (x[j] - X->center[j]) * coef[j];
            }
            out[i - begin] += total;
        }
        return;
    }
    Index i = begin;
    for (; i + 4 <= end; i += 4) rows_forward<T, 4>(X, i, coef, out + i - begin);
    for (; i < end; i++) rows_forward<T, 1>(X, i, coef, out + i - begin);
}

// While these rows are in cache, those `ahead` rows further on are fetched.
template <class T, bool Squared, int N>
INLINE void rows_backward(const View* X, Index i, Index ahead, const double* weight, double* out) {
    const RowBundle<T, N> x(X, i);
    const double* center = X->center;
    const Index p = X->columns;
    const RowBundle<T, N> later(X, i + ahead);
    double w[N];
    for (int r = 0; r < N; r++) w[r] = weight[r];
    Index j = 0;
    for (; j + 2 * LANES <= p; j += 2 * LANES) {
        for (int r = 0; r < N && ahead; r++) __builtin_prefetch(later[r] + j, 0, 2);
        for (Index t = j; t < j + 2 * LANES; t += LANES) {
            Vec c = load(center + t), total = load(out + t);
            for (int r = 0; r < N; r++) {
                Vec d = load(x[r] + t) - c;
                total += w[r] * (Squared ? d * d : d);
            }
            store(out + t, total);
        }
    }
    for (; j < p; j++) {
        double total = 0;
        for (int r = 0; r < N; r++) {
            double d = x[r][j] - center[j];
            total += w[r] * (Squared ? d * d : d);
        }
        out[j] += total;
    }
}

template <class T, bool Squared>
void backward_by_rows(const View* X, Index begin, Index end, const double* weight, double* out) {
    const bool fits = X->columns <= 4096 && X->rows * X->columns > 1000000 && 2 * end - begin <= X->rows;
    const Index ahead = fits ? end - begin : 0;
    Index i = begin;
    if (!ahead)
        for (; i + 8 <= end; i += 8) rows_backward<T, Squared, 8>(X, i, 0, weight + i - begin, out);
    for (; i + 4 <= end; i += 4) rows_backward<T, Squared, 4>(X, i, ahead, weight + i - begin, out);
    for (; i < end; i++) rows_backward<T, Squared, 1>(X, i, 0, weight + i - begin, out);
}

// N columns of a COLUMNS view, from row `begin` on.
template <class T, bool Centered, int N>
struct Bundle {
    const T* x[N];
    double center[N];

    INLINE Bundle(const View* X, Index begin, const Index* listed) {
        for (int c = 0; c < N; c++) {
            x[c] = (const T*)X->column_data[listed[c]] + begin;
            center[c] = Centered ? X->center[listed[c]] : 0;
        }
    }
    INLINE Vec vector(int c, Index i) const {
        return Centered ? load(x[c] + i) - center[c] : load(x[c] + i);
    }
    INLINE double scalar(int c, Index i) const { return x[c][i] - center[c]; }
};

template <class T, bool Centered, int N>
INLINE void columns_forward(const View* X, Index begin, Index n, const double* coef,
                            const Index* listed, double* out) {
    const Bundle<T, Centered, N> x(X, begin, listed);
    double b[N];
    for (int c = 0; c < N; c++) b[c] = coef[listed[c]];
    Index i = 0;
    for (; i + LANES <= n; i += LANES) {
        Vec total = load(out + i);
        for (int c = 0; c < N; c++) total += b[c] * x.vector(c, i);
        store(out + i, total);
    }
    for (; i < n; i++)
        for (int c = 0; c < N; c++) out[i] += b[c] * x.scalar(c, i);
}

template <class T, bool Centered>
void forward_by_columns(const View* X, Index begin, Index end, const double* coef,
                        const Index* listed, Index count, double* out) {
    Index c = 0, n = end - begin;
    for (; c + 6 <= count; c += 6) columns_forward<T, Centered, 6>(X, begin, n, coef, listed + c, out);
    for (; c < count; c++) columns_forward<T, Centered, 1>(X, begin, n, coef, listed + c, out);
}

template <class T, bool Centered, bool Squared, int N>
INLINE void columns_backward(const View* X, Index begin, Index n, const double* weight,
                             const Index* listed, double* out) {
    const Bundle<T, Centered, N> x(X, begin, listed);
    Vec total[N] = {};
    Index i = 0;
    for (; i + LANES <= n; i += LANES) {
        Vec w = load(weight + i);
        for (int c = 0; c < N; c++) {
            __builtin_prefetch(x.x[c] + i + n, 0, 2);  // the next block's run is too short to be foreseen
            Vec d = x.vector(c, i);
            total[c] += w * (Squared ? d * d : d);
        }
    }
    for (int c = 0; c < N; c++) {
        double rest = sum(total[c]);
        for (Index t = i; t < n; t++) {
            double d = x.scalar(c, t);
            rest += weight[t] * (Squared ? d * d : d);
        }
        out[listed[c]] += rest;
    }
}

template <class T, bool Centered, bool Squared>
void backward_by_columns(const View* X, Index begin, Index end, const double* weight,
                         const Index* listed, Index count, double* out) {
    Index c = 0, n = end - begin;
    for (; c + 6 <= count; c += 6)
        columns_backward<T, Centered, Squared, 6>(X, begin, n, weight, listed + c, out);
    for (; c < count; c++)
        columns_backward<T, Centered, Squared, 1>(X, begin, n, weight, listed + c, out);
}

template <class T>
double dense_column_dot(const View* X, Index j, const double* v) {
    const T* x = (const T*)X->column_data[j];
    const double center = X->center ? X->center[j] : 0;
    Vec part[4] = {};
    Index i = 0;
    for (; i + 4 * LANES <= X->rows; i += 4 * LANES)
        for (int c = 0; c < 4; c++)
            part[c] += (load(x + i + c * LANES) - center) * load(v + i + c * LANES);
    double total = sum((part[0] + part[1]) + (part[2] + part[3]));
    for (; i < X->rows; i++) total += (x[i] - center) * v[i];
    return total;
}

template <class T>
void dense_column_axpy(const View* X, Index j, double a, const double* weight,
                       double* __restrict v) {
    const T* x = (const T*)X->column_data[j];
    const double center = X->center ? X->center[j] : 0;
    for (Index i = 0, n = X->rows; i < n; i++) v[i] += (weight ? a * weight[i] : a) * (x[i] - center);
}

template <class T, int N>
INLINE void rows_moments(const View* X, Index i, const double* weight, double* __restrict first,
                         double* __restrict second, double* __restrict absolute) {
    const RowBundle<T, N> x(X, i);
    const double* center = X->center;
    const Index p = X->columns;
    for (Index j = 0; j < p; j++) {
        double a = first[j], b = second[j], c = absolute[j];
        for (int r = 0; r < N; r++) {
            double d = x[r][j] - center[j], weighted = weight[r] * d;
            a += weighted, b += weighted * d, c += __builtin_fabs(weighted);
        }
        first[j] = a, second[j] = b, absolute[j] = c;
    }
}

template <class T>
void moments_by_rows(const View* X, Index begin, Index end, const double* weight, double* out) {
    double *second = out + X->columns, *absolute = second + X->columns;
    Index i = begin;
    for (; i + 4 <= end; i += 4) rows_moments<T, 4>(X, i, weight + i - begin, out, second, absolute);
    for (; i < end; i++) rows_moments<T, 1>(X, i, weight + i - begin, out, second, absolute);
}

template <class T>
void moments_by_columns(const View* X, Index begin, Index end, const double* weight, double* out) {
    const Index p = X->columns, n = end - begin;
    for (Index j = 0; j < p; j++) {
        const Bundle<T, true, 1> x(X, begin, &j);
        Vec a{}, b{}, c{};
        Index i = 0;
        for (; i + LANES <= n; i += LANES) {
            Vec d = x.vector(0, i), weighted = load(weight + i) * d;
            a += weighted, b += weighted * d, c += magnitude(weighted);
        }
        for (; i < n; i++) {
            double d = x.scalar(0, i), weighted = weight[i] * d;
            a[0] += weighted, b[0] += weighted * d, c[0] += __builtin_fabs(weighted);
        }
        out[j] += sum(a), out[p + j] += sum(b), out[2 * p + j] += sum(c);
    }
}

// Copy the entries at offset[0 .. n) of column c, to its output from position `at` on.
template <class T, class Out>
INLINE void gather_tile(const View* X, const Gather* job, Index c, Index at, Index n,
                        const Index* offset) {
    const Index j = job->columns[c];
    Out* __restrict out = (Out*)job->out[c] + at;
    const double* weight = job->weight ? job->weight[c] + at : nullptr;
    const double scale = job->scale[c];
    if (j < 0) {
        for (Index i = 0; i < n; i++) out[i] = weight ? scale * weight[i] : scale;
        return;
    }
    const T* x = X->layout == ROWS ? (const T*)X->data + j : (const T*)X->column_data[j];
    const double center = X->center ? X->center[j] : 0;
    if (weight)
        for (Index i = 0; i < n; i++) out[i] = (x[offset[i]] - center) * scale * weight[i];
    else
        for (Index i = 0; i < n; i++) out[i] = (x[offset[i]] - center) * scale;
}

template <class T, class Out>
void gather_dense(const View* X, const Gather* job) {
    // Few rows at a time keep a transposition in cache; columns are best read in long runs.
    const Index tile = X->layout == ROWS ? 32 : 256, stride = X->layout == ROWS ? X->stride : 1;
    Index offset[256];
    for (Index at = 0; at < job->row_count; at += tile) {
        const Index n = job->row_count - at < tile ? job->row_count - at : tile;
        for (Index i = 0; i < n; i++)
            offset[i] = stored_row(X, job->rows ? job->rows[at + i] : job->first + at + i) * stride;
        for (Index c = 0; c < job->column_count; c++) gather_tile<T, Out>(X, job, c, at, n, offset);
    }
}
