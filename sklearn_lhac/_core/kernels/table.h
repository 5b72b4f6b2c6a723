// Builds a whole table of kernels, after VECTOR_BYTES and TABLE_NAME are defined.
namespace {

#include "entries.h"

const Kernels TABLE = {
    TABLE_NAME,
    total, distance, dot<Vec, double>, axpy, signed_axpy, dot<SingleVec, float>, axpy_single, rotate,
    next_unsettled, combine, strip, nudge,
    combine_single, pick_single, mirror_rows, add_tile_rows, lasso_pass, outside_box,
    solve_block, small_log_det,
    forward, backward, multiply_many, moments, gather, add_outer, row_entries, column_dot, column_axpy,
    round_to_bytes, round_to_shorts, multiply_bytes, dot_bytes,
    apply<exponential>, apply<logarithm>, named_loss,
};

}  // namespace
