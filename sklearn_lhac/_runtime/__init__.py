"""This process's share of the machine: threads, BLAS and memory."""
