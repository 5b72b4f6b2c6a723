// Products with sparse matrices. A CSR row and a panel's column are the same thing: a run.

// The values of a Uniform run are all equal, so only the first is read.
template <class T, class I, bool Squared, bool Uniform>
struct Run {
    const T* x;
    const I* index;
    Index count;

    INLINE Run(const View* X, Index run)
        : x((const T*)X->data + X->starts[run]), index((const I*)X->indices + X->starts[run]),
          count(X->ends[run] - X->starts[run]) {}
    INLINE double stored(Index e) const { return Squared ? (double)x[e] * x[e] : x[e]; }
    INLINE double common() const { return Uniform && count ? stored(0) : 1; }
    INLINE double own(Index e) const { return Uniform ? 1 : stored(e); }
};

template <class T, class I, bool Squared, bool Uniform = false>
INLINE double run_dot(const View* X, Index which, const double* v) {
    const Run<T, I, Squared, Uniform> run(X, which);
    double part[4] = {};
    Index e = 0;
    for (; e + 4 <= run.count; e += 4)
        for (int c = 0; c < 4; c++) part[c] += run.own(e + c) * v[run.index[e + c]];
    for (; e < run.count; e++) part[0] += run.own(e) * v[run.index[e]];
    return run.common() * ((part[0] + part[1]) + (part[2] + part[3]));
}

// v += a * weight * run, where a null weight means 1. A run never repeats an index, so several
// loads can go before their stores: many processors will not move a load past such a store.
template <class T, class I, bool Squared, bool Uniform = false>
INLINE void run_axpy(const View* X, Index which, double a, double* v, const double* weight = nullptr) {
    const Run<T, I, Squared, Uniform> run(X, which);
    a *= run.common();
    auto updated = [&](Index e, Index i) { return v[i] + a * (weight ? run.own(e) * weight[i] : run.own(e)); };
    Index e = 0;
    for (; e + 6 <= run.count; e += 6) {
        Index i[6];
        double sum[6];
        for (int c = 0; c < 6; c++) i[c] = run.index[e + c];
        for (int c = 0; c < 6; c++) sum[c] = updated(e + c, i[c]);
        for (int c = 0; c < 6; c++) v[i[c]] = sum[c];
    }
    for (; e < run.count; e++) v[run.index[e]] = updated(e, run.index[e]);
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
