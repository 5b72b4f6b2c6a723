"""What a fit needs, as values: checked parameters, the data as it was read, and what that held."""
