"""Laws on the integers, from the ratios of their successive probabilities."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from generated.oracle.base import Budget, Law


class Count(NamedTuple):
    ratio: Callable  # P(N = n) / P(N = n - 1)
    low: int
    high: float
    moments: tuple[float, float]
    log_pgf: Callable | None = None  # ln E[exp(kN)], from k
    panjer: tuple[float, float] | None = None  # a ≥ 0 and b, where the ratio is a + b / n

    def table(self, cut):
        """The values that are likelier than `cut`, their probabilities, and the mass left out."""
        mean, variance = self.moments
        reach = 16 + math.sqrt(-2 * variance * math.log(cut))
        while True:
            first, last = int(max(self.low, mean - reach)), int(min(self.high, mean + reach))
            Budget.spend((last - first) / 20)
            values = np.arange(first, last + 1.0)
            steps, centre = np.log(self.ratio(values[1:])), int(mean) - first
            down, up = np.cumsum(steps[:centre][::-1])[::-1], np.cumsum(steps[centre:])
            masses = special.softmax(np.concatenate([-down, [0], up]))
            if max(masses[0] * (first > self.low), masses[-1] * (last < self.high)) < cut:
                kept = masses >= cut
                whole = kept.all() and (first, last) == (self.low, self.high)
                return values[kept], masses[kept], 0.0 if whole else 2 * cut * len(values)
            reach *= 2


def poisson(mean):
    return Count(
        lambda n: mean / n, 0, math.inf, (mean, mean), lambda k: mean * special.expm1(k), (0, mean)
    )


def binom(size, p):
    return Count(
        lambda n: (size - n + 1) / n * p / (1 - p),
        0,
        size,
        (size * p, size * p * (1 - p)),
        lambda k: size * special.log1p(p * special.expm1(k)),
    )


def nbinom(size, p):
    q = 1 - p
    return Count(
        lambda n: q * (n - 1 + size) / n,
        0,
        math.inf,
        (size * q / p, size * q / p**2),
        lambda k: -size * special.log1p(-q / p * special.expm1(k)),
        (q, (size - 1) * q),
    )


def geom(p):
    return Count(lambda n: np.full_like(n, 1 - p), 1, math.inf, (1 / p, (1 - p) / p**2))


def randint(low, end):
    return Count(np.ones_like, low, end - 1, ((low + end - 1) / 2, ((end - low) ** 2 - 1) / 12))


def logser(p):
    mean = -p / (1 - p) / math.log1p(-p)
    return Count(lambda n: p * (n - 1) / n, 1, math.inf, (mean, mean / (1 - p) - mean**2))


def betabinom(size, a, b):
    variance = size * a * b * (a + b + size) / (a + b) ** 2 / (a + b + 1)
    return Count(
        lambda n: (size - n + 1) / n * (n - 1 + a) / (size - n + b),
        0,
        size,
        (size * a / (a + b), variance),
    )


def hypergeom(total, good, drawn):
    mean = drawn * good / total
    return Count(
        lambda n: (good - n + 1) * (drawn - n + 1) / n / (total - good - drawn + n),
        max(0, good + drawn - total),
        min(good, drawn),
        (mean, mean * (1 - good / total) * (total - drawn) / (total - 1)),
    )


class Zipf(Law):
    """A tail too heavy for a table."""

    def __init__(self, power):
        self.power = power
        mean, square = (
            special.zeta(power - k) / special.zeta(power) if power - k > 1 else math.inf
            for k in (1, 2)
        )
        self.moments = mean, square - mean**2

    def tail(self, x, side, rough=False):
        Budget.spend(20 + x.size)
        first = np.ceil(x) if side.upper == side.closed else np.floor(x) + 1
        upper = special.zeta(self.power, np.clip(first, 1, 1e300)) / special.zeta(self.power, 1)
        return upper if side.upper else 1 - upper
