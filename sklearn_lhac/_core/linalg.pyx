"""Dense and sparse Cholesky factors, and other work on symmetric matrices."""

include "linalg/concordance.pyx"
include "linalg/ordering.pyx"
include "linalg/symmetric.pyx"
include "linalg/triangles.pyx"
include "linalg/pairs.pyx"
include "linalg/supernodal.pyx"
include "linalg/inverse_tiles.pyx"
