// The first half of A D A, for a dense A and a sparse D, a few columns at a time.

// out[i, :] = sum over row i's entries of value * A[column, :]. Both are STRIP wide.
template <class V, class T>
void strip_product(const SparseRows* D, const T* A, T* out) {
    constexpr Index step = sizeof(V) / sizeof(T), count = STRIP / step, chains = count < 4 ? 4 : 1;
    const T* values = (const T*)D->values;
    for (Index i = 0; i < D->rows; i++) {
        V total[chains][count] = {};
        auto add = [&](Index chain, Index e) {
            for (Index c = 0; c < count; c++)
                total[chain][c] += values[e] * load_as<V>(A + D->columns[e] * STRIP + c * step);
        };
        // Rows are padded to a multiple of four entries.
        for (Index e = D->starts[i], end = D->starts[i + 1]; e < end; e += chains)
            for (Index chain = 0; chain < chains; chain++) add(chain, e + chain);
        for (Index c = 0; c < count; c++) {
            for (Index chain = 1; chain < chains; chain++) total[0][c] += total[chain][c];
            store(out + i * STRIP + c * step, total[0][c]);
        }
    }
}

// out[c * stride + i] = strip[i, c] for the first eight columns c.
template <class T>
void transpose_eight(Index rows, const T* strip, T* __restrict out, Index stride) {
    typedef T Four __attribute__((vector_size(4 * sizeof(T))));
    Index i = 0;
    for (; i + 4 <= rows; i += 4)
        for (Index c = 0; c < 8; c += 4) {
            Four r[4];
            for (int k = 0; k < 4; k++) __builtin_memcpy(&r[k], strip + (i + k) * STRIP + c, sizeof(Four));
            for (int k = 0; k < 4; k++) {
                Four column = {r[0][k], r[1][k], r[2][k], r[3][k]};
                __builtin_memcpy(out + (c + k) * stride + i, &column, sizeof(Four));
            }
        }
    for (; i < rows; i++)
        for (Index c = 0; c < 8; c++) out[c * stride + i] = strip[i * STRIP + c];
}

template <class V, class T>
void strip_typed(const SparseRows* D, const T* A, Index stride, T* scratch, T* out) {
    T* product = scratch + STRIP * stride;
    // Side by side, the strip's rows fit the first-level cache and few pages.
    for (Index i = 0; i < D->rows; i++)
        __builtin_memcpy(scratch + i * STRIP, A + i * stride, STRIP * sizeof(T));
    strip_product<V>(D, scratch, product);
    for (Index c = 0; c < STRIP; c += 8) transpose_eight(D->rows, product + c, out + c * stride, stride);
}

void strip(const SparseRows* D, const void* A, Index stride, void* scratch, void* out) {
    if (D->single) strip_typed<SingleVec>(D, (const float*)A, stride, (float*)scratch, (float*)out);
    else strip_typed<Vec>(D, (const double*)A, stride, (double*)scratch, (double*)out);
}

template <class T>
void nudge_typed(T* out, Index stride, T amount, const T* row) {
    T sum[STRIP];
    for (Index c = 0; c < STRIP; c++) sum[c] = out[c * stride] + amount * row[c];
    for (Index c = 0; c < STRIP; c++) out[c * stride] = sum[c];
}

void nudge(bool single, void* out, Index stride, double amount, const void* row) {
    if (single) nudge_typed<float>((float*)out, stride, amount, (const float*)row);
    else nudge_typed<double>((double*)out, stride, amount, (const double*)row);
}
