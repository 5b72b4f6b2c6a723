"""What work on a matrix would cost, for the planners in Python."""

# uses: dense_products_cost, sparse_sums_cost, syrk_cost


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


def cluster_pass_cost(double nbytes):
    return CLUSTER_ROUND_COST + BYTE_COST * nbytes


def dense_graph_cost(double order, double edges):
    return GRAPH_ENTRY_COST * order ** 2 + GRAPH_SWEEP_COST * order * edges


def sparse_graph_step_cost(double order, double edges):
    """Apart from the Cholesky factor."""
    return GRAPH_VARIABLE_COST * (order + edges)
