"""The loop: working sets, steps, and the choice of seed."""
