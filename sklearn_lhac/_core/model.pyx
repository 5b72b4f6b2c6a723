"""The model's Hessian: compact L-BFGS, and the seeds that any loss can use."""

include "costs.pxi"
include "model/seed.pyx"
include "model/dense_seed.pyx"
include "model/lbfgs.pyx"
include "model/triangle_seed.pyx"
include "model/diagonal_seed.pyx"
include "model/repeated_seed.pyx"
