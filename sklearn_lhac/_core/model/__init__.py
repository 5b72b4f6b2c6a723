"""The model's Hessian: compact L-BFGS, and the seeds that any loss can use."""
