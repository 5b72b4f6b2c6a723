// Columns that are rounded to signed bytes, and their products.

// The values become middle + step * out, with `out` within `most`, and are left with what they lost.
template <class T>
Rounding round_to(bool about_zero, Index n, double* values, double most, T* __restrict out) {
    typedef int32_t Whole __attribute__((vector_size(VECTOR_BYTES / 2)));
    typedef T Small __attribute__((vector_size(LANES * sizeof(T))));
    Vec lows = load(values), highs = lows, errors{}, squares{};
    for (Index i = 0; i < n; i += LANES) lows = at_most(load(values + i), lows), highs = at_least(load(values + i), highs);
    double low = lows[0], high = highs[0];
    for (Index l = 1; l < LANES; l++) low = lows[l] < low ? lows[l] : low, high = highs[l] > high ? highs[l] : high;
    if (about_zero) high = high > -low ? high : -low, low = -high;
    const double middle = (low + high) / 2, step = high - low > 1e-290 ? (high - middle) / most : 1, inverse = 1 / step;
    for (Index i = 0; i < n; i += LANES) {
        const Vec own = load(values + i), counts = (own - middle) * inverse;
        const Vec rounded = (at_most(at_least(counts, splat(-most)), splat(most)) + ROUNDER) - ROUNDER;
        const Vec lost = (own - middle) - step * rounded;
        store(out + i, __builtin_convertvector(__builtin_convertvector(rounded, Whole), Small));
        store(values + i, lost);
        errors += lost * lost, squares += own * own;
    }
    return {middle, step, __builtin_sqrt(sum(errors)), __builtin_sqrt(sum(squares))};
}

Rounding round_to_bytes(Index n, double* values, int8_t* out) { return round_to(false, n, values, 127, out); }

Rounding round_to_shorts(Index n, double* values, int16_t* out) { return round_to(true, n, values, 32767, out); }

template <int N>
INLINE void byte_dots(Index n, const int8_t* columns, const int16_t* v, double* out) {
    constexpr Index SAFE_TERMS = 512;  // so many products cannot overflow 32 bits
    double total[N] = {};
    for (Index first = 0; first < n; first += SAFE_TERMS) {
        const Index terms = least(SAFE_TERMS, n - first) / BYTE_RUN * BYTE_RUN;
        const int8_t* x = columns + first;
        const int16_t* own = v + first;
        int32_t part[N] = {};
        for (Index i = 0; i < N * terms; i += 64) __builtin_prefetch(columns + N * (n + first) + 2048 + i, 0, 2);
#if VECTOR_BYTES == 32
        // Short columns would spend most of their time on adding up the lanes of each separately.
        __m256i lanes[4] = {};
        for (Index i = 0; i < terms; i += 16)
            for (int c = 0; c < N; c++) {
                const __m256i wide = _mm256_cvtepi8_epi16(load_as<__m128i>(x + c * n + i));
                lanes[c] = _mm256_add_epi32(lanes[c], _mm256_madd_epi16(wide, load_as<__m256i>(own + i)));
            }
        const __m256i halves = _mm256_hadd_epi32(_mm256_hadd_epi32(lanes[0], lanes[1]), _mm256_hadd_epi32(lanes[2], lanes[3]));
        const __m128i sums = _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
        __builtin_memcpy(part, &sums, sizeof part);
#else
        for (Index i = 0; i < terms; i++)
            for (int c = 0; c < N; c++) part[c] += (int16_t)x[c * n + i] * own[i];
#endif
        for (int c = 0; c < N; c++) total[c] += part[c];
    }
    for (int c = 0; c < N; c++) out[c] = total[c];
}

void multiply_bytes(Index n, Index count, const int8_t* columns, const int16_t* v, double* out) {
    Index c = 0;
    for (; c + 4 <= count; c += 4) byte_dots<4>(n, columns + c * n, v, out + c);
    for (; c < count; c++) byte_dots<1>(n, columns + c * n, v, out + c);
}

double dot_bytes(Index n, const int8_t* x, const double* v) {
    constexpr Index RUN = 256;
    double total = 0, wide[RUN];
    for (Index first = 0; first < n; first += RUN) {
        const Index terms = least(RUN, n - first);
        for (Index i = 0; i < terms; i++) wide[i] = x[first + i];
        total += dot<Vec>(terms, wide, v + first);
    }
    return total;
}
