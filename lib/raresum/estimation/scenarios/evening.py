"""From draws with uneven weights to fewer with nearly equal ones, by priority sampling.

Each draw gets the priority weight / U, for a uniform U. Those of highest priority are kept, and
each weight is raised to the highest priority that was dropped. That leaves every weighted sum
unbiased, and no draw is repeated. The more are drawn, the more of the weights are raised.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raresum.diagnostics import ConvergenceWarning, warn
from raresum.numerics.arrays import Array, log_sum, quiet_numpy

LEAST_BATCH = 2000  # draws: fewer would not show how uneven the weights are
EVEN = 0.99  # the effective share of the draws at which to stop
UNEVEN = 0.5  # and below which to warn
BATCHES = 40  # the most that are drawn, unless the next line allows more
CHEAP = 2e7  # values of terms, which take a few seconds to draw

Draw = Callable[[int, np.random.Generator], tuple[Array, Array]]


class Scenarios(NamedTuple):
    """Weighted draws of the terms. `values` has a row per draw, and `weights` add up to 1."""

    values: Array
    weights: Array


@quiet_numpy
def even_out(draw: Draw, size: int, rng: np.random.Generator) -> Scenarios:
    """Return `size` scenarios. `draw(count, rng)` gives rows of values, and their log-weights."""
    batch, drawn = max(size // 2 + 1, LEAST_BATCH), 0
    pool: list[Array] = []
    while True:
        values, log_weights = draw(batch, rng)
        fresh = [values, log_weights, log_weights + rng.standard_exponential(batch)]
        if pool:
            fresh = [np.concatenate(pair) for pair in zip(pool, fresh, strict=True)]
        best = np.argsort(-fresh[2])[: min(size + 1, np.count_nonzero(fresh[2] > -np.inf))]
        pool = [part[best] for part in fresh]
        values, log_weights, priorities = pool
        drawn += batch
        if drawn >= max(BATCHES * batch, CHEAP / values.shape[1]):
            break
        if len(values) > size and _share(np.maximum(log_weights[:size], priorities[size])) >= EVEN:
            break

    if not len(values):
        raise ValueError(f"no scenario was found: the payoff was 0 at all {drawn:,} draws")
    if len(values) > size:
        rows = rng.permutation(size)
        log_weights = np.maximum(log_weights[:size], priorities[size])
    else:  # too few meet the event, so they are repeated, and share their weights
        rows = rng.permutation(size) % len(values)
    effective = _share(log_weights) * log_weights.size
    if effective < UNEVEN * size:
        warn(
            f"the scenarios' weights are uneven: the {size:,} are worth about {effective:,.0f} of "
            "equal weight, so averages over them are less sure than their number suggests",
            ConvergenceWarning,
        )
    weights = (np.exp(log_weights - log_weights.max()) / np.bincount(rows))[rows]
    return Scenarios(values[rows], weights / weights.sum())


def _share(log_weights: Array) -> float:
    """Return the effective number of draws, as a share of their number."""
    return float(np.exp(2 * log_sum(log_weights) - log_sum(2 * log_weights))) / log_weights.size
