"""Quadratic forms in normal variables: from matrices to weights, and from weights to tails."""
