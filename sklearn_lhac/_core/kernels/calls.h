// Columns of genotype calls in two bits each, as PLINK stores them. A call's code looks its value up in a
// register. Only `widen` in coded.h, which serves copies and products with many vectors, decodes to memory.

constexpr Index CALL_RUN = 16;  // the calls that are loaded together

#if VECTOR_BYTES == 32
// For each byte, the halves of a table of four doubles that its four codes pick.
struct CallPicks {
    alignas(32) int32_t halves[256][8] = {};

    constexpr CallPicks() {
        for (int byte = 0; byte < 256; byte++)
            for (int h = 0; h < 8; h++) halves[byte][h] = 2 * (byte >> (h & 6) & 3) + h % 2;
    }
};
constexpr CallPicks CALL_PICKS;
#endif

// One column, with a value for each of the four codes.
struct Calls {
    const uint8_t* bytes;
    double value[4];
#if VECTOR_BYTES > 16
    Vec table;
#endif

    INLINE void set(const View* X, Index j, double two, double missing, double one, double none) {
        bytes = (const uint8_t*)X->column_data[j];
        value[0] = two, value[1] = missing, value[2] = one, value[3] = none;
#if VECTOR_BYTES == 64
        table = Vec{two, missing, one, none, two, missing, one, none};
#elif VECTOR_BYTES == 32
        table = Vec{two, missing, one, none};
#endif
    }

    // The values are `factor` times the centred counts, or their squares.
    INLINE void set_centered(const View* X, Index j, double factor, bool squared = false) {
        const double c = X->center[j], d[4] = {2 - c, X->fill[j] - c, 1 - c, -c};
        if (squared) set(X, j, d[0] * d[0], d[1] * d[1], d[2] * d[2], d[3] * d[3]);
        else set(X, j, factor * d[0], factor * d[1], factor * d[2], factor * d[3]);
    }

    INLINE double scalar(Index i) const { return value[bytes[i >> 2] >> 2 * (i & 3) & 3]; }

    // From row `run + lane` on, where `run` is a multiple of four that CALL_RUN rows follow.
    INLINE Vec vector(Index run, int lane) const {
        const uint8_t* own = bytes + (run >> 2);
#if VECTOR_BYTES == 64
        const Bits shifts = Bits{0, 2, 4, 6, 8, 10, 12, 14} + 2 * lane;
        return _mm512_maskz_permutexvar_pd(0xff, (__m512i)((Bits)_mm512_set1_epi32(load_as<int32_t>(own)) >> shifts), table);
#elif VECTOR_BYTES == 32
        return (Vec)_mm256_permutevar8x32_ps((__m256)table, load_as<__m256i>(CALL_PICKS.halves[own[lane / 4]]));
#else
        const int codes = own[lane / 4] >> 2 * (lane % 4);
        return Vec{value[codes & 3], value[codes >> 2 & 3]};
#endif
    }
};

INLINE bool holds_calls(const View* X, Index j) { return X->coding == CALLS && X->fill[j] == X->fill[j]; }

// Calls `run(first row, lane)` for each vector of the rows [begin, end), and `single(row)` for the rest.
template <class Run, class Single>
INLINE void for_calls(Index begin, Index end, Run run, Single single) {
    for (; begin < end && begin % 4; begin++) single(begin);
    for (; begin + CALL_RUN <= end; begin += CALL_RUN)
#pragma GCC unroll 8
        for (int lane = 0; lane < CALL_RUN; lane += LANES) run(begin, lane);
    for (; begin < end; begin++) single(begin);
}

// out += the sum of the columns, times any weight. Both begin at row `begin`.
template <int N>
INLINE void add_calls(const Calls* x, Index begin, Index end, const double* weight, double* __restrict out) {
    for_calls(begin, end, [&](Index run, int lane) __attribute__((always_inline)) {
        const Index at = run + lane - begin;
        Vec total = x[0].vector(run, lane);
        for (int c = 1; c < N; c++) total += x[c].vector(run, lane);
        store(out + at, load(out + at) + (weight ? total * load(weight + at) : total));
    }, [&](Index i) __attribute__((always_inline)) {
        for (int c = 0; c < N; c++) out[i - begin] += x[c].scalar(i) * (weight ? weight[i - begin] : 1);
    });
}

