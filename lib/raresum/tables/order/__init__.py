"""Order statistics on tables: the greatest term, and the sum of the greatest few."""
