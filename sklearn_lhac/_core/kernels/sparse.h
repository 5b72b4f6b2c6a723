// Products with sparse matrices. A CSR row and a panel's column are the same thing: a run.

template <class T, class I, bool Squared>
INLINE double run_dot(const View* X, Index run, const double* v) {
    const T* x = (const T*)X->data;
    const I* index = (const I*)X->indices;
    const Index end = X->starts[run + 1];
    double part[4] = {};
    Index e = X->starts[run];
    for (; e + 4 <= end; e += 4)
        for (int c = 0; c < 4; c++) {
            double value = x[e + c];
            part[c] += (Squared ? value * value : value) * v[index[e + c]];
        }
    for (; e < end; e++) {
        double value = x[e];
        part[0] += (Squared ? value * value : value) * v[index[e]];
    }
    return (part[0] + part[1]) + (part[2] + part[3]);
}

// v += a * weight * run, where a null weight means 1. A run never repeats an index, so several
// loads can go before their stores: many processors will not move a load past such a store.
template <class T, class I, bool Squared>
INLINE void run_axpy(const View* X, Index run, double a, double* v, const double* weight = nullptr) {
    const T* x = (const T*)X->data;
    const I* index = (const I*)X->indices;
    const Index end = X->starts[run + 1];
    auto updated = [&](Index e, Index i) {
        double value = Squared ? (double)x[e] * x[e] : x[e];
        return v[i] + a * (weight ? value * weight[i] : value);
    };
    Index e = X->starts[run];
    for (; e + 6 <= end; e += 6) {
        Index i[6];
        double sum[6];
        for (int c = 0; c < 6; c++) i[c] = index[e + c];
        for (int c = 0; c < 6; c++) sum[c] = updated(e + c, i[c]);
        for (int c = 0; c < 6; c++) v[i[c]] = sum[c];
    }
    for (; e < end; e++) v[index[e]] = updated(e, index[e]);
}

template <class T, class I>
void forward_csr(const View* X, Index begin, Index end, const double* coef, double* out) {
    for (Index i = begin; i < end; i++) out[i - begin] += run_dot<T, I, false>(X, stored_row(X, i), coef);
}

template <class T, class I, bool Squared>
void backward_csr(const View* X, Index begin, Index end, const double* weight, double* out) {
    for (Index i = begin; i < end; i++)
        if (weight[i - begin] != 0) run_axpy<T, I, Squared>(X, stored_row(X, i), weight[i - begin], out);
}

// A column's outputs are adjacent in `columns`, and output k of row i is at rows[k * stride + i].
template <class T, class I>
void multiply_csr(const View* X, Index begin, Index end, Product product, Index outputs,
                  double* columns, double* rows, Index stride) {
    constexpr Index CHUNK = 64;
    const T* x = (const T*)X->data;
    const I* index = (const I*)X->indices;
    for (Index i = begin; i < end; i++)
        for (Index first = 0; first < outputs; first += CHUNK) {
            const Index count = least(CHUNK, outputs - first), run = stored_row(X, i), stop = X->starts[run + 1];
            double own[CHUNK], *row = rows + first * stride + i - begin;
            for (Index k = 0; k < count; k++) own[k] = row[k * stride];
            for (Index e = X->starts[run]; e < stop; e++) {
                double* column = columns + index[e] * outputs + first;
                const double* ahead = columns + index[least(e + 8, stop - 1)] * outputs + first;
                for (Index k = 0; k < count; k += 8) __builtin_prefetch(ahead + k);
                const double value = product == SQUARED ? (double)x[e] * x[e] : x[e];
                const double* from = product == FORWARD ? column : own;
                double* to = product == FORWARD ? own : column;
                Index k = 0;
                for (; k + LANES <= count; k += LANES) store(to + k, load(to + k) + value * load(from + k));
                for (; k < count; k++) to[k] += value * from[k];
            }
            for (Index k = 0; k < count && product == FORWARD; k++) row[k * stride] = own[k];
        }
}

template <class T, class I>
void moments_csr(const View* X, Index begin, Index end, const double* weight,
                 double* __restrict out) {
    const T* x = (const T*)X->data;
    const I* index = (const I*)X->indices;
    for (Index i = begin; i < end; i++) {
        const double w = weight[i - begin];
        const Index run = stored_row(X, i);
        for (Index e = X->starts[run], stop = X->starts[run + 1]; e < stop; e++) {
            double d = x[e] - X->center[index[e]], weighted = w * d;
            double* sums = out + 4 * (Index)index[e];
            sums[0] += weighted, sums[1] += weighted * d;
            sums[2] += __builtin_fabs(weighted), sums[3] += w;
        }
    }
}

// Hits are first collected as bits, which avoids a branch that cannot be predicted.
template <class T, class I>
Index entries_csr(const View* X, Index row, const uint64_t* wanted, Index* columns, double* values) {
    const T* x = (const T*)X->data;
    const I* index = (const I*)X->indices;
    auto is_wanted = [&](Index at) { return wanted[index[at] >> 6] >> (index[at] & 63) & 1; };
    const Index run = stored_row(X, row);
    Index count = 0, word = run + X->starts[run] / 64;
    for (Index e = X->starts[run], end = X->starts[run + 1]; e < end; e += 64, word++) {
        uint64_t hits = X->knows_hits ? X->hits[word] : 0;
        for (Index c = X->knows_hits ? -1 : least(end - e, 64) - 1; c >= 0; c--)
            hits = 2 * hits + is_wanted(e + c);
        if (X->hits && !X->knows_hits) X->hits[word] = hits;
        for (; hits; hits &= hits - 1) {
            const Index at = e + __builtin_ctzll(hits);
            columns[count] = index[at], values[count] = x[at];
            count += is_wanted(at);
        }
    }
    return count;
}

INLINE Index first_run(const View* X, Index row) { return row / X->panel_rows * X->columns; }

template <class T>
void forward_panel(const View* X, Index begin, const double* coef, const Index* listed,
                   Index count, double* out) {
    const Index first = first_run(X, begin);
    for (Index c = 0; c < count; c++)
        run_axpy<T, uint16_t, false>(X, first + listed[c], coef[listed[c]], out);
}

template <class T, bool Squared>
void backward_panel(const View* X, Index begin, const double* weight, const Index* listed,
                    Index count, double* out) {
    const Index first = first_run(X, begin);
    for (Index c = 0; c < count; c++)
        out[listed[c]] += run_dot<T, uint16_t, Squared>(X, first + listed[c], weight);
}

template <class T>
double panel_column_dot(const View* X, Index j, const double* v) {
    double total = 0;
    for (Index begin = 0; begin < X->rows; begin += X->panel_rows, j += X->columns)
        total += run_dot<T, uint16_t, false>(X, j, v + begin);
    return total;
}

template <class T>
void panel_column_axpy(const View* X, Index j, double a, const double* weight, double* v) {
    for (Index begin = 0; begin < X->rows; begin += X->panel_rows, j += X->columns) {
        if (weight) run_axpy<T, uint16_t, false>(X, j, a, v + begin, weight + begin);
        else run_axpy<T, uint16_t, false>(X, j, a, v + begin);
    }
}
