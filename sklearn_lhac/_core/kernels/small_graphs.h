// The lassos of GRAPH_BLOCK columns of a small graph, side by side in vectors. A coordinate step waits
// for the one before it, so a single lasso would leave most of the processor idle.

constexpr Index BLOCK_VECTORS = GRAPH_BLOCK / LANES;
constexpr int ROWS_AT_ONCE = 8 / BLOCK_VECTORS;  // so that eight sums hide the latency of one

INLINE bool any_above(Vec a, Vec limit) {
    const auto is_above = a > limit;
    int64_t any = 0;
    for (Index lane = 0; lane < LANES; lane++) any |= is_above[lane];
    return any;
}

// Some rows of W beta, where only the first `count` of the listed coefficients are not zero.
struct FittedRows {
    const double* row[ROWS_AT_ONCE];
    Vec total[ROWS_AT_ONCE][BLOCK_VECTORS] = {};

    INLINE FittedRows(const LassoBlock* block, Index count, const Index* rows) {
#pragma GCC unroll 8
        for (int r = 0; r < ROWS_AT_ONCE; r++) row[r] = block->W + rows[r] * block->stride;
        for (Index at = 0; at < count; at++) {
            const Index k = block->listed[at];
#pragma GCC unroll 8
            for (Index v = 0; v < BLOCK_VECTORS; v++)
                add(0, k, v, load(block->beta + k * GRAPH_BLOCK + v * LANES));
        }
    }

    // To the rows from `first` on, for a change in coefficient k.
    INLINE void add(int first, Index k, Index v, Vec change) {
#pragma GCC unroll 8
        for (int r = first; r < ROWS_AT_ONCE; r++) total[r][v] += row[r][k] * change;
    }
};

// A coordinate step on each listed row. It returns the largest move in each lane.
INLINE Vec block_pass(const LassoBlock* block, Index count) {
    Vec move = {};
    for (Index at = 0; at < count; at += ROWS_AT_ONCE) {
        FittedRows fitted(block, count, block->listed + at);
#pragma GCC unroll 8
        for (int r = 0; r < ROWS_AT_ONCE; r++)
#pragma GCC unroll 8
            for (Index v = 0; v < BLOCK_VECTORS; v++) {
                const Index i = block->listed[at + r], place = i * GRAPH_BLOCK + v * LANES;
                const Vec former = load(block->beta + place);
                const Vec level = block->strength * load(block->factors + place);
                const Vec free = former + load(block->s + place) - fitted.total[r][v];
                const Vec next = free - at_least(at_most(free, level), -level);
                store(block->beta + place, next);
                fitted.add(r + 1, i, v, next - former);
                move = at_least(magnitude(next - former), move);
            }
    }
    return move;
}

// The rows that are not zero in some column come first. Then those join them that are outside a box.
double solve_block(const LassoBlock* given, double accuracy, int most_passes, double* steps) {
    const LassoBlock own = *given, *block = &own;
    const Index p = own.order;
    Index *listed = own.listed, *others = listed + p + GRAPH_BLOCK, count = 0, n_others = 0;
    auto sort_row = [&](Index i, bool is_listed) {
        listed[count] = others[n_others] = i, count += is_listed, n_others += !is_listed;
    };
    for (Index i = 0; i < p; i++) {
        Vec sizes = {};
        for (Index v = 0; v < GRAPH_BLOCK; v += LANES)
            sizes += magnitude(load(own.beta + i * GRAPH_BLOCK + v));
        sort_row(i, any_above(sizes, Vec{}));
    }
    for (;;) {
        Vec move;
        for (int r = 0; r < ROWS_AT_ONCE; r++) listed[count + r] = p;
        do move = block_pass(block, count), *steps += count * GRAPH_BLOCK;
        while (--most_passes > 0 && any_above(move, splat(accuracy)));
        for (Index first = 0; first < p; first += ROWS_AT_ONCE) {
            Index rows[ROWS_AT_ONCE];
#pragma GCC unroll 8
            for (int r = 0; r < ROWS_AT_ONCE; r++) rows[r] = least(first + r, p);
            const FittedRows fitted(block, count, rows);
#pragma GCC unroll 8
            for (int r = 0; r < ROWS_AT_ONCE; r++)
#pragma GCC unroll 8
                for (Index v = 0; v < BLOCK_VECTORS; v++)
                    store(own.fitted + rows[r] * GRAPH_BLOCK + v * LANES, fitted.total[r][v]);
        }
        const Index solved = count, unsolved = n_others;
        n_others = 0;
        for (Index at = 0; at < unsolved; at++) {
            const Index first = others[at] * GRAPH_BLOCK;
            bool is_outside = false;
            for (Index v = first; v < first + GRAPH_BLOCK; v += LANES) {
                const Vec distance = magnitude(load(own.s + v) - load(own.fitted + v));
                is_outside |= any_above(distance, own.strength * load(own.factors + v));
            }
            sort_row(others[at], is_outside);
        }
        if (count > solved) continue;
        for (Index v = 0; v < GRAPH_BLOCK; v += LANES) {
            Vec variance = splat(1);
            for (Index at = 0; at < count; at++) {
                const Index place = listed[at] * GRAPH_BLOCK + v;
                variance -= load(own.beta + place) * load(own.fitted + place);
            }
            store(own.variances + v, variance);
        }
        double largest = 0;
        for (Index lane = 0; lane < LANES; lane++) largest = move[lane] > largest ? move[lane] : largest;
        return largest;
    }
}

double small_log_det(Index p, Index stride, double* matrix, double* room, Index* listed) {
    double total = 0, product = 1, *inverses = room, *factors = room + p;
    for (Index i = 0; i < p; i++) {
        Index count = 0;
        for (Index k = 0; k < i; k++) {
            factors[count] = matrix[k * stride + i] * inverses[k], listed[count] = k * stride;
            count += factors[count] != 0;
        }
        double* row = matrix + i * stride;
        for (Index j = i / GRAPH_BLOCK * GRAPH_BLOCK; j < p; j += GRAPH_BLOCK) {
            Vec sums[BLOCK_VECTORS] = {};
            for (Index at = 0; at < count; at++)
#pragma GCC unroll 8
                for (Index v = 0; v < BLOCK_VECTORS; v++)
                    sums[v] += factors[at] * load(matrix + listed[at] + j + v * LANES);
#pragma GCC unroll 8
            for (Index v = 0; v < BLOCK_VECTORS; v++)
                store(row + j + v * LANES, load(row + j + v * LANES) - sums[v]);
        }
        if (!(row[i] > 0)) return -__builtin_inf();
        inverses[i] = 1 / row[i], product *= row[i];
        // A few pivots share a logarithm, as the product of all could overflow.
        if (i % 8 == 7 || i == p - 1) total += __builtin_log(product), product = 1;
    }
    return total;
}
