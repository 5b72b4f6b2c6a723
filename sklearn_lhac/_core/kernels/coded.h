// Dense matrices whose entries are no floats. A tile of them at a time is widened to float64, so that the
// kernels for floats serve them all, and need not be compiled for each type.

constexpr Index TILE_LINES = 12, TILE_LENGTH = 256;  // such a tile stays in the first-level cache

template <class T>
INLINE void widen_integers(const void* line, Index first, Index count, double* __restrict out) {
    const T* __restrict x = (const T*)line + first;
    for (Index i = 0; i < count * (Index)sizeof(T); i += 64) __builtin_prefetch((const char*)(x + count) + i);
    Index i = 0;
#if VECTOR_BYTES > 16
    for (; i + 8 <= count; i += 8) {
        const __m128i own = sizeof(T) == 1 ? _mm_loadl_epi64((const __m128i*)(x + i)) : load_as<__m128i>(x + i);
        const __m256i wide = sizeof(T) == 1 ? (T(-1) < 0 ? _mm256_cvtepi8_epi32(own) : _mm256_cvtepu8_epi32(own))
                                            : (T(-1) < 0 ? _mm256_cvtepi16_epi32(own) : _mm256_cvtepu16_epi32(own));
#if VECTOR_BYTES == 64
        store(out + i, _mm512_maskz_cvtepi32_pd(0xff, wide));
#else
        store(out + i, _mm256_cvtepi32_pd(_mm256_castsi256_si128(wide)));
        store(out + i + 4, _mm256_cvtepi32_pd(_mm256_extracti128_si256(wide, 1)));
#endif
    }
#endif
    for (; i < count; i++) out[i] = x[i];
}

INLINE const void* integer_row(const View* X, Index i) {
    return (const char*)X->data + stored_row(X, i) * X->stride * (X->coding >= INT16 ? 2 : 1);
}

// Part of a row of ROWS, or of a column of COLUMNS that has no picks.
__attribute__((noinline)) void widen(const View* X, Index line, Index first, Index count, double* out) {
    const void* x = X->layout == ROWS ? integer_row(X, line) : X->column_data[line];
    switch (X->coding) {
        case INT8: return widen_integers<int8_t>(x, first, count, out);
        case UINT8: return widen_integers<uint8_t>(x, first, count, out);
        case INT16: return widen_integers<int16_t>(x, first, count, out);
        case UINT16: return widen_integers<uint16_t>(x, first, count, out);
        default: break;
    }
    if (!holds_calls(X, line)) return (void)memcpy(out, (const double*)x + first, count * sizeof(double));
    Calls calls;
    calls.set(X, line, 2, X->fill[line], 1, 0);
    __builtin_prefetch(calls.bytes + (first + 2 * count) / 4);
    for_calls(first, first + count,
              [&](Index run, int lane) __attribute__((always_inline)) { store(out + run + lane - first, calls.vector(run, lane)); },
              [&](Index i) __attribute__((always_inline)) { out[i - first] = calls.scalar(i); });
}

INLINE void fetch_column(const View* X, Index j, Index first, Index count) {
    const Index bits = X->coding == CALLS ? 2 : X->coding >= INT16 ? 16 : 8;
    const char* x = (const char*)X->column_data[j] + first * bits / 8;
    for (Index at = 0; at < count * bits / 8 + 63; at += 64) __builtin_prefetch(x + at, 0, 2);
}

// Walks over the rows [begin, end) of the `listed` columns, or of all if that is null or X is by rows.
// After each `next`, `view` is a tile. It begins `row` rows after `begin`, and its column c is X's `column(c)`.
struct Tiles {
    const View* X;
    const Index* listed;
    Index begin, rows, count, row = 0, first = 0;
    View view = {};
    Index own[TILE_LINES];  // 0, 1, ...
    const void* lines[TILE_LINES];
    double center[TILE_LINES];
    alignas(64) double entries[TILE_LINES * TILE_LENGTH];

    Tiles(const View* X, Index begin, Index end, const Index* listed = nullptr, Index count = 0)
        : X(X), listed(X->layout == ROWS ? nullptr : listed), begin(begin), rows(end - begin),
          count(this->listed ? count : X->columns) {
        view.layout = X->layout, view.stride = TILE_LENGTH, view.data = entries, view.column_data = lines;
        for (Index l = 0; l < TILE_LINES; l++) own[l] = l, lines[l] = entries + l * TILE_LENGTH;
    }

    INLINE Index column(Index c) const { return listed ? listed[first + c] : first + c; }

