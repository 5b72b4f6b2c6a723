"""Sparse inverse covariance."""
