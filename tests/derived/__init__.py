"""Generated problems on functions, extremes and the largest few of laws: `python -m derived`."""
