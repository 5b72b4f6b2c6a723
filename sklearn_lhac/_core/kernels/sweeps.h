// The float32 kernels of column sweeps on a covariance matrix. Lengths are multiples of 16.

constexpr Index SINGLE_LANES = VECTOR_BYTES / sizeof(float);
typedef float Four __attribute__((vector_size(16)));

template <int Count>
INLINE void add_single_rows(Index n, const float* factor, const int32_t* rows, const float* matrix,
                            Index stride, float* __restrict out) {
    const float* row[Count];
    float own[Count];
    for (int c = 0; c < Count; c++) row[c] = matrix + rows[c] * stride, own[c] = factor[c];
    for (Index i = 0; i < n; i += SINGLE_LANES) {
        SingleVec total = load_as<SingleVec>(out + i);
        for (int c = 0; c < Count; c++) total += own[c] * load_as<SingleVec>(row[c] + i);
        store(out + i, total);
    }
}

void combine_single(Index n, Index count, const float* factor, const int32_t* rows,
                    const float* matrix, Index stride, float* out) {
    for (Index i = 0; i < n; i++) out[i] = 0;
    Index c = 0;
    for (; c + 6 <= count; c += 6) add_single_rows<6>(n, factor + c, rows + c, matrix, stride, out);
    for (; c + 2 <= count; c += 2) add_single_rows<2>(n, factor + c, rows + c, matrix, stride, out);
    if (c < count) add_single_rows<1>(n, factor + c, rows + c, matrix, stride, out);
}

void pick_single(Index count, const int32_t* members, const float* matrix, Index stride, float* out,
                 Index out_stride) {
    // Four rows share each load of an index, and their misses in the cache overlap.
    for (Index a = 0; a < count; a += 4) {
        const float* row[4];
        float* to[4];
        for (int r = 0; r < 4; r++) {
            const Index own = least(a + r, count - 1);
            row[r] = matrix + members[own] * stride, to[r] = out + own * out_stride;
        }
        Index b = 0;
        for (; b + 4 <= count; b += 4) {
            const Index i = members[b], j = members[b + 1], k = members[b + 2], l = members[b + 3];
            for (int r = 0; r < 4; r++) store(to[r] + b, Four{row[r][i], row[r][j], row[r][k], row[r][l]});
        }
        for (; b < out_stride; b++)
            for (int r = 0; r < 4; r++) to[r][b] = b < count ? row[r][members[b]] : 0;
    }
}

void mirror_rows(float* matrix, Index stride, Index first, Index begin, Index end) {
    for (Index i = begin; i < end; i += 4)
        for (Index j = first; j < first + 16; j += 4) {
            __builtin_prefetch(matrix + (i + 16 + j % 16 / 4) * stride + first, 1);
            Four r[4];
            for (int k = 0; k < 4; k++) r[k] = load_as<Four>(matrix + (j + k) * stride + i);
            for (int k = 0; k < 4; k++)
                store(matrix + (i + k) * stride + j, Four{r[0][k], r[1][k], r[2][k], r[3][k]});
        }
}

void add_tile_rows(Index tiles, const int32_t* across, const float* entries, Index count,
                   const int32_t* rows, const float* factor, float* out) {
    constexpr Index parts = 16 / SINGLE_LANES;
    for (Index t = 0; t < tiles; t++, entries += 256) {
        float* own = out + 16 * across[t];
        SingleVec total[parts];
        for (Index v = 0; v < parts; v++) total[v] = load_as<SingleVec>(own + v * SINGLE_LANES);
        for (Index c = 0; c < count; c++)
            for (Index v = 0; v < parts; v++)
                total[v] += factor[c] * load_as<SingleVec>(entries + (rows[c] & 15) * 16 + v * SINGLE_LANES);
        for (Index v = 0; v < parts; v++) store(own + v * SINGLE_LANES, total[v]);
    }
}

// Four steps are worked out from their own small block, and then share one pass over the slopes.
float lasso_pass(const SmallLasso* lasso, const Index* order) {
    const Index stride = lasso->stride, width = (lasso->size + 15) / 16 * 16;
    const float* gram = lasso->gram;
    float *beta = lasso->beta, *pull = lasso->pull, total = 0;
    for (Index at = 0; at < lasso->size;) {
        int32_t moved[4];
        float step[4];
        int count = 0;
        for (; count < 4 && at < lasso->size; at++) {
            const Index a = order[at];
            float own = pull[a];
            for (int c = 0; c < count; c++) own += step[c] * gram[moved[c] * stride + a];
            const float free = beta[a] + own * lasso->inverse[a];
            const float size = __builtin_fabsf(free) - lasso->level[a] * lasso->inverse[a];
            const float next = size > 0 ? __builtin_copysignf(size, free) : 0, back = beta[a] - next;
            beta[a] = next, moved[count] = a, step[count] = back;
            total += back * back;
            count += back != 0;
        }
        if (count == 4) add_single_rows<4>(width, step, moved, gram, stride, pull);
        else for (int c = 0; c < count; c++) add_single_rows<1>(width, step + c, moved + c, gram, stride, pull);
    }
    return total;
}

Index outside_box(Index n, const float* values, const float* center, const float* radius,
                  int32_t* found) {
    Index count = 0;
    for (Index first = 0; first < n; first += 16) {
        auto is_outside = [&](Index i) {
            return __builtin_fabsf(values[i] - center[i]) > radius[i];
        };
        int any = 0;
#pragma GCC unroll 1
        for (Index i = first; i < first + 16; i++) any |= is_outside(i);
        for (Index i = first; any && i < first + 16; i++) found[count] = i, count += is_outside(i);
    }
    return count;
}
