"""Minimising the quadratic model plus the penalty."""
