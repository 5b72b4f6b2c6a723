"""The smooth parts of problems, each with its curvature and its stopping rule."""
