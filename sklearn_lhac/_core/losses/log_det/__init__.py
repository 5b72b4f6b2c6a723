"""The Gaussian loss of a precision matrix."""
