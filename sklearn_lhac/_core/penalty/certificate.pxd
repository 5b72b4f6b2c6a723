cdef struct Certificate:
    double dual_scale    # shrinking the gradient by this makes it dual feasible
    double norms, ridge  # the penalty's value, in its two parts
    double slack         # subgradient . x, over penalised blocks
    double convex_bound  # the bound from the ridge term alone, or inf
    double free_slack    # |subgradient * x| summed over free blocks
    double free_squares  # their squared subgradient over the metric
    double rounding_squares          # the same for blocks whose subgradient is mere rounding
    double extent        # sum |x| sqrt(metric)
    double held_extent   # the same over penalised blocks
    double held_squares  # each penalised block's squared extent over its size, summed
    double subgradient   # the largest entry of the minimum-norm subgradient


cdef Certificate certify(Penalty penalty, const double* x, const double* gradient,
                         const double* metric, double noise) noexcept nogil
