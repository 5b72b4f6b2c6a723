"""Genotypes as X: reading them, matching them to a fitted model, and writing its scores."""
