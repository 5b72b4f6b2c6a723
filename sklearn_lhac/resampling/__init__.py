"""Refitting a whole model on subsets of its rows: nested validation, and the bootstrap."""
