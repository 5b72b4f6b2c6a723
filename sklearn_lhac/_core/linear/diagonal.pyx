"""The diagonal of a linear model's Hessian, on the working set at the last point."""

# uses: LinearLoss

from sklearn_lhac._core.matrix cimport LinearMap, Term, column_sum, weight_sum
from sklearn_lhac._core.runtime cimport Index, Vector


cdef int exact_diagonal(LinearLoss rows, bint centered, double* out) except -1 nogil:
    if rows.using_pack:
        return weighted_squares(rows, rows.packed, centered, out)
    return weighted_squares(rows, rows.whole, centered, out)


cdef int weighted_squares(LinearLoss rows, LinearMap linear, bint centered,
                          double* out) except -1 nogil:
    cdef Index j, size = linear.terms.size()
    cdef Term* term
    cdef double shift, share = mean_share(rows.sparse, centered)
    rows.whole_is_current = False
    linear.transpose(rows.data.curvature, True)
    for j in range(size):
        term = &linear.terms[j]
        out[j] = term.unscale * term.unscale * column_sum(linear, term)
    if share != 0:
        linear.transpose(rows.data.curvature, False)
    for j in range(size):
        term = &linear.terms[j]
        shift = term.shift if term.column < 0 else rows.term_mean[j] * share
        out[j] = max(0.0, out[j] + shift * (
            2 * term.unscale * column_sum(linear, term) + shift * weight_sum(linear, term.output)))
    return 0


cdef int damped_diagonal(LinearLoss rows, Vector[double]& diagonal, Vector[double]& ridge,
                         double damping) except -1 nogil:
    """The exact diagonal plus a `ridge`: the damping, and a trace that keeps it positive."""
    cdef Index j, size = rows.variables.size()
    rows.arrange()
    diagonal.resize(size)
    ridge.resize(size)
    damping += 1e-10 * min(1.0, rows.value / rows.typical + 1e-20)
    for j in range(size):
        diagonal[j] = rows.metric[rows.variables[j]]
        ridge[j] = diagonal[j] * damping
    if not rows.quadratic:
        exact_diagonal(rows, rows.centered, diagonal.data())
    for j in range(size):
        diagonal[j] += ridge[j]
    return 0
