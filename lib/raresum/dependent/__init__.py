"""Terms joined by a Gaussian copula, and terms that are vectors."""
