"""Slow, plain ways to the tails of a law. Each is good to about 1e-8, or raises `OutOfReach`.

- `series`: atoms, and shifted members of one family that sums keep, such as gammas of one scale.
- `pieces`: the same for histograms and capped exponentials, in 250-digit arithmetic.
- `nests` and `continuous`: mixtures, layers, and sums or products of two laws, by quadrature.
- `grid`: many smooth terms, heavy or capped, by direct convolution and extrapolation.
- `transform`: deep nests and huge counts with light tails, by inverting the cumulant function.
"""
