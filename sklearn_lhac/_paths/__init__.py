"""Solving a problem along a grid of penalties: grids, workers, progress and warnings."""
