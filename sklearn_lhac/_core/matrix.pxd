include "matrix/matrix.pxd"
include "matrix/gram.pxd"
include "matrix/linear_map.pxd"
include "matrix/pack.pxd"
