"""What work on a matrix would cost, for the planners in Python."""

from sklearn_lhac._core.linalg cimport CUBE_COST


def dense_pass_cost(double rows, double columns):
    """Of a product, the rows' losses, and the transposed product."""
    return dense_products_cost(rows * columns, 8) + ROW_COST * (rows + columns)


def sparse_pass_cost(double rows, double columns, double row_entries):
    return SPARSE_ENTRY_COST * rows * row_entries + ROW_COST * (rows + columns)


def dense_gram_cost(double rows, double columns):
    return syrk_cost(rows, columns, False) + RESULT_COST * columns ** 2


def sparse_gram_cost(double rows, double columns, double row_entries):
    return sparse_sums_cost(rows, columns, row_entries, row_entries) + RESULT_COST * columns ** 2


def sparse_row_gram_cost(double rows, double shared_columns):
    """Of X X', where two rows have `shared_columns` in common on average."""
    return rows ** 2 * (RESULT_COST + SPARSE_PRODUCT_COST * shared_columns)


def cholesky_cost(double order):
    return CUBE_COST * order ** 3
