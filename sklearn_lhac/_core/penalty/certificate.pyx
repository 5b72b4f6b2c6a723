"""The penalty's part of a duality gap."""

# uses: Penalty

from libc.math cimport INFINITY, copysign, fabs, sqrt

from sklearn_lhac._core.runtime cimport Index, Vector, doubles_array, load_doubles


cdef double group_subgradient(Penalty penalty, Index block, const double* x, const double* gradient,
                              double* out, double* dual) noexcept nogil:
    """Fill a group's minimum-norm subgradient, and return the group's norm.

    `dual` gets the size of the gradient that the norms are left to balance, once the
    bounds have taken their share.
    """
    cdef Index begin = block_start(penalty, block), end = block_start(penalty, block + 1), j
    cdef double level = group_level(penalty, block), norm = sqrt(squared_norm(x, begin, end))
    cdef double own, pull
    for j in range(begin, end):
        own = level * x[j] / norm if norm > 0 else 0
        out[j - begin] = subgradient(penalty, j, x[j], gradient[j] + own)
        dual[j - begin] = balanced(x[j], l1_level(penalty, j) + fabs(own), out[j - begin])
    if norm == 0:
        pull = sqrt(squared_norm(out, 0, end - begin))
        for j in range(end - begin):
            out[j] *= 1 - level / pull if pull > level else 0
    return norm


cdef Certificate certify(Penalty penalty, const double* x, const double* gradient,
                         const double* metric, double noise) noexcept nogil:
    """Collect what a duality gap needs, in one pass.

    The dual point is the gradient, shrunk until the norms can balance it; the ridge
    counts as part of the loss. No shrinking can balance a free block, so those are
    summed apart. So is a block whose subgradient is below `noise` in the metric:
    shrinking for its sake would only measure rounding.
    """
    cdef Certificate total = Certificate(1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
    cdef Index block = -1, begin, size, i, j
    cdef double* residual = penalty.scratch.data()
    cdef double* dual = residual + penalty.scratch.size() // 2
    cdef double norm, squares, slack, ridge, extent
    while True:
        # Without a ridge, only a violator that is worse than all before it can change the result.
        block = penalty.next_unsettled(
            block + 1, x, gradient, 1 if penalty.ridged else min(1 / total.dual_scale, WIDEST_MARGIN),
            total.subgradient)
        if block == penalty.blocks:
            return total
        if penalty.grouped:
            begin, size = penalty.starts[block], penalty.starts[block + 1] - penalty.starts[block]
            norm = group_subgradient(penalty, block, x, gradient, residual, dual)
            total.norms += group_level(penalty, block) * norm
        else:
            begin, size = block, 1
            residual[0] = subgradient(penalty, block, x[block], gradient[block])
            dual[0] = balanced(x[block], l1_level(penalty, block), residual[0])
        squares = slack = extent = 0
        ridge = l2_level(penalty, begin)
        for i in range(size):
            j = begin + i
            if x[j] != 0:
                total.norms += l1_level(penalty, j) * fabs(x[j])
                total.ridge += 0.5 * ridge * x[j] * x[j]
                extent += fabs(x[j]) * (sqrt(metric[j]) if metric else 1)
                slack += residual[i] * x[j]
            squares += residual[i] * residual[i] / (metric[j] if metric else 1)
            total.subgradient = max(total.subgradient, fabs(residual[i]))
        total.extent += extent
        if not penalty.is_free(block):
            total.held_extent += extent
            total.held_squares += extent * extent / size
        elif squares > noise * noise:
            total.free_slack += fabs(slack)
            total.free_squares += squares
            continue
        total.slack += slack
        total.convex_bound += squared_norm(residual, 0, size) / (2 * ridge) if ridge else 0
        if squares <= noise * noise:
            total.rounding_squares += squares
            continue
        total.convex_bound += 0 if ridge else INFINITY
        total.dual_scale = feasible_scale(
            dual, size, l1_level(penalty, begin), group_level(penalty, block), total.dual_scale
        )


def emptying_strength(Penalty penalty, gradient):
    """The least strength at which zero is optimal for every penalised block."""
    strengths = entering_strengths(penalty, np.zeros(penalty.size), gradient)
    return float(strengths[np.isfinite(strengths)].max(initial=0))


def entering_strengths(Penalty penalty, x, gradient):
    """For each variable, the strength below which that gradient would move its block from zero.

    It is infinite for a block that is free, or that is not zero in x.
    """
    cdef Vector[double] point, slope, out = Vector[double](penalty.size)
    cdef double* dual = penalty.scratch.data() + penalty.scratch.size() // 2
    cdef double kept = penalty.strength, tiny = 1e-200, own
    cdef Index block, begin, end, j
    load_doubles(point, x)
    load_doubles(slope, gradient)
    penalty.strength = tiny
    with nogil:
        for block in range(penalty.blocks):
            begin, end = block_start(penalty, block), block_start(penalty, block + 1)
            if penalty.is_free(block) or not is_zero(point.data(), begin, end):
                own = INFINITY
            elif not penalty.grouped:
                own = fabs(subgradient(penalty, block, 0, slope[block])) / penalty.l1[block]
            else:
                group_subgradient(penalty, block, point.data(), slope.data(), penalty.scratch.data(),
                                  dual)
                own = tiny / feasible_scale(dual, end - begin, l1_level(penalty, begin),
                                            group_level(penalty, block), 1)
            for j in range(begin, end):
                out[j] = own
    penalty.strength = kept
    return doubles_array(out.data(), out.size())


cdef inline double balanced(double x, double level, double residual) noexcept nogil:
    if x == 0:
        return level + fabs(residual) if residual != 0 else 0
    return fabs(copysign(level, x) - residual)


cdef double feasible_scale(const double* dual, Index size, double l1, double level,
                           double scale) noexcept nogil:
    """The largest s <= scale with ||soft_threshold(s * dual, l1)|| <= level."""
    cdef Index i
    cdef double norm, slope, value
    if l1 == 0:
        norm = sqrt(squared_norm(dual, 0, size))
        return level / norm if scale * norm > level else scale
    for i in range(size):
        if scale * dual[i] > l1 + level:
            scale = (l1 + level) / dual[i]
    if level == 0:
        return scale
    # The norm is convex in s, so Newton's method falls to the root.
    for _ in range(50):
        norm = slope = 0
        for i in range(size):
            value = max(scale * dual[i] - l1, 0.0) / level
            norm += value * value
            slope += value * dual[i] / level
        norm = sqrt(norm)
        if norm <= 1 + 1e-14:
            break
        scale -= (norm - 1) * norm / slope
    return scale
