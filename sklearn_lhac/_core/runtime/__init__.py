"""Memory, threads, interrupts and random numbers."""
