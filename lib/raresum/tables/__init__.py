"""Laws held as exact atoms plus tables of log-densities, and the arithmetic on them."""
