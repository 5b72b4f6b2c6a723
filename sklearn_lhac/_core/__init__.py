"""The compiled solver. It knows nothing of scikit-learn."""
