"""Series with signed weights, for densities that are cut off, in many digits.

A density that stops is one that goes on, less a shifted copy. The member of order k is the Erlang
law at a positive rate, and has the "density" x^(k-1) / (k-1)! on x > 0 at rate 0.
"""

import decimal
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from generated.oracle.base import TICKS, Budget, OutOfReach, mixture_moments
from generated.oracle.series import ORDER_TICKS, Series, key, merged

DIGITS = 250
SMALLEST = 1e-130  # tails are differences, so they are held to this absolute error


def many_digits():
    return decimal.localcontext(prec=DIGITS, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


def exactly(number):
    return Decimal(repr(float(number)))


@dataclass(frozen=True)
class Erlang:
    rate: Decimal


class Pieces(Series):
    def numbers(self, probabilities):
        weights = np.array([exactly(p) for p in probabilities])
        return weights / weights.sum()

    def adopt(self, other):
        if isinstance(other, Pieces):
            return other
        Budget.spend(5 * len(other.keys))
        weights = self.numbers(other.weights)
        return Pieces(other.keys, weights, other.moments, self.kernel, other.floor)

    def pruned(self, cut):
        return self

    @cached_property
    def _polynomials(self):
        """For each shift: its atom, the mass that follows it, and a polynomial, highest first."""
        rows = {}
        for place, weight in zip(self.keys.tolist(), self.weights, strict=True):
            rows.setdefault(int(place.real), {})[int(place.imag) // ORDER_TICKS] = weight
        factorials = [Decimal(1)]
        for k in range(1, int(self.keys.imag.max()) // ORDER_TICKS + 1):
            factorials.append(k * factorials[-1])
        inverses, result = [1 / f for f in factorials], []
        for ticks, row in rows.items():
            weights = [row.get(k, Decimal(0)) for k in range(max(row), 0, -1)]
            following = sum(weights) if self.kernel.rate else 0
            weights = [-w for w in accumulate(weights)] if self.kernel.rate else [*weights, 0]
            powers = range(len(weights) - 1, -1, -1)
            polynomial = [w * inverses[k] for w, k in zip(weights, powers, strict=True)]
            result.append((Decimal(ticks) / TICKS, row.get(0, 0), following, polynomial))
        return result

    def tail(self, x, side, rough=False):
        Budget.spend(x.size * (20 + 2 * len(self.keys) + 300 * bool(self.kernel.rate)))
        return np.array([self._tail(exactly(np.clip(at, -1e12, 1e12)), side) for at in x])

    @cached_property
    def _growths(self):
        Budget.spend(200 * len(self._polynomials))
        return {shift: (self.kernel.rate * shift).exp() for shift, *_ in self._polynomials}

    def _tail(self, x, side):
        rate, below, largest = self.kernel.rate, Decimal(0), Decimal(1)
        decay = (-rate * x).exp()
        for shift, atom, following, polynomial in self._polynomials:
            if shift > x or (shift == x and side.upper == side.closed):
                break
            y, value = (x - shift) * (rate or 1), 0
            for coefficient in polynomial:
                value = value * y + coefficient
            if rate:
                value *= decay * self._growths[shift]
            below += atom + following + value
            largest = max(largest, abs(value), abs(following))
        if largest > Decimal(SMALLEST).scaleb(DIGITS - 30):
            raise OutOfReach("too much cancels")
        result = float(1 - below if side.upper else below)
        return result if result > SMALLEST else 0.0


def histogram(edges, counts):
    total, keys, weights = sum(map(exactly, counts)), [], []
    for (low, high), count in zip(pairwise(edges), counts, strict=True):
        height = exactly(count) / total / (exactly(high) - exactly(low))
        keys += [key(low, 1), key(high, 1)]
        weights += [height, -height]
    bins = [((low + high) / 2, (high - low) ** 2 / 12) for low, high in pairwise(edges)]
    moments = mixture_moments(bins, np.divide(counts, sum(counts)))
    return Pieces(*merged(np.array(keys), np.array(weights)), moments, Erlang(0), SMALLEST)


def cut_exponential(scale, deductible, width, capped):
    """A layer of an exponential law if `capped`, or else the law given that it is in the layer."""
    rate, end = 1 / exactly(scale), exactly(width)
    reached, passed = (-rate * exactly(deductible)).exp(), (-rate * end).exp()
    mean = (1 - passed) / rate
    square = 2 * (mean - passed * end) / rate
    keys = [key(0, 1), key(width, 1)]
    if capped:
        keys += [key(0), key(width)]
        weights = [reached, -reached * passed, 1 - reached, reached * passed]
        mean, square = reached * mean, reached * square
    else:
        weights = [1 / (1 - passed), -passed / (1 - passed)]
        mean, square = (
            (mean - passed * end) / (1 - passed),
            (square - passed * end**2) / (1 - passed),
        )
    moments = float(mean), float(square - mean**2)
    return Pieces(*merged(np.array(keys), np.array(weights)), moments, Erlang(rate), SMALLEST)
