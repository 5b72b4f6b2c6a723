"""The gradient of a linear model in all its variables, from X or from its transposed copy."""

# uses: LinearLoss

from sklearn_lhac._core.losses cimport was_evaluated
from sklearn_lhac._core.matrix cimport LinearMap, place
from sklearn_lhac._core.runtime cimport Index


cdef double check_exactly(LinearLoss rows, const double* x, double* whole_gradient) except? -1 nogil:
    if rows.pack.has_everything:
        rows.arrange()
    if rows.pack.has_everything and is_cheaper_by_columns(rows):
        return check_by_columns(rows, x, whole_gradient)
    if not was_evaluated(rows, x) or (rows.using_pack and rows.pack.rounded):
        rows.run(rows.whole, x)
    elif not rows.whole_is_current:
        rows.whole.transpose(rows.data.slope, False)
    read_all(rows, rows.whole, whole_gradient)
    return rows.value


cdef bint is_cheaper_by_columns(LinearLoss rows) noexcept nogil:
    cdef double runs = rows.features - rows.pack.view.columns
    runs *= rows.pack.panels.starts.size() // rows.features
    return SPARSE_RUN_COST * (runs - rows.X.view.rows) < SPARSE_ENTRY_COST * rows.pack.entries


cdef double check_by_columns(LinearLoss rows, const double* x,
                             double* whole_gradient) except? -1 nogil:
    """Only the columns outside the working set need be read."""
    cdef Index j, k, size = rows.variables.size()
    rows.find_set_gradient(x)
    for k in range(rows.outputs):
        rows.by_columns.wanted[k].clear()
        for j in range(rows.features):
            if rows.pack.column_of[j] < 0 or rows.outputs > 1 or not rows.order.empty():
                rows.by_columns.wanted[k].push_back(j)
    rows.by_columns.transpose(rows.data.slope, False)
    read_all(rows, rows.by_columns, whole_gradient)
    for j in range(size):
        whole_gradient[rows.variables[j]] = rows.last_gradient[j]
    return rows.value


cdef void read_all(LinearLoss rows, LinearMap linear, double* whole_gradient) noexcept nogil:
    """From a transposed product with every column of X."""
    cdef Index k, position, feature, at, step = linear.output_step, outputs = rows.outputs
    cdef double shift
    cdef const double* sums = linear.sums.data()
    cdef const double* totals = sums + place(linear, 0, rows.features)
    if outputs == 1 and rows.order.empty():  # the same, in a loop of vector instructions
        shift = rows.mean_share * totals[0]
        for at in range(rows.positions):
            whole_gradient[at] = rows.scale[at] * (sums[at] + shift * rows.mean[at])
    else:
        for position in range(rows.positions):
            feature = position if rows.order.empty() else rows.order[position]
            at, shift = feature * linear.column_step, rows.mean_share * rows.mean[feature]
            for k in range(outputs):
                whole_gradient[position * outputs + k] = rows.scale[feature] * (
                    sums[at + k * step] + shift * totals[k * step])
    for k in range(rows.size - rows.positions * outputs):  # the intercepts
        whole_gradient[rows.positions * outputs + k] = totals[k * step]