    __attribute__((noinline)) bool next() {
        if (X->layout == ROWS) {
            if ((first += view.columns) == count) first = 0, row += view.rows;
            view.rows = least(TILE_LINES, rows - row), view.columns = least(TILE_LENGTH, count - first);
            view.center = X->center + first;
            for (Index l = 0; l < view.rows; l++) widen(X, begin + row + l, first, view.columns, (double*)lines[l]);
        } else {
            if ((row += view.rows) == rows) row = 0, first += view.columns;
            view.rows = least(TILE_LENGTH, rows - row), view.columns = least(TILE_LINES, count - first);
            view.center = center;
            for (Index l = 0; l < view.columns; l++) {
                center[l] = X->center[column(l)];
                widen(X, column(l), begin + row, view.rows, (double*)lines[l]);
            }
        }
        return view.rows > 0 && view.columns > 0;
    }
};

template <class T>
INLINE void pick_entries(const View* X, Index j, Index count, const Index* rows, double* out) {
    const Index step = X->layout == ROWS ? X->stride : 1;
    const T* x = X->layout == ROWS ? (const T*)X->data + j : (const T*)X->column_data[j];
    for (Index i = 0; i < count; i++) out[i] = x[rows[i] * step];
}

// Copy the `count` stored `rows` of column j.
__attribute__((noinline)) void pick_coded(const View* X, Index j, Index count, const Index* rows, double* out) {
    switch (X->coding) {
        case INT8: return pick_entries<int8_t>(X, j, count, rows, out);
        case UINT8: return pick_entries<uint8_t>(X, j, count, rows, out);
        case INT16: return pick_entries<int16_t>(X, j, count, rows, out);
        case UINT16: return pick_entries<uint16_t>(X, j, count, rows, out);
        default: break;
    }
    if (!holds_calls(X, j)) return pick_entries<double>(X, j, count, rows, out);
    Calls calls;
    calls.set(X, j, 2, X->fill[j], 1, 0);
    for (Index i = 0; i < count; i++) out[i] = calls.scalar(rows[i]);
}

void gather_coded(const View* X, const Gather* job) {
    const Index tile = X->layout == ROWS ? 64 : TILE_LENGTH;
    Index rows[TILE_LENGTH];
    double values[TILE_LENGTH];
    for (Index at = 0; at < job->row_count; at += tile) {
        const Index n = least(tile, job->row_count - at);
        bool is_run = X->layout == COLUMNS;
        for (Index i = 0; i < n; i++) {
            rows[i] = stored_row(X, job->rows ? job->rows[at + i] : job->first + at + i);
            is_run &= rows[i] == rows[0] + i;
        }
        for (Index c = 0; c < job->column_count; c++) {
            const Index j = job->columns[c];
            if (j < 0) for (Index i = 0; i < n; i++) values[i] = 1;
            else if (is_run) widen(X, j, rows[0], n, values);
            else pick_coded(X, j, n, rows, values);
            const double center = j < 0 ? 0 : X->center[j], scale = job->scale[c];
            for (Index i = 0; i < n; i++) values[i] = (values[i] - center) * scale;
            if (job->weight) for (Index i = 0; i < n; i++) values[i] *= job->weight[c][at + i];
            if (job->single) for (Index i = 0; i < n; i++) ((float*)job->out[c])[at + i] = values[i];
            else memcpy((double*)job->out[c] + at, values, n * sizeof(double));
        }
    }
}

void forward_coded(const View* X, Index begin, Index end, const double* coef, const Index* listed,
                   Index count, double* out) {
    if (X->coding == CALLS) return forward_calls(X, begin, end, coef, listed, count, out);
    if (X->layout == ROWS && 8 * count < X->columns) {
        Index rows[64];
        double values[64];
        for (Index at = begin; at < end; at += 64) {
            const Index n = least(64, end - at);
            for (Index i = 0; i < n; i++) rows[i] = stored_row(X, at + i);
            for (const Index* j = listed; j < listed + count; j++) {
                pick_coded(X, *j, n, rows, values);
                for (Index i = 0; i < n; i++) out[at - begin + i] += (values[i] - X->center[*j]) * coef[*j];
            }
        }
        return;
    }
    for (Tiles tiles(X, begin, end, listed, count); tiles.next();) {
        const View* tile = &tiles.view;
        if (X->layout == ROWS) {
            forward_by_rows<double>(tile, 0, tile->rows, coef + tiles.first, nullptr, tile->columns, out + tiles.row);
            continue;
        }
        double own[TILE_LINES];
        for (Index c = 0; c < tile->columns; c++) own[c] = coef[tiles.column(c)];
        forward_by_columns<double, true>(tile, 0, tile->rows, own, tiles.own, tile->columns, out + tiles.row);
    }
}

