"""Densities to draw from that follow integrands closely, and vanish nowhere."""

import numpy as np

from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.quadrature import Integrals
from raresum.numerics.rules import FINE

DEFENCE = 1e-9  # the share of the mass that is spread where the integrand has none


class Proposals:
    """A density for each row of some integrals.

    It is exponential between the quadrature's nodes, never below a floor, and falls as 1/y^2
    beyond them. So it has full support, and tails heavier than any integrand's.
    """

    @quiet_numpy
    def __init__(self, integrals: Integrals) -> None:
        self.row, left, right, values = (
            integrals.row,
            integrals.left,
            integrals.right,
            integrals.values,
        )
        order = np.lexsort((left, self.row))
        if (order[1:] < order[:-1]).any():
            self.row, left, right, values = (
                self.row[order],
                left[order],
                right[order],
                values[:, order],
            )
        rows = np.arange(integrals.log_totals.size)
        first, last = self.row.searchsorted(rows), self.row.searchsorted(rows, "right") - 1
        floor = np.log(DEFENCE / (right[last] - left[first]))
        self.points = FINE.points(left, right)
        self.values = np.fmax(values - integrals.log_totals[self.row], floor[self.row])

        # Each panel has a bin before each node and one after the last. The outer two span
        # slivers up to its edges, except at a row's ends, where they are the tails.
        knots, levels = np.empty((2, left.size, FINE.nodes.size + 2))
        knots[:, 0], knots[:, 1:-1], knots[:, -1] = left, self.points.T, right
        levels[:, 0], levels[:, -1] = self.values[0], self.values[-1]
        levels[:, 1:-1] = self.values.T
        starts, ends = knots[:, :-1].copy(), knots[:, 1:].copy()
        rises, levels = levels[:, 1:].copy(), levels[:, :-1].copy()
        widths = ends - starts
        rises -= levels
        rises[np.abs(rises) < 1e-12] = 1e-12
        tails, spans = np.zeros(widths.shape, bool), right - left
        tails[first, 0] = tails[last, -1] = True
        starts[first, 0] = ends[first, 0]
        widths[first, 0], widths[last, -1] = -spans[first], spans[last]
        growths = np.expm1(rises)
        masses = np.abs(widths) * np.exp(levels) * growths / rises

        totals = np.bincount(self.row, masses.sum(axis=1))
        self._cumulative = np.append(0, (masses / totals[self.row, None]).cumsum())
        self._bins = first * widths.shape[1], (last + 1) * widths.shape[1] - 1
        self._longest = int((last - first).max() + 1) * widths.shape[1]
        self._levels = (levels - np.log(totals)[self.row, None]).ravel()
        self._starts, self._widths, self._rises, self._growths = (
            array.ravel() for array in (starts, widths, rises, growths)
        )
        self._tails = tails.ravel()

    @quiet_numpy
    def draw(self, row: Indices, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a point from each named row's density, and the log-density there."""
        choice, u = rng.random((2, row.size))
        found = self._search(self._cumulative, row, row + choice)
        rise = np.log1p(u * self._growths[found])
        share = rise / self._rises[found]
        tail = self._tails[found]
        if tail.any():
            share[tail], rise[tail] = u[tail] / (1 - u[tail]), 2 * np.log1p(-u[tail])
        return self._starts[found] + self._widths[found] * share, self._levels[found] + rise

    @quiet_numpy
    def log_density(self, row: Indices, y: Array) -> Array:
        found = self._search(self._starts, row, y)
        share = (y - self._starts[found]) / self._widths[found]
        rise = self._rises[found] * share
        if (tail := self._tails[found]).any():
            rise[tail] = -2 * np.log1p(share[tail])
        return self._levels[found] + rise

    @quiet_numpy
    def draw_blend(
        self, first: Indices, second: Indices, share: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Like `draw`, from mixtures of two rows in which the second has the given share."""
        swap = rng.random(share.size) < share
        y, own = self.draw(np.where(swap, second, first), rng)
        other = self.log_density(np.where(swap, first, second), y)
        chance = np.where(swap, share, 1 - share)
        return y, own + np.log(chance + (1 - chance) * np.exp(np.minimum(other - own, 700)))

    def _search(self, starts: Array, row: Indices, x: Array) -> Indices:
        """Return the last of each row's bins that starts below x, or else its first.

        Bisecting all at once is twice as fast as `searchsorted`, whose branches are random here.
        """
        found, last = self._bins[0][row], self._bins[1][row]
        for level in reversed(range((self._longest - 1).bit_length())):
            probe = np.minimum(found + (1 << level), last)
            found = np.where(starts.take(probe) < x, probe, found)
        return found
