"""Losses of a linear predictor."""
