"""The masses of a law on the integers, and their sums over more values than can be listed."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from raresum.engines import errors
from raresum.engines.protocol import Engine, Reading, Spread, Value
from raresum.laws.formulas import scipy_name
from raresum.numerics.arrays import Array, Indices, log_shares, log_sum, quiet_numpy
from raresum.numerics.quadrature import integrate
from raresum.numerics.ties import plus, slack
from raresum.payoffs import Payoff

SMALLEST_MASS = 1e-290  # SciPy's pmf is the more accurate down to here, and its logpmf beyond
LARGE_RATE = 1e4  # from here up, SciPy's Poisson masses lose more than five digits
RUN = 4096  # masses that are added one by one, at each end of a long range
FARTHEST = 1e300
LADDER = 2.0 ** np.arange(0, np.log2(FARTHEST))
TOLERANCE = 1e-10  # of a long sum
WINDOW, ORDER = 256, 8  # on so many values, differences of this order show nothing but noise
ORDER_GAIN = 113  # the square root of 16 choose 8, by which those differences magnify noise
NOTABLE = 1e-9  # a smaller error of the masses goes unmentioned
SAFETY = 10  # how far one mass may be off, for each unit of the typical error


@dataclass(frozen=True)
class Masses:
    """The masses of `family` with these `shapes`, which lie from `first` to `last`."""

    family: Any
    shapes: tuple[float, ...]
    first: float
    last: float

    @quiet_numpy
    def __call__(self, n: Array) -> Array:
        """Return the log-masses at whole numbers."""
        name = scipy_name(self.family)
        if name == "poisson" and self.shapes[0] > LARGE_RATE:
            return _log_poisson(n, self.shapes[0])
        with warnings.catch_warnings(action="ignore"):
            if name == "geom":  # whose pmf rounds 1 - p
                values = self.family.logpmf(n, *self.shapes)
            else:
                values = np.log(self.family.pmf(n, *self.shapes))
                if (lost := ~(values > np.log(SMALLEST_MASS))).any():
                    values[lost] = self.family.logpmf(n[lost], *self.shapes)
        return np.where(np.isnan(values), -np.inf, values)

    @quiet_numpy
    def log_sum(self, a: float, b: float, centre: float, power: int = 0) -> float:
        """Return ln of the sum of mass times |n - centre|^power, for n from a to b."""
        a, b = max(a, self.first, -FARTHEST), min(b, self.last, FARTHEST)
        if a < centre < b:
            halves = (
                self.log_sum(a, centre, centre, power),
                self.log_sum(centre + 1, b, centre, power),
            )
            return float(np.logaddexp(*halves))

        def term(n: Array) -> Array:
            return self(n) + (power * np.log(np.abs(n - centre)) if power else 0)

        if b - a < 3 * RUN:
            return float(log_sum(np.append(term(a + np.arange(b - a + 1)), -np.inf)))

        def between(_: Indices, x: Array) -> Array:
            n = np.floor(x)
            left, right = term(np.array([n, n + 1]))
            return np.where(np.isfinite(left + right), left + (x - n) * (right - left), -np.inf)

        # So far from a range's ends, the masses vary slowly, and their sum is their integral.
        start, end = a + RUN - 0.5, b - RUN + 0.5
        edges = np.clip(np.append(start + LADDER - 1, end - LADDER + 1), start, end)
        tolerance = max(TOLERANCE, self.noise(centre))
        middle = integrate(between, np.append(edges, [start, end])[None], tolerance).log_totals
        ends = term(np.append(a + np.arange(RUN), b - np.arange(RUN)))
        return float(log_sum(np.append(ends, middle)))

    @quiet_numpy
    def noise(self, centre: float) -> float:
        """Return the typical relative error of a smooth formula's masses around its bulk."""
        start = max(min(centre - WINDOW // 2, self.last - WINDOW), self.first)
        values = self(np.linspace(start, start + WINDOW - 1, WINDOW))
        if not np.ptp(values) < WINDOW / 8:  # too narrow a law, whose errors show in its total
            return 0.0
        return float(np.median(np.abs(np.diff(values, ORDER)))) / ORDER_GAIN

    def doubt(self, centre: float, log_total: float, count: float) -> float:
        """Return the relative error of SciPy's masses, if so many of them have this total."""
        found = SAFETY * (abs(log_total) + (self.noise(centre) if count > WINDOW else 0))
        return found if found > NOTABLE else 0.0


@dataclass(frozen=True)
class Summed(Engine):
    """The engine of `loc` + N, for a smooth N with too many values for a table.

    `centre` lies in N's bulk. Expectations are left to the `other` engine.
    """

    masses: Masses
    centre: float
    loc: float
    other: Engine

    @cached_property
    def _log_total(self) -> float:
        return self.masses.log_sum(-np.inf, np.inf, self.centre)

    @cached_property
    def _error(self) -> float:
        return self.masses.doubt(self.centre, self._log_total, np.inf)

    @quiet_numpy
    def spread(self) -> Spread:
        sides = (-np.inf, self.centre), (self.centre, np.inf)
        logs = [[self.masses.log_sum(*side, self.centre, k) for side in sides] for k in (1, 2)]
        (below, above), squares = np.exp(np.array(logs) - self._log_total)
        mean = self.centre + (above - below) + self.loc
        return Spread(float(mean), float(squares.sum() - (above - below) ** 2), self._error)

    def _reading(self, values: Any) -> Reading:
        return Reading(np.array(values, float), np.full(len(values), self._error), errors.FLAWED)

    def _steps(self, x: Array) -> Array:
        n = plus(x, -self.loc)
        return np.where(np.abs(n - np.rint(n)) <= slack(x), np.rint(n), n)

    def _log_odds(self, n: float) -> float:
        """Return ln(P(N <= n) / P(N > n))."""
        sides = (-np.inf, n), (n + 1, np.inf)
        below, above = (self.masses.log_sum(*side, self.centre) for side in sides)
        return below - above

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        n = np.floor(self._steps(x)) if closed != upper else np.ceil(self._steps(x)) - 1
        return self._reading(log_shares(np.array([self._log_odds(k) for k in n]))[upper])

    def log_mass(self, x: Array) -> Reading:
        return self._reading(self.masses(self._steps(x)) - self._log_total)

    def quantile(self, log_odds: Array) -> Reading:
        found = [_least(self._log_odds, odds, self.centre) for odds in log_odds]
        return self._reading(plus(np.array(found), self.loc))

    def log_density(self, x: Array, *, depth: float) -> Reading:
        return self.other.log_density(x, depth=depth)

    def expectation(self, payoff: Payoff) -> Value:
        return self.other.expectation(payoff)


def _least(rising: Callable[[float], float], target: float, start: float) -> float:
    """Return the least whole number at which a rising function reaches a target."""
    reach = float(RUN)
    while rising(start - reach) >= target or rising(start + reach) < target:
        reach *= RUN
    low, high = start - reach, start + reach
    while low < (middle := (low + high) // 2) < high:
        low, high = (low, middle) if rising(middle) >= target else (middle, high)
    return high


def _log_poisson(n: Array, rate: float) -> Array:
    """Return Poisson's log-masses by Stirling's series, with the large terms cancelled by hand."""
    gap = n - rate
    deviance = n * np.where(n > rate / 2, np.log1p(gap / rate), np.log(n / rate)) - gap
    large = -deviance - np.log(2 * np.pi * n) / 2 - 1 / (12 * n)
    small = n * np.log(rate) - rate - special.gammaln(n + 1)
    return np.where(
        (n >= 0) & (n == np.floor(n)), np.where(n > LARGE_RATE / 10, large, small), -np.inf
    )
