"""Values for the benchmarks of laws, by plain methods that raresum has no part in."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special, stats

from raresum.numerics.arrays import Array

CELLS = 2**21
DAMPING = 8  # nats across the grid: what wraps around shrinks, and rounding grows little


def poisson_quantile(
    mean: float, excess: Callable[[Array], Array], tail: float, reach: float
) -> float:
    """An upper quantile below `reach` / 2 of a Poisson sum, from its claim's E[(X - x)⁺].

    Claims are rounded so as to keep their mean, and two grids extrapolate to a step of 0.
    """

    def on_grid(cells: int) -> float:
        step = reach / cells
        passing = -np.diff(excess(step * np.arange(cells // 2 + 1))) / step
        masses = -np.diff(passing, prepend=1)  # larger claims cannot leave the sum below it
        damping = np.exp(-DAMPING * np.arange(cells) / cells)
        transform = np.fft.rfft(masses * damping[: cells // 2], cells)
        below = np.cumsum(np.fft.irfft(np.exp(mean * (transform - 1))) / damping)
        last = int(np.argmax(below > 1 - tail))
        return step * (last + 0.5 - (below[last] - 1 + tail) / (below[last] - below[last - 1]))

    return (4 * on_grid(CELLS) - on_grid(CELLS // 2)) / 3


def lognormal_excess(sigma: float, x: Array) -> Array:
    with np.errstate(divide="ignore"):
        score = np.log(x) / sigma
    return np.exp(sigma**2 / 2) * special.ndtr(sigma - score) - x * special.ndtr(-score)


def empirical_excess(values: Array, x: Array) -> Array:
    rising = np.sort(values)
    first = np.searchsorted(rising, x)
    totals = np.append(np.cumsum(rising[::-1])[::-1], 0)
    return (totals[first] - x * (len(values) - first)) / len(values)


def bernoulli_tails(chances: Array) -> Array:
    """P(S > k) for each k, by convolution with no subtraction."""
    masses = reduce(np.convolve, np.column_stack([1 - chances, chances]))
    return np.cumsum(masses[::-1])[::-1][1:]


def histogram_tail(counts: Array, terms: int, x: float) -> float:
    """With bins of width 1 from 0, a term is a whole number plus a uniform one."""
    masses = reduce(np.convolve, [counts / counts.sum()] * terms)
    return float(masses @ stats.irwinhall.cdf(terms - x + np.arange(len(masses)), terms))
