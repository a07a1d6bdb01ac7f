"""Adaptive tables and quadrature in logarithms. Nothing here knows of laws or methods."""
