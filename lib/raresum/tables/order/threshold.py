"""A threshold v at which one term lies, with so many terms above it and the others below.

The excess of the terms above v is held as u: on a ray that points up, its logarithm, and otherwise
the log-odds of its share of the most that it can be. In that coordinate its kinks stay in place as
v moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, log

import numpy as np

from raresum.numerics.arrays import (
    Array,
    log_difference,
    log_shares,
    log_sum,
)
from raresum.tables.frame import Frame
from raresum.tables.order.reader import TableReader
from raresum.tables.table import Piece, Table


@dataclass(frozen=True)
class Entrant:
    """`copies` of a term, of which `piece` lies in the frame and exp(`log_below`) lies below it."""

    copies: int
    log_below: float
    piece: Piece | None


class Threshold:
    """The chances that one term is at v, so many are above it, and the others are below."""

    def __init__(self, entrants: Sequence[Entrant], frame: Frame) -> None:
        self.frame, self.inside = frame, [own for own in entrants if own.piece]
        self.reader = TableReader(
            [Table(pieces=(own.piece,)) for own in self.inside if own.piece], frame
        )
        self.log_outside = sum(own.copies * own.log_below for own in entrants if not own.piece)

    def read(self, v: Array) -> Array:
        density, below, above = self.reader(v)
        lower = np.array([[own.log_below] for own in self.inside])
        return np.array([density, np.logaddexp(below, lower), above])

    def log_density(self, above: int, v: Array) -> Array:
        """Return the log-density of v, with so many terms `above` it."""
        states = np.full((2, above + 1, v.size), -np.inf)  # before and after v's own term is met
        states[0, 0] = self.log_outside
        for own, read in zip(self.inside, self.read(v).swapaxes(0, 1), strict=True):
            new = np.full_like(states, -np.inf)
            for chosen in range(min(own.copies, above) + 1):
                plain, pivotal = log_ways(own.copies, chosen, *read)
                old, target = states[:, : above + 1 - chosen], new[:, chosen:]
                target[:] = np.logaddexp(target, old + plain)
                target[1] = np.logaddexp(target[1], old[0] + pivotal)
            states = new
        return states[1, above]


def log_ways(copies: int, chosen: int, density: Array, below: Array, above: Array) -> Array:
    """Return the log-chance that `chosen` copies are above v and the rest below: all, or all but
    one that is at v."""
    rest = copies - chosen
    ways = log(comb(copies, chosen)) + (chosen * above if chosen else 0 * np.nan_to_num(above))
    pivotal = ways + np.log(rest) + density + ((rest - 1) * below if rest > 1 else 0)
    return np.array([ways + (rest * below if rest else 0), pivotal])


def past(frame: Frame, v: Array | float, u: Array) -> tuple[Array, Array]:
    """Return the z of a term whose excess over v is u, and ln |dz/du|."""
    part, rest = log_shares(u)
    if frame.sign < 0:
        return v + rest, part
    if not frame.bounded:
        z = np.logaddexp(v, u)
        return z, u - z
    before, room = log_shares(np.asarray(v))
    gap = np.logaddexp(before, room + part)
    return gap - room - rest, part - gap


def excess_at(frame: Frame, v: float, z: Array) -> Array:
    """Invert `past`."""
    if frame.sign < 0:
        return log_difference(v, z) - z
    return log_difference(z, v) - (np.logaddexp(0, v) if frame.bounded else 0)


class OneAbove:
    """The joint log-density of v and u when one term is above v, which needs no table."""

    error = 0.0

    def __init__(self, threshold: Threshold) -> None:
        self.threshold = threshold

    def __call__(self, v: Array, u: Array) -> Array:
        threshold, copies = (
            self.threshold,
            np.array([[own.copies] for own in self.threshold.inside]),
        )
        z, stretch = past(threshold.frame, v, u)
        density, below, _ = threshold.read(v)
        rates = np.log(copies) + density - below
        # The rate at v of all but one copy of each term, summed from both sides of its row.
        padded = np.pad(rates, [(1, 1), (0, 0)], constant_values=-np.inf)
        sides = np.logaddexp.accumulate(padded)[:-2], np.logaddexp.accumulate(padded[::-1])[-3::-1]
        others = np.logaddexp(np.logaddexp(*sides), np.log(copies - 1) + density - below)
        top = log_sum(np.log(copies) + threshold.reader(z)[0] - below + others)
        found = top + (copies * below).sum(axis=0) + threshold.log_outside + stretch
        return np.where(np.isnan(found), -np.inf, found)
