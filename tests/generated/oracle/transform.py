"""Tails from the cumulant function K, by the trapezoid rule along a vertical line.

P(S > x) is the integral of exp(K(z) - zx) / (2πiz) along Re z = c > 0. A step of 2π / L adds the
tails at x ± L, x ± 2L, ..., which Chernoff's bound limits. One smooth term ends the integral.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from generated.oracle.base import (
    ACCURACY,
    Budget,
    Law,
    OutOfReach,
    compound_moments,
    mixture_moments,
    sum_moments,
)

MARGIN = 40  # nats below Chernoff's bound, at which aliases and the integral's end are put
LOOSEST = 18  # nats by which the answer may then lie below that bound


class Cumulant(NamedTuple):
    """K, which is NaN at a real z where it does not exist, and how many functions it calls."""

    function: Callable
    moments: tuple[float, float]
    size: int = 1


def constant(value):
    return Cumulant(lambda z: value * z, (value, 0))


def normal(mean, deviation):
    return Cumulant(lambda z: mean * z + (deviation * z) ** 2 / 2, (mean, deviation**2))


def gamma(shape, scale):
    return Cumulant(lambda z: -shape * special.log1p(-scale * z), (shape * scale, shape * scale**2))


def uniform(low, width):
    def function(z):
        inward = np.where(z.real > 0, -width * z, width * z)
        return (low + width * (z.real > 0)) * z + np.log(special.expm1(inward) / inward)

    return Cumulant(function, (low + width / 2, width**2 / 12))


def scaled(factor, law):
    mean, variance = law.moments
    return Cumulant(
        lambda z: law.function(factor * z), (factor * mean, factor**2 * variance), law.size
    )


def add(laws, copies=1):
    moments = sum_moments([law.moments for law in laws])
    return Cumulant(
        lambda z: copies * sum(law.function(z) for law in laws),
        (copies * moments[0], copies * moments[1]),
        sum(law.size for law in laws),
    )


def mix(laws, weights):
    def function(z):
        parts = np.array(
            [law.function(z) + np.log(w) for law, w in zip(laws, weights, strict=True)]
        )
        top = parts.real.max(axis=0)
        return top + np.log(np.exp(parts - top).sum(axis=0))

    moments = mixture_moments([law.moments for law in laws], weights)
    return Cumulant(function, moments, 1 + sum(law.size for law in laws))


def compound(count, claim):
    moments = compound_moments(count.moments, claim.moments)
    return Cumulant(lambda z: count.log_pgf(claim.function(z)), moments, 1 + claim.size)


class Transform(Law):
    """The sum of `rest` and `smooth`, whose transform falls steadily along every vertical line."""

    def __init__(self, smooth, rest):
        self.smooth, self.whole = smooth, add([smooth, *rest])
        self.moments = self.whole.moments

    def tail(self, x, side, rough=False):
        if x.size > 8:
            raise OutOfReach("each threshold needs its own line")
        return np.exp([self.log_tail(at, side.upper, rough) for at in x])

    def log_tail(self, x, upper, rough=False):
        sign = 1 if upper else -1
        if sign * (x - self.moments[0]) < 0:
            other = np.exp(self.log_tail(x, not upper, rough))
            if not rough and other > 0.9:
                raise OutOfReach("too much cancels")
            return np.log1p(-min(other, 0.5 if rough else 1))

        def exponent(z):
            Budget.spend(self.whole.size * (10 + z.size / 12))
            return self.whole.function(sign * z) - sign * z * x

        tilts = np.geomspace(1e-9, 1e9, 300)
        for _ in range(3):
            bounds = np.nan_to_num(exponent(tilts), nan=np.inf, posinf=np.inf, neginf=np.inf)
            best = np.argmin(bounds - np.log(tilts))
            tilt, bound = tilts[best], bounds[best]
            tilts = np.linspace(tilts[max(best - 1, 0)], tilts[min(best + 1, len(tilts) - 1)], 30)
        if rough:
            return min(bound, 0) - 1
        # Beside a pole of K the aliases fade slowly, so the line gives up a little of the bound.
        tilts = tilt * (1 - np.geomspace(0.5, 1e-6, 40))
        bounds = exponent(tilts)
        best = np.argmax(bounds < bound + 2)
        tilt, bound = tilts[best], bounds[best]
        gaps = tilt * np.geomspace(1e-7, 10, 100)
        periods = np.nan_to_num((exponent(tilt + gaps) - bound + MARGIN) / gaps, nan=np.inf)
        period = max(periods.min(), (MARGIN - bound) / tilt)
        heights = tilt * np.geomspace(1e-4, 1e7, 150)
        falls = self.smooth.function(sign * (tilt + 1j * np.append(0, heights))).real
        ended = falls[1:] < falls[0] - MARGIN
        if not ended.any() or not (nodes := heights[ended][0] * period / (2 * np.pi)) < 1e6:
            raise OutOfReach("the transform falls too slowly")
        line = tilt + 2j * np.pi / period * np.arange(int(nodes) + 2)
        terms = np.exp(exponent(line) - bound) / line
        total = (2 * terms.real.sum() - terms[0].real) / period
        noise = 1e-15 * (10 + np.abs(line * x)) @ np.abs(terms) / period
        if not total > max(np.exp(-LOOSEST), noise / ACCURACY):
            raise OutOfReach("too much cancels")
        return bound + np.log(total)
