"""A payoff as a function of a piece's z, for each of the piece's copies."""

from functools import partial
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import LOG_RANGE, Array, Indices, log_sum, quiet_numpy, subdivide
from raresum.payoffs import Payoff, Tail
from raresum.payoffs.features import Features, find_features
from raresum.tables.density import MAX_DEPTH
from raresum.tables.fitting import spanning
from raresum.tables.frame import END_Z
from raresum.tables.table import SLAB, Piece

PANELS = 500  # panels for a user's function, shared among all the copies
FEW_PROBES = 8  # in each panel, to find where it is a number
PROBES = 200_000  # sums at which it is searched for narrow features
FEATURES = 20_000  # that get an edge, shared among all the copies
SEARCHES = 1, 10  # multiples of those two: the second follows if the first may have missed any
TAIL_STEP = 3e-4  # in z: the most between two sums of the search, out to
TAIL_FEET = 2.5  # so many times the way from a density's peak to its foot
WEIGHED = 4000  # sums at which the search reads the density
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1
BULK = -40.0  # a payoff must be a number wherever the log-density is above this
FLOATS = np.array([1e-300, 1e300])  # the gaps from a frame's start at which a payoff is tried
STEP = 0.25  # in z, between the points from which a payoff is continued
ROUNDING = 1e-11  # of ln|g|, relative: a bend below this is none
AGREEMENT = 1e-3  # two continuations that differ by more follow no pattern


class Continuation(NamedTuple):
    """At a distance d past `z`, ln|g| has risen by slope d + bend (e^d - 1), for each copy.

    That is exact for a power of the sum, and for its exponential. Row 1 of `slope` and `bend`
    is fitted further in, to show the error. Where they disagree, g is held constant.
    """

    z: float
    slope: Array
    bend: Array
    unknown: Array

    def rise(self, copy: Indices, distance: Array, fit: int) -> Array:
        growth = np.expm1(np.minimum(distance, LOG_RANGE / 2))
        return self.slope[fit, copy] * distance + self.bend[fit, copy] * growth


