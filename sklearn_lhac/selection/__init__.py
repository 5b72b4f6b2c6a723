"""Paths, cross-validation and their plots."""
