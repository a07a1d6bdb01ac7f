"""The exponential tilt of the terms, given the common normals.

By Chernoff's bound, the payoff mostly arises at the sum x where ln|g(x)| less the rate of x is
largest. The tilt should move the mean there. Each step of the search takes the tilted sum for a
binomial with the same range, mean and variance, which it is for equal loans.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from raresum.engines.saddle.points import Points, tilted_sum
from raresum.numerics.arrays import EPSILON, Array, quiet_numpy
from raresum.payoffs import Payoff
from raresum.sampling.defaults.portfolio import Portfolio

SCAN = np.concatenate([np.linspace(0, 1, 8193), np.geomspace(1e-7, 1, 512)])  # shares of the range
NOTABLE = 0.5  # nats: a change in the payoff that earns a level of its own
MOST_LEVELS = 48
NEARBY = np.array([-2, -1, -0.5, 0, 0.5, 1, 2])[:, None]  # further levels, in deviations
SETTLED = 0.3  # deviations: a step this short would save a tenth of the variance
MOST_STEPS = 12
TINY = 1e-300


class Tilt(NamedTuple):
    """For each sample: the tilt, ln E[exp(tilt × sum)], and about ln E|g| given the normals."""

    tilt: Array
    cumulant: Array
    log_value: Array


class Tilting:
    """It tilts upward if `side` is 1, and downward if it is -1. Sums start from the lowest."""

    @quiet_numpy
    def __init__(self, portfolio: Portfolio, payoff: Payoff, side: int) -> None:
        self._portfolio, self._payoff, self.side = portfolio, payoff, side
        step = portfolio.units.step if portfolio.units.whole else 1e-9 * portfolio.span
        jumps = (payoff.jumps - portfolio.lower)[:, None] + np.array([-step, 0, step])
        levels = np.unique(self._possible(np.append(SCAN * portfolio.span, jumps)))
        logs = self._log_payoff(levels)
        grades = np.floor(logs / NOTABLE)
        changes = np.concatenate([[True], grades[1:] != grades[:-1], [True]])
        kept = np.flatnonzero((changes[1:] | changes[:-1]) & (logs > -np.inf))
        kept = kept[
            np.unique(np.linspace(0, kept.size - 1, min(kept.size, MOST_LEVELS), dtype=int))
        ]
        self._levels, self._logs = levels[kept, None], logs[kept, None]

    @quiet_numpy
    def __call__(self, terms: Sequence[Points]) -> Tilt:
        size, side = terms[0].log_masses.shape[-1], self.side
        tilt, low, high = np.zeros(size), np.zeros(size), np.full(size, np.inf)
        for step in range(MOST_STEPS):
            cumulant, mean, variance = tilted_sum(terms, tilt)
            if not step:
                start = self._possible(mean)
            wanted, log_value = self._best(tilt, cumulant, mean, variance, start)
            deviation = np.sqrt(variance) + self._portfolio.least_gap / 2
            unsettled = np.abs(wanted - tilt) * deviation > SETTLED
            if not unsettled.any() or step == MOST_STEPS - 1:
                break
            own, wanted = side * tilt, side * wanted
            low, high = np.where(wanted > own, [own, high], [low, own])
            wanted = np.where((low < wanted) & (wanted < high), wanted, (low + high) / 2)
            tilt = np.where(unsettled, side * wanted, tilt)
        # Only a share of the tilted sums is near enough to the level to count.
        return Tilt(tilt, cumulant, log_value - np.log1p(5 * np.abs(tilt) * deviation) / 2)

    def _best(
        self, tilt: Array, cumulant: Array, mean: Array, variance: Array, start: Array
    ) -> tuple[Array, Array]:
        """Return the tilt for the best level on this side of `start`, and the logarithm there."""
        span, gap = self._portfolio.span, self._portfolio.least_gap
        near = np.vstack([start, self._possible(mean + NEARBY * np.sqrt(variance))])
        x = np.vstack([near, self._levels.repeat(mean.size, 1)])
        logs = np.vstack([self._log_payoff(near), self._logs.repeat(mean.size, 1)])
        share = np.clip(mean / span, TINY, 1 - EPSILON)
        trials = np.fmin(np.fmax(span * share / variance * span * (1 - share), 1), span / gap)
        rates = special.rel_entr(x / span, share) + special.rel_entr(1 - x / span, 1 - share)
        logs -= np.maximum(tilt * x - cumulant + trials * rates, 0)
        logs[self.side * x < self.side * start] = -np.inf
        best = logs.argmax(0), np.arange(mean.size)
        # No tilt reaches an end of the range.
        goal = np.clip(x[best], gap / 4, span - gap / 4) / span
        wanted = tilt + (special.logit(goal) - special.logit(share)) * trials / span
        return np.where(x[best] == start, 0, self.side * np.maximum(self.side * wanted, 0)), logs[
            best
        ]

    def _possible(self, sums: Array) -> Array:
        units = self._portfolio.units
        sums = np.rint(sums / units.step) * units.step if units.whole else sums
        return sums.clip(0, self._portfolio.span)

    def _log_payoff(self, sums: Array) -> Array:
        logs = np.log(np.abs(self._payoff.unchecked(self._portfolio.lower + sums)))
        return np.where(logs < np.inf, logs, -np.inf)
