// The first half of A D A, for a dense A and a sparse D, a few columns at a time.

// out[i, 0 .. STRIP) = sum over row i's entries of value * A[column, 0 .. STRIP).
template <class V, class T>
void strip_product(const SparseRows* D, const T* A, Index stride, T* out) {
    constexpr Index step = sizeof(V) / sizeof(T), count = STRIP / step;
    for (Index i = 0; i < D->rows; i++) {
        V total[count] = {};
        for (Index e = D->starts[i], end = D->starts[i + 1]; e < end; e++) {
            const T* row = A + D->columns[e] * stride;
            const T value = ((const T*)D->values)[e];
            for (Index c = 0; c < count; c++) total[c] += value * load_as<V>(row + c * step);
        }
        for (Index c = 0; c < count; c++) store(out + i * STRIP + c * step, total[c]);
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

void strip(const SparseRows* D, const void* A, Index stride, void* scratch, void* out) {
    if (D->single) strip_product<SingleVec>(D, (const float*)A, stride, (float*)scratch);
    else strip_product<Vec>(D, (const double*)A, stride, (double*)scratch);
    for (Index c = 0; c < STRIP; c += 8) {
        if (D->single) transpose_eight(D->rows, (float*)scratch + c, (float*)out + c * stride, stride);
        else transpose_eight(D->rows, (double*)scratch + c, (double*)out + c * stride, stride);
    }
}
