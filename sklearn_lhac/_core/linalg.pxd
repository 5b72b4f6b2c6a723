include "linalg/ordering.pxd"
include "linalg/symmetric.pxd"
include "linalg/supernodal.pxd"
include "linalg/inverse_tiles.pxd"
