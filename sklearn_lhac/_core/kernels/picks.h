// Picked rows of a matrix that is stored by columns.
//
// A cache line of a column holds several rows, so the rows between the picks are read anyway. The
// kernels for whole runs therefore serve: they work on a span of stored rows, through a buffer that
// is zero between the picks.

constexpr Index SPAN_ROWS = 1024;  // long enough to hide the calls of the kernels
constexpr Index SPAN_VECTORS = 5;  // as many as keep the buffer in the first-level cache

INLINE bool has_spans(const View* X) { return X->picks && X->layout == COLUMNS; }

// Calls `work(all rows, first, last, buffer)` for each span of the picks [begin, end). The buffer
// has `vectors` runs of SPAN_ROWS. It is filled from `given`, or else its results are added to `out`.
template <class Work>
INLINE void for_spans(const View* X, Index begin, Index end, Index vectors, Index stride,
                      const double* given, double* out, Work work) {
    View whole = *X;
    whole.picks = nullptr;
    const Index* picks = X->picks + begin;
    double buffer[SPAN_VECTORS * SPAN_ROWS];
    for (Index from = 0, to = 0; from < end - begin; from = to) {
        const Index first = picks[from];
        while (to < end - begin && picks[to] < first + SPAN_ROWS) to++;
        const Index last = picks[to - 1] + 1;
        for (Index k = 0; k < vectors; k++) {
            memset(buffer + k * SPAN_ROWS, 0, (last - first) * sizeof(double));
            if (!given) continue;
            for (Index i = from; i < to; i++) buffer[k * SPAN_ROWS + picks[i] - first] = given[k * stride + i];
        }
        work(&whole, first, last, buffer);
        if (given) continue;
        for (Index k = 0; k < vectors; k++)
            for (Index i = from; i < to; i++) out[k * stride + i] += buffer[k * SPAN_ROWS + picks[i] - first];
    }
}
