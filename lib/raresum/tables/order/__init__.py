"""Order statistics on tables: the greatest of independent terms, and the sum of the greatest few."""
