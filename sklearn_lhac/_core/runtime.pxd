include "runtime/vector.pxd"
include "runtime/control.pxd"
include "runtime/arrays.pxd"
include "runtime/sampling.pxd"
