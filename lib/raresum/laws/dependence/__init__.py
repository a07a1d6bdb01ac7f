"""Terms that are joined by a copula, and terms that are vectors."""
