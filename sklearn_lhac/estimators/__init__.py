"""One file per model: its parameters, validation and fitted attributes."""
