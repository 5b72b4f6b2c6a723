"""Turns validated data and settings into problems for the core, and its answers into fits."""
