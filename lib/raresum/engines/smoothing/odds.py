"""Rising piecewise polynomials through the log-odds of a law, which may be rough in places."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from raresum.numerics.arrays import Array, log_shares
from raresum.numerics.rules import FINE
from raresum.tables.frame import Frame

TOLERANCE = 1e-8  # of the nearer tail
FIRST_PANELS, MOST_PANELS = 12, 200  # every later step pays for each panel
CONVERGING = 4.0  # the least factor by which halving a smooth panel lowers its error
# Halvings that may gain less than that: of any panel, of one that looks smooth, and of one whose
# error is more than `WEIGHTY` of the whole law.
STALLS, WEIGHTY = (1, 4, 6), 1e-9
ATOM_SHOWS = 8.0  # an atom moves a tail by up to so many times the residual that it leaves
FLAT = 1e-12  # the least rise over a panel, which keeps the density positive
PROBES = np.linspace(-1, 1, 129)[:, None]  # where a polynomial must rise


class Odds(NamedTuple):
    """Log-odds at some points, and the nearer true tail there: its logarithm and its error.

    An error in the log-odds changes that tail by `shares` of itself.
    """

    values: Array
    shares: Array
    log_tails: Array
    errors: Array


@dataclass(frozen=True)
class Axis:
    """The coordinate u of a fit: that of `frame`, or arcsinh on the whole line."""

    frame: Frame | None
    centre: float
    spread: float

    def u(self, x: Array) -> Array:
        if self.frame is None:
            return np.arcsinh((x - self.centre) / self.spread)
        return self.frame.sign * self.frame.z(x)

    def x(self, u: Array) -> Array:
        if self.frame is None:
            return self.centre + self.spread * np.sinh(u)
        return self.frame.x(self.frame.sign * u)

    def log_jacobian(self, u: Array) -> Array:
        if self.frame is None:
            return np.log(self.spread / 2) + np.logaddexp(u, -u)
        return self.frame.log_jacobian(self.frame.sign * u)


@dataclass(frozen=True, eq=False)
class OddsFit:
    """`powers` has a column for each panel. `errors` are relative to the true tails."""

    axis: Axis
    edges: Array
    powers: Array
    read: Odds
    errors: Array

    @property
    def nodes(self) -> Array:
        return self.axis.x(FINE.points(self.edges[:-1], self.edges[1:]))

    def log_density(self, x: Array) -> Array:
        """Return that of a law with these odds. Past the fitted range it stays level."""
        u = np.clip(self.axis.u(x), self.edges[0], self.edges[-1])
        panel = np.clip(self.edges.searchsorted(u) - 1, 0, self.edges.size - 2)
        half = np.diff(self.edges)[panel] / 2
        t, powers = (u - self.edges[panel]) / half - 1, self.powers[:, panel]
        slope = polynomial.polyval(t, polynomial.polyder(powers), tensor=False)
        shares = log_shares(np.asarray(polynomial.polyval(t, powers, tensor=False), float))
        return np.add(*shares) + np.log(np.maximum(slope, FLAT) / half) - self.axis.log_jacobian(u)


def fitted(read: Callable[[Array], Odds], axis: Axis, first: float, last: float) -> OddsFit:
    """Halve each panel until it fits, or until halving has too often gained little."""

    def on(left: Array, right: Array) -> Array:
        x = axis.x(FINE.points(left, right))
        return np.reshape(read(x.ravel()), (len(Odds._fields), *x.shape))

    start, end = axis.u(np.array([first, last]))
    edges = np.linspace(start, end, FIRST_PANELS + 1)
    found, before = on(edges[:-1], edges[1:]), np.full(FIRST_PANELS, np.inf)
    stalls = np.zeros(FIRST_PANELS, np.intp)
    while True:
        odds = Odds(*found)
        powers, errors = _rising(odds)
        stalls += CONVERGING * errors > before
        read_errors = odds.errors.max(axis=0)
        smooth = powers[2:].any(axis=0) & (read_errors < 10 * TOLERANCE)
        weighty = errors * np.exp(odds.log_tails.max(axis=0)) > WEIGHTY
        halved = errors > TOLERANCE + ATOM_SHOWS * read_errors
        halved &= stalls < np.take(STALLS, np.maximum(smooth, 2 * weighty))
        halved &= np.diff(edges) > 1e-9 * (1 + np.abs(edges[1:]))
        if not halved.any() or errors.size >= MOST_PANELS:
            return OddsFit(axis, edges, powers, odds, errors)
        source = np.repeat(np.arange(halved.size), 1 + halved)
        new = halved[source]
        edges = np.sort(np.append(edges, (edges[:-1] + edges[1:])[halved] / 2))
        found, stalls = found[:, :, source], stalls[source]
        before = np.where(halved, errors, np.inf)[source]
        found[:, :, new] = on(edges[:-1][new], edges[1:][new])


def _rising(odds: Odds) -> tuple[Array, Array]:
    """Return each panel's polynomial, or its chord if that does not rise, and their errors."""
    powers = FINE.powers(odds.values)
    falls = polynomial.polyval(PROBES, polynomial.polyder(powers), tensor=False).min(axis=0) < FLAT
    first, last = odds.values[[0, -1]][:, falls]
    powers[:, falls] = 0
    powers[:2, falls] = (first + last) / 2, np.maximum((last - first) / 2, FLAT)
    misses = np.abs(polynomial.polyval(FINE.nodes[:, None], powers, tensor=False) - odds.values)
    misses += ATOM_SHOWS * FINE.residual(odds.values)
    return powers, (misses * odds.shares).max(axis=0)
