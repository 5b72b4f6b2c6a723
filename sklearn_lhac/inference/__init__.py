"""Confidence intervals and p-values for the coefficients of linear models."""
