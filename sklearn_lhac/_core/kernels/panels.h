// Products with the sparse columns of PANELS.

INLINE Index first_run(const View* X, Index row) { return row / X->panel_rows * X->columns; }

// total + v in the lanes whose bit is set, from bit `lane` on.
INLINE Vec add_where(uint8_t bits, int lane, Vec total, Vec v) {
#if VECTOR_BYTES == 64
    return _mm512_mask_add_pd(total, bits, total, v);
#else
    Bits own;
    for (int l = 0; l < LANES; l++) own[l] = 1 << (lane + l);
    return total + (Vec)((Bits)v & (Bits)((own & bits) == own));
#endif
}

// A run as one bit for each of its panel's rows.
struct BitRun {
    const uint8_t* bits;
    Index rows;

    INLINE BitRun(const View* X, Index begin, Index j)
        : bits(X->patterns[j].bits + begin / 8), rows(least(X->panel_rows, X->rows - begin)) {}
    INLINE bool has(Index i) const { return bits[i / 8] >> i % 8 & 1; }

    // An entry that is reached through its index costs as much as a vector of rows, or two with masks.
    static INLINE bool pays(const View* X, Index run, Index j) {
        return X->patterns[j].bits && (X->ends[run] - X->starts[run]) * (VECTOR_BYTES == 64 ? 16 : LANES) > X->panel_rows;
    }

    INLINE double dot(const double* v) const {
        Vec part[4] = {};
        Index i = 0;
        for (; i + 32 <= rows; i += 32)
            for (int at = 0; at < 32; at += LANES) {
                Vec& own = part[at / LANES % 4];
                own = add_where(bits[i / 8 + at / 8], at % 8, own, load(v + i + at));
            }
        double total = sum((part[0] + part[1]) + (part[2] + part[3]));
        for (; i < rows; i++) total += has(i) ? v[i] : 0;
        return total;
    }

    INLINE void add(double a, double* __restrict v) const {
        const Vec amount = splat(a);
        const Index bytes = rows / 8;
        for (Index b = 0; b < bytes; b++)
            for (int at = 0; at < 8; at += LANES)
                store(v + 8 * b + at, add_where(bits[b], at, load(v + 8 * b + at), amount));
        for (Index i = 8 * bytes; i < rows; i++) v[i] += has(i) ? a : 0;
    }
};

template <class T>
void forward_panel(const View* X, Index begin, const double* coef, const Index* listed,
                   Index count, double* out) {
    const Index first = first_run(X, begin);
    for (Index c = 0; c < count; c++) {
        const Index j = listed[c], run = first + j;
        if (!X->patterns[j].is_uniform) run_axpy<T, uint16_t, false>(X, run, coef[j], out);
        else if (!BitRun::pays(X, run, j)) run_axpy<T, uint16_t, false, true>(X, run, coef[j], out);
        else BitRun(X, begin, j).add(coef[j] * Run<T, uint16_t, false, true>(X, run).common(), out);
    }
}

template <class T, bool Squared>
void backward_panel(const View* X, Index begin, const double* weight, const Index* listed,
                    Index count, double* out) {
    const Index first = first_run(X, begin);
    for (Index c = 0; c < count; c++) {
        const Index j = listed[c], run = first + j;
        if (!X->patterns[j].is_uniform) out[j] += run_dot<T, uint16_t, Squared>(X, run, weight);
        else if (!BitRun::pays(X, run, j)) out[j] += run_dot<T, uint16_t, Squared, true>(X, run, weight);
        else out[j] += Run<T, uint16_t, Squared, true>(X, run).common() * BitRun(X, begin, j).dot(weight);
    }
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
