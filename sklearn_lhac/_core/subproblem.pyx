"""Minimising the quadratic model plus the penalty."""

include "subproblem/subproblem.pyx"
include "subproblem/conjugate_gradient.pyx"
include "subproblem/sparsa.pyx"
include "subproblem/support_newton.pyx"
include "subproblem/sweep_momentum.pyx"
include "subproblem/coordinate_descent.pyx"
