// Columns that are rounded to signed bytes, and their exact products with 16-bit integers.

// Rounds to multiples of a step that lets the largest value be `most`.
template <class T>
Rounding round_to(Index n, const double* values, double most, T* __restrict out) {
    const double rounder = 6755399441055744.0;  // 1.5 * 2^52
    Vec sizes{}, errors{}, squares{};
    double largest = 0;
    for (Index i = 0; i < n; i += LANES) sizes = at_least(magnitude(load(values + i)), sizes);
    for (Index l = 0; l < LANES; l++) largest = sizes[l] > largest ? sizes[l] : largest;
    const double step = largest > 1e-290 ? largest / most : 1, inverse = 1 / step;
    for (Index i = 0; i < n; i++) out[i] = (int32_t)((values[i] * inverse + rounder) - rounder);
    for (Index i = 0; i < n; i += LANES) {
        const Vec exact = load(values + i) * inverse, rounded = (exact + rounder) - rounder;
        errors += (exact - rounded) * (exact - rounded), squares += rounded * rounded;
    }
    return {step, step * __builtin_sqrt(sum(errors)), step * __builtin_sqrt(sum(squares))};
}

Rounding round_to_bytes(Index n, const double* values, int8_t* out) { return round_to(n, values, 127, out); }

Rounding round_to_shorts(Index n, const double* values, int16_t* out) { return round_to(n, values, 32767, out); }

template <int N>
INLINE void byte_dots(Index n, const int8_t* columns, const int16_t* v, double* out) {
    constexpr Index SAFE_TERMS = 512;  // so many products cannot overflow 32 bits
    for (int c = 0; c < N; c++) out[c] = 0;
    for (Index first = 0; first < n; first += SAFE_TERMS) {
        const Index count = least(SAFE_TERMS, n - first) / BYTE_RUN * BYTE_RUN;
        int32_t total[N] = {};
        for (Index i = first; i < first + count; i++)
            for (int c = 0; c < N; c++) total[c] += (int16_t)columns[c * n + i] * v[i];
        for (int c = 0; c < N; c++) out[c] += total[c];
    }
}

void multiply_bytes(Index n, Index count, const int8_t* columns, const int16_t* v, double* out) {
    Index c = 0;
    for (; c + 4 <= count; c += 4) byte_dots<4>(n, columns + c * n, v, out + c);
    for (; c < count; c++) byte_dots<1>(n, columns + c * n, v, out + c);
}
