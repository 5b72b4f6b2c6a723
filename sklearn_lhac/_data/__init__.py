"""Rows of data, and the sums over them that any problem needs."""
