"""The loop: working sets, steps, and the choice of seed."""

include "solver/seed_sources.pyx"
include "solver/working_set.pyx"
include "solver/seed_choice.pyx"
include "solver/stepper.pyx"
include "solver/solver.pyx"
include "solver/block_descent.pyx"