// out[c] = column c . v, where v begins at row `begin`.
template <int N>
INLINE void dot_calls(const Calls* x, Index begin, Index end, const double* v, double* out) {
    Vec total[N][2] = {};
    double rest[N] = {};
    for_calls(begin, end, [&](Index run, int lane) __attribute__((always_inline)) {
        const Vec own = load(v + run + lane - begin);
        for (int c = 0; c < N; c++) total[c][lane / LANES % 2] += own * x[c].vector(run, lane);
    }, [&](Index i) __attribute__((always_inline)) {
        for (int c = 0; c < N; c++) rest[c] += x[c].scalar(i) * v[i - begin];
    });
    for (int c = 0; c < N; c++) out[c] = sum(total[c][0] + total[c][1]) + rest[c];
}

// Four columns go together, to share the loads and stores of the rows.
INLINE bool has_four_calls(const View* X, const Index* listed, Index count) {
    return count >= 4 && holds_calls(X, listed[0]) && holds_calls(X, listed[1]) &&
           holds_calls(X, listed[2]) && holds_calls(X, listed[3]);
}

// The runs of a column are too short for the processor to foresee the next one's.
INLINE void fetch_calls(const View* X, const Index* listed, Index count, Index begin) {
    for (Index c = 4; c < least(count, 8); c++)
        for (Index line = 0; line < 128; line += 64)
            __builtin_prefetch((const char*)X->column_data[listed[c]] + begin / 4 + line);
}

void forward_calls(const View* X, Index begin, Index end, const double* coef, const Index* listed,
                   Index count, double* out) {
    for (Index step; count; listed += step, count -= step) {
        Calls x[4];
        fetch_calls(X, listed, count, begin);
        step = has_four_calls(X, listed, count) ? 4 : 1;
        if (step == 4) {
            for (int c = 0; c < 4; c++) x[c].set_centered(X, listed[c], coef[listed[c]]);
            add_calls<4>(x, begin, end, nullptr, out);
        } else if (holds_calls(X, *listed)) {
            x[0].set_centered(X, *listed, coef[*listed]);
            add_calls<1>(x, begin, end, nullptr, out);
        } else {
            forward_by_columns<double, true>(X, begin, end, coef, listed, 1, out);
        }
    }
}

void backward_calls(const View* X, Index begin, Index end, const double* weight, bool squared,
                    const Index* listed, Index count, double* out) {
    for (Index step; count; listed += step, count -= step) {
        Calls x[4];
        double sums[4];
        fetch_calls(X, listed, count, begin);
        step = has_four_calls(X, listed, count) ? 4 : 1;
        if (step == 4) {
            for (int c = 0; c < 4; c++) x[c].set_centered(X, listed[c], 1, squared);
            dot_calls<4>(x, begin, end, weight, sums);
            for (int c = 0; c < 4; c++) out[listed[c]] += sums[c];
        } else if (holds_calls(X, *listed)) {
            x[0].set_centered(X, *listed, 1, squared);
            dot_calls<1>(x, begin, end, weight, sums);
            out[*listed] += sums[0];
        } else {
            (squared ? backward_by_columns<double, true, true> : backward_by_columns<double, true, false>)(
                X, begin, end, weight, listed, 1, out);
        }
    }
}

void weigh_codes(const View* X, Index begin, Index end, const double* weight, double* out) {
    for (Index j = 0; j < X->columns; j++) {
        if (!holds_calls(X, j)) continue;
        Calls x[4];
        double sums[4];
        for (int code = 0; code < 4; code++) x[code].set(X, j, code == 0, code == 1, code == 2, code == 3);
        dot_calls<4>(x, begin, end, weight, sums);
        for (int code = 0; code < 4; code++) out[code * X->columns + j] += sums[code];
    }
}
