"""The smooth parts of problems, each with its curvature and its stopping rule."""

include "costs.pxi"
include "losses/loss.pyx"
include "losses/curvature.pyx"
include "losses/stopping.pyx"
include "losses/smooth.pyx"
include "losses/python_loss.pyx"
