"""Deterministic values, by a recursion over the densities of partial sums."""