template <bool Squared>
void backward_coded(const View* X, Index begin, Index end, const double* weight, const Index* listed,
                    Index count, double* out) {
    if (X->coding == CALLS) return backward_calls(X, begin, end, weight, Squared, listed, count, out);
    for (Tiles tiles(X, begin, end, listed, count); tiles.next();) {
        const View* tile = &tiles.view;
        if (X->layout == ROWS) {
            backward_by_rows<double, Squared>(tile, 0, tile->rows, weight + tiles.row, out + tiles.first);
            continue;
        }
        double own[TILE_LINES] = {};
        backward_by_columns<double, true, Squared>(tile, 0, tile->rows, weight + tiles.row, tiles.own, tile->columns, own);
        for (Index c = 0; c < tile->columns; c++) out[tiles.column(c)] += own[c];
    }
}

void moments_coded(const View* X, Index begin, Index end, const double* weight, double* out) {
    if (X->coding == CALLS) return weigh_codes(X, begin, end, weight, out);
    for (Tiles tiles(X, begin, end); tiles.next();) {
        const View* tile = &tiles.view;
        double own[3 * TILE_LENGTH];
        memset(own, 0, 3 * tile->columns * sizeof(double));
        (X->layout == ROWS ? moments_by_rows<double> : moments_by_columns<double>)(tile, 0, tile->rows, weight + tiles.row, own);
        for (Index k = 0; k < 3; k++) axpy(tile->columns, 1, own + k * tile->columns, out + k * X->columns + tiles.first);
    }
}

double coded_column_dot(const View* X, Index j, const double* v) {
    double total = 0;
    const Index first = 0;
    View one = *X;
    one.column_data += j, one.center += j, one.fill += X->fill ? j : 0;
    backward_coded<false>(&one, 0, X->rows, v, &first, 1, &total);
    return total;
}

void coded_column_axpy(const View* X, Index j, double a, const double* weight, double* v) {
    if (holds_calls(X, j)) {
        Calls calls;
        calls.set_centered(X, j, a);
        return weight ? add_calls<1>(&calls, 0, X->rows, weight, v) : add_calls<1>(&calls, 0, X->rows, nullptr, v);
    }
    for (Tiles tiles(X, 0, X->rows, &j, 1); tiles.next();)
        dense_column_axpy<double>(&tiles.view, 0, a, weight ? weight + tiles.row : nullptr, v + tiles.row);
}

constexpr Index BROADCAST_COLUMNS = VECTOR_BYTES == 64 ? 8 : 4;  // with three vectors, they fill the registers

template <int Wide>
void add_broadcast_columns(const double* x, Index column_step, Index row_step, Index rows, Index count,
                           const Vec* table, Index outputs, double* out, Index stride) {
    add_broadcasts<BROADCAST_COLUMNS, Wide>([=](int c, Index i) { return x[i * row_step + c * column_step]; },
                                            rows, count, table, outputs, out, stride);
}

// The transposed product with many vectors. A run of their rows stays in cache while all columns pass.
void backward_many_coded(const View* X, Index begin, Index end, Index outputs, const double* weights,
                         Index weight_stride, double* out, Index stride) {
    const bool by_rows = X->layout == ROWS;
    const Index height = by_rows ? WIDENED_ROWS : TILE_LENGTH, width = by_rows ? 32 : BROADCAST_COLUMNS;
    const Index column_step = by_rows ? 1 : TILE_LENGTH + 8, row_step = by_rows ? width : 1;
    Vec table[3 * TILE_LENGTH];
    alignas(64) double tile[TILE_LINES * TILE_LENGTH] = {};
    for (Index first = 0; first < outputs; first += 3 * LANES) {
        const Index own = least(3 * LANES, outputs - first), wide = (own + LANES - 1) / LANES;
        auto add = wide == 3 ? add_broadcast_columns<3> : wide == 2 ? add_broadcast_columns<2> : add_broadcast_columns<1>;
        for (Index row = begin; row < end; row += height) {
            const Index rows = least(height, end - row);
            for (Index i = 0; i < rows; i++)
                for (Index k = 0; k < wide * LANES; k++)
                    ((double*)table)[i * wide * LANES + k] = k < own ? weights[(first + k) * weight_stride + row - begin + i] : 0;
            for (Index j = 0; j < X->columns; j += width) {
                const Index count = least(width, X->columns - j);
                for (Index i = 0; i < rows && by_rows; i++) {
                    widen(X, row + i, j, count, tile + i * width);
                    for (Index c = 0; c < count; c++) tile[i * width + c] -= X->center[j + c];
                }
                for (Index c = 0; c < count && !by_rows; c++) {
                    double* __restrict column = tile + c * column_step;
                    const double center = X->center[j + c];
                    fetch_column(X, least(j + c + width, X->columns - 1), row, rows);
                    widen(X, j + c, row, rows, column);
                    for (Index i = 0; i < rows; i++) column[i] -= center;
                }
                for (Index c = 0; c < count; c += BROADCAST_COLUMNS)
                    add(tile + c * column_step, column_step, row_step, rows, least(BROADCAST_COLUMNS, count - c),
                        table, own, out + first * stride + j + c, stride);
            }
        }
    }
}
