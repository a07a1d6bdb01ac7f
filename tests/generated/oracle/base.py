"""What every law of the oracle offers, and how it declines."""

import math
from typing import NamedTuple

import numpy as np

DECIMALS = 7  # atoms and corners are decimals with at most this many places
TICKS = 10**DECIMALS
ACCURACY = 1e-8


class OutOfReach(Exception):
    """The oracle cannot vouch for an answer, or not within its budget."""


class Budget:
    """Work in nominal microseconds. It is counted, so a seed gives one problem on any machine."""

    left = math.inf

    @classmethod
    def spend(cls, work):
        if work > cls.left:
            raise OutOfReach("too much work")
        cls.left -= work


class Ties:
    """Values that lie within so many floats of a decimal are that decimal."""

    slack = 4


class Side(NamedTuple):
    """One of the four comparisons with a threshold."""

    upper: bool
    closed: bool

    def holds(self, value, x):
        return ((value > x) if self.upper else (value < x)) | (self.closed & (value == x))

    @property
    def mirrored(self):
        return Side(not self.upper, self.closed)


ABOVE, AT_LEAST, BELOW = Side(True, False), Side(True, True), Side(False, True)


class Law:
    """A law with `moments`: its mean and variance, which are NaN where undefined or unknown."""

    floor = 0.0  # a bound on the absolute error of a tail, from the mass that was cut off
    points = math.inf  # about how many points `expect` takes; infinite if there is no `expect`

    def tail(self, x, side, rough=False):
        """The probability of each threshold's side. A rough one only serves to pick thresholds."""
        raise NotImplementedError

    def expect(self, function, rows, rough):
        """E[function(row, X)] for each row. The function is monotone on either side of 0."""
        raise OutOfReach("this law cannot be integrated over")

    def at(self, x, side, rough=False):
        return float(self.tail(np.array([float(x)]), side, rough)[0])

    def rests_on_rounding(self, x, side, value):
        """Whether a tail changes with looser ties: a density beside an atom is rounded onto it."""
        before = Ties.slack, Budget.left
        Ties.slack, Budget.left = 100 * Ties.slack, math.inf
        try:
            return abs(self.at(x, side) - value) > 10 * ACCURACY * value
        finally:
            Ties.slack, Budget.left = before


def tidy(value, size):
    """Undo the rounding of one operation on decimals of this size, so that ties stay ties."""
    decimal, slack = np.round(value, DECIMALS), Ties.slack * np.spacing(np.abs(size))
    return np.where(np.abs(decimal - value) <= slack, decimal, value)


def plus(a, b):
    return tidy(a + b, np.maximum(np.abs(a), np.abs(b)))


def times(a, b):
    return tidy(a * b, a * b)


def sum_moments(parts):
    return tuple(sum(moment) for moment in zip(*parts, strict=True))


def compound_moments(count, claim):
    return count[0] * claim[0], count[0] * claim[1] + count[1] * claim[0] ** 2


def mixture_moments(parts, weights):
    means, variances = np.array(parts, float).T
    mean = np.dot(weights, means)
    return mean, np.dot(weights, variances + (means - mean) ** 2)
