"""Vector kernels, factorisations and eigenvalues."""