class FramedPayoff:
    """Outside `reach` g is no number, and is continued. `edges` in z serve every copy.

    `effort` is the share of the panels for a user's function that each copy gets.
    """

    @quiet_numpy
    def __init__(self, payoff: Payoff, piece: Piece, effort: float) -> None:
        self.payoff, self.piece = payoff, piece
        self.reach = -np.inf, np.inf
        self.beyond: list[tuple[int, Continuation]] = []
        self.nan_sums = np.empty(0)
        self.jumps = piece.copies.take(np.s_[:, None]).z(payoff.jumps)
        self.edges = spanning(piece.density.outline.ends, piece.density.edges)
        if not payoff.is_probability:
            self._probe(payoff, 0 if payoff.is_plain else int(PANELS * effort))

    @quiet_numpy
    def edges_with(self, features: Array) -> Array:
        """Return a row of edges for each copy, with these sums and g's known jumps among them."""
        own = self.piece.copies.take(np.s_[:, None]).z(np.append(self.payoff.jumps, features))
        shared = np.tile(self.edges, (len(own), 1))
        return np.hstack([shared, np.clip(own, self.edges[0], self.edges[-1])])

    @quiet_numpy
    def sums(self, count: float) -> Array:
        """Return about so many sums for each copy, spread as its panels are, and more in its tail.

        Each copy has its own phase, since copies are often a whole number of periods apart.
        """
        edges = spanning(np.clip(self.reach, self.edges[0], self.edges[-1]), self.edges)
        z = subdivide(edges, max(int(count / edges.size), FEW_PROBES))
        if not self.piece.frame.bounded:  # a heavy tail spans many decades in one panel
            outline = self.piece.density.outline
            far = outline.peak + TAIL_FEET * (outline.right_foot - outline.peak)
            start, end = np.clip([outline.peak, far], edges[0], edges[-1])
            more = min((end - start) / TAIL_STEP, 2 * count)
            z = np.sort(np.append(z, np.linspace(start, end, int(more))))
        every = np.arange(len(self.piece.shifts))[:, None]
        return self._x(every, z[:-1] + (every + 1) * GOLDEN % 1 * np.diff(z)).ravel()

    @quiet_numpy
    def __call__(self, copy: Indices, z: Array, fit: int = 0) -> tuple[Array, Array | float]:
        """Return ln|g| and the signs."""
        if isinstance(self.payoff, Tail):  # z keeps digits that the sum itself loses
            beyond = (z > self.jumps[copy, 0]) == (self.payoff.upper == (self.piece.frame.sign > 0))
            return np.where(beyond, 0.0, -np.inf), 1.0
        log_abs, signs = self.payoff.log_abs(self._x(copy, np.clip(z, *self.reach)))
        for side, end in self.beyond:
            log_abs = log_abs + end.rise(copy, np.maximum(side * (z - end.z), 0), fit)
        return log_abs, 1.0 if signs is None else signs

    def doubt(self, copy: Indices, z: Array) -> Array:
        """Return the relative error of g that comes from continuing it."""
        doubt = np.zeros(z.shape)
        for side, end in self.beyond:
            distance = np.maximum(side * (z - end.z), 0)
            doubt += np.abs(end.rise(copy, distance, 0) - end.rise(copy, distance, 1))
            doubt += (distance > 0) * end.unknown[copy]
        return doubt

    def _x(self, copy: Indices, z: Array) -> Array:
        return self.piece.copies.take(copy).x(z)

    def _probe(self, function: Payoff, panels: int) -> None:
        """Find where g is a number, and add about so many panels there."""
        frame, curve, edges = self.piece.frame, self.piece.density.curve, self.edges
        every = np.arange(len(self.piece.shifts))[:, None]
        limits = np.log(FLOATS) - frame.log_unit
        limits = np.array([limits[0], -limits[0] if frame.bounded else limits[1]])
        inside = spanning(np.clip(edges[[0, -1]], *limits), edges)
        z = subdivide(inside, (1 + panels // inside.size) * FEW_PROBES)
        x = self._x(every, z)
        values = function.unchecked(x)

        centre = min(int(z.searchsorted(self.piece.density.outline.peak)), z.size - 1)
        unknown = np.isnan(values)
        heavy = curve(z) + self.piece.shifts.log_masses[:, None] > BULK
        function(np.append(x[:, centre], x[unknown & heavy]))  # raises if need be
        self.nan_sums = x[unknown]
        broken = np.flatnonzero(~np.isfinite(values).all(axis=0))
        first = broken[broken < centre].max(initial=-1) + 1
        last = broken[broken > centre].min(initial=z.size) - 1
        self.reach = z[first], z[last]
        for side, end in zip((-1, 1), self.reach, strict=True):
            if not np.isclose(end, edges[-(side > 0)], rtol=1e-9, atol=0):
                self.beyond.append((side, self._continued(function, end, side)))

        self.edges = np.unique(np.concatenate([edges, self.reach, z[first:last:FEW_PROBES]]))

    def _continued(self, function: Payoff, end: float, side: int) -> Continuation:
        step = min(STEP, np.ptp(self.reach) / 8)
        every = np.arange(len(self.piece.shifts))
        logs = np.log(np.abs(function(self._x(every, end - side * step * np.arange(4)[:, None]))))
        rises, fade = -np.diff(logs, axis=0), -np.expm1(-step)
        weights = np.exp(-step * np.arange(2))[:, None]
        changes = -np.diff(rises, axis=0)
        changes[:, np.abs(changes[0]) < ROUNDING * (1 + np.abs(logs[0]))] = 0
        bend = changes / (fade**2 * weights)
        slope = (rises[:2] - bend * fade * weights) / step
        known = np.abs(np.diff(bend, axis=0)[0]) <= AGREEMENT * np.abs(bend[0])
        return Continuation(end, np.where(known, slope, 0), np.where(known, bend, 0), ~known)


@quiet_numpy
def features_of(payoff: Payoff, framed: list[FramedPayoff]) -> Features:
    """Search a user's function all over a table. What one copy finds is a feature for them all."""
    found, pieces = Features(np.empty(0)), [own.piece for own in framed]
    copies = sum(len(piece.shifts) for piece in pieces)
    for scale in SEARCHES if copies and not payoff.is_plain else ():
        x = np.unique(np.concatenate([own.sums(scale * PROBES / copies) for own in framed]))
        most = max(scale * FEATURES // copies, FEW_PROBES)
        weight = partial(_rough_log_density, pieces, SLAB // copies)
        found = find_features(payoff.unchecked, x, weight, payoff.jumps, most)
        if found.log_unseen == -np.inf:
            break
    return found


def _rough_log_density(pieces: list[Piece], points: int, x: Array) -> Array:
    """Interpolate the density of the pieces between so many of some sums, which rise."""
    some, logs = x[:: 1 + x.size // min(points, WEIGHED)], []
    for piece in pieces:
        z = np.clip(piece.copies.take(np.s_[:, None]).z(some), -END_Z, END_Z)
        own = piece.density.curve(z) - piece.frame.log_jacobian(z)
        logs.append(np.where(np.abs(z) < END_Z, own, -np.inf) + piece.shifts.log_masses[:, None])
    return np.interp(x, some, np.maximum(log_sum(np.vstack(logs)), -MAX_DEPTH))
