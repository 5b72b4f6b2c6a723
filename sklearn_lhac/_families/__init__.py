"""One file per loss of a linear predictor, with all that is known about it."""
