"""The layouts of X, packs of its columns, and products with them."""

include "costs.pxi"
include "matrix/matrix.pyx"
include "matrix/gram.pyx"
include "matrix/linear_map.pyx"
include "matrix/pack.pyx"
include "matrix/products.pyx"
include "matrix/estimates.pyx"
