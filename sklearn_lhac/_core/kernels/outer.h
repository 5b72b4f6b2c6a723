// Sums of outer products of rows, straight from a row-major matrix. BLAS would first transpose them
// and then pack them twice, which costs more than the products unless the rows are long.

template <class T, class Out>
INLINE void copy_row(const View* X, const Gather* job, Index at, Index run, Out* __restrict out) {
    const T* __restrict x = row_of<T>(X, job->rows[at]);
    const double *__restrict center = X->center, *__restrict scale = job->scale;
    const double weight = job->weight[0][at];
    for (Index c = 0; c < run; c++) out[c] = (x[c] - center[c]) * scale[c] * weight;
    for (Index c = run; c < job->column_count; c++) {
        const Index j = job->columns[c];
        out[c] = (j < 0 ? 1 : x[j] - center[j]) * scale[c] * weight;
    }
}

constexpr Index TILE_ROWS = VECTOR_BYTES == 64 ? 8 : 4;  // as many as the registers hold

// TILE_ROWS rows of the sum, by `Wide` vectors.
template <class V, int Wide, class Out>
INLINE void add_tile(const Out* left, const Out* right, Index depth, Index stride, Out* total) {
    constexpr Index lanes = sizeof(V) / sizeof(Out);
    V tile[TILE_ROWS][Wide] = {};
    for (Index r = 0; r < depth; r++, left += stride, right += stride)
        for (int w = 0; w < Wide; w++) {
            const V own = load_as<V>(right + w * lanes);
            for (int i = 0; i < TILE_ROWS; i++) tile[i][w] += left[i] * own;
        }
    for (int i = 0; i < TILE_ROWS; i++)
        for (int w = 0; w < Wide; w++) {
            Out* to = total + i * stride + w * lanes;
            store(to, load_as<V>(to) + tile[i][w]);
        }
}

template <class T, class V, class Out>
void add_outer_rows(const View* X, const Gather* job, Index stride, void* scratch, void* sums) {
    constexpr Index DEPTH = 64, width = 2 * sizeof(V) / sizeof(Out);
    const Index size = job->column_count;
    Out *chunk = (Out*)scratch, *total = (Out*)sums;
    Index run = 0;
    while (run < size && job->columns[run] == run) run++;
    for (Index first = 0; first < job->row_count; first += DEPTH) {
        const Index depth = least(DEPTH, job->row_count - first);
        for (Index r = 0; r < depth; r++) {
            Out* row = chunk + r * stride;
            for (Index c = size; c < stride && first == 0; c++) row[c] = 0;
            copy_row<T>(X, job, first + r, run, row);
        }
        for (Index j = 0; j < size; j += width)
            for (Index i = j; i < size; i += TILE_ROWS) {
                // Beside the diagonal, the second vector would lie wholly above it.
                if (i + TILE_ROWS <= j + width / 2) add_tile<V, 1>(chunk + i, chunk + j, depth, stride, total + i * stride + j);
                else add_tile<V, 2>(chunk + i, chunk + j, depth, stride, total + i * stride + j);
            }
    }
}
