"""A payoff as a function of a piece's z, for each of the piece's copies."""

from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import LOG_RANGE, Array, Indices, quiet_numpy, subdivide
from raresum.payoffs import Payoff, Tail
from raresum.tables.fitting import spanning
from raresum.tables.table import Piece

PANELS = 500  # panels for a user's function, shared among all the copies
PROBES = 400  # points per panel that search it for narrow features
FEW_PROBES = 8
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
    """`edges` has a row for each copy. Outside `reach` g is no number, and is continued.

    `effort` is the share of the search for g's features that each copy gets.
    """

    @quiet_numpy
    def __init__(self, payoff: Payoff, piece: Piece, effort: float) -> None:
        self.payoff, self.piece = payoff, piece
        self.reach = -np.inf, np.inf
        self.beyond: list[tuple[int, Continuation]] = []
        self.nan_sums = np.empty(0)
        density, count = piece.density, len(piece.shifts)
        self.jumps = piece.copies.take(np.s_[:, None]).z(payoff.jumps)
        own = spanning(density.outline.ends, density.edges)
        found = (
            np.tile(own, (count, 1)) if payoff.is_probability else self._probe(payoff, own, effort)
        )
        self.edges = np.hstack([found, np.clip(self.jumps, own[0], own[-1])])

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

    def _probe(self, function: Payoff, edges: Array, effort: float) -> Array:
        """Return edges that catch g's jumps and kinks, and find where it is a number."""
        frame, curve = self.piece.frame, self.piece.density.curve
        every = np.arange(len(self.piece.shifts))[:, None]
        limits = np.log(FLOATS) - frame.log_unit
        limits = np.array([limits[0], -limits[0] if frame.bounded else limits[1]])
        inside = spanning(np.clip(edges[[0, -1]], *limits), edges)
        panels = 0 if function.is_plain else int(PANELS * effort)
        probes = max(min(PROBES, PROBES * panels // inside.size), FEW_PROBES)
        z = subdivide(inside, (1 + panels // inside.size) * probes)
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

        steps = np.diff(values)
        abrupt = np.abs(np.diff(steps)) > 0.5 * (np.abs(steps[:, 1:]) + np.abs(steps[:, :-1]))
        most = min(panels + FEW_PROBES, int(abrupt.sum(axis=1).max()))
        order = np.argsort(np.where(abrupt, -curve(z[1:-1]), np.inf), axis=1)[:, :most]
        shared = np.concatenate([edges, self.reach, z[first:last:probes]])
        return np.hstack([np.tile(shared, (every.size, 1)), z[1:-1][order]])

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
