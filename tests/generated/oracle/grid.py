"""Sums of many laws on [0, ∞) whose densities are smooth, but at the multiples of one period.

Each term is rounded to a grid on which the threshold lies midway between two points. The error
is then a series in the square of the step, and the answers are extrapolated to a step of 0.
"""

from functools import cached_property
from math import gcd

import numpy as np
from scipy.interpolate import barycentric_interpolate

from generated.oracle.base import (
    ABOVE,
    ACCURACY,
    BELOW,
    TICKS,
    Budget,
    Law,
    OutOfReach,
    compound_moments,
    sum_moments,
)

FLUSH = 1e-150  # masses below this are dropped, since their products would be slow subnormals
FEWEST_CELLS, MOST_CELLS = 40, 4000
GROWTH = 1.4  # of the cells, from one grid to the next
ORDER = 6  # how many grids an extrapolation rests on


class Grid(Law):
    """The sum of `terms`, or of a `count` of the one term. No density turns within `detail`."""

    floor = 1e6 * FLUSH

    def __init__(self, terms, detail, count=None, period=None):
        self.terms, self.detail, self.count, self.period = terms, detail, count, period
        if count:
            sizes, chances, _ = count.table(FLUSH)
            self.chances = np.bincount(sizes.astype(int), chances)
        else:
            self.chances = np.bincount([len(terms)]).astype(float)

    @cached_property
    def moments(self):
        total = sum_moments([term.moments for term in self.terms])
        return compound_moments(self.count.moments, total) if self.count else total

    def tail(self, x, side, rough=False):
        if x.size > 8:
            raise OutOfReach("each threshold needs its own grids")
        return np.array([self._tail(at, side, rough) for at in x])

    def _tail(self, x, side, rough):
        if x < 0 or (x == 0 and side.upper == side.closed):
            return float(side.upper)
        if rough or x == 0:
            return self._rounded(x, 3 * FEWEST_CELLS + 1, side.upper)
        unit = 1  # the threshold is an odd multiple of this many half-steps
        if self.period:
            ticks = round(2 * x * TICKS)
            unit = ticks // gcd(ticks, round(self.period * TICKS))
            if unit % 2 == 0 or abs(ticks / (2 * x * TICKS) - 1) > 1e-14:
                raise OutOfReach("no grid fits both the threshold and the period")
        squares, logs, guesses = [], [], [np.inf]
        multiple = int(2 * max(FEWEST_CELLS, x / self.detail) / unit) | 1
        while (halves := multiple * unit) < 2 * MOST_CELLS:
            squares.append(halves**-2.0)
            logs.append(np.log(self._rounded(x, halves, side.upper)))
            if not np.isfinite(logs[-1]):
                break
            if len(logs) > 2:
                guesses.append(barycentric_interpolate(squares[-ORDER:], logs[-ORDER:], 0, rng=0))
                if abs(guesses[-1] - guesses[-2]) < ACCURACY / 3:
                    return float(np.exp(guesses[-1]))
            multiple = int(multiple * GROWTH + 1) | 1
        raise OutOfReach("the grids do not settle")

    def _rounded(self, x, halves, upper):
        edges = np.arange(1, halves + 1, 2) * (x / halves)
        tables = {}
        for term in self.terms:
            if id(term) not in tables:
                below, above = term.tail(edges, BELOW), term.tail(edges, ABOVE)
                masses = np.where(
                    below < 0.5, np.diff(below, prepend=0), -np.diff(above, prepend=1)
                )
                tables[id(term)] = masses * (masses > FLUSH), above[::-1]
        inside, beyond, total = np.bincount([0], minlength=len(edges)).astype(float), 0.0, 0.0
        more = np.cumsum(self.chances[::-1])[::-1]
        for size, chance in enumerate(self.chances):
            if more[size] * inside.sum() <= 1e-12 * total:  # nothing that matters can change
                return total + upper * more[size] * beyond
            total += chance * (beyond if upper else inside.sum())
            Budget.spend(20 + len(edges) ** 2 / 6000)
            masses, escapes = tables[id(self.terms[size % len(self.terms)])]
            beyond += inside @ escapes
            inside = np.convolve(inside, masses)[: len(edges)]
            inside *= inside > FLUSH
        return total
