"""The engine for a sum of weighted points. Its cost grows only in proportion to their number."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from raresum.engines.lattice.steps import Units
from raresum.engines.protocol import Engine, Reading, Value
from raresum.engines.saddle.line import Line
from raresum.engines.saddle.points import GRID_DEPTH, Points, tilted_sum
from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.numerics.ties import past_ties
from raresum.payoffs import Excess, Payoff
from raresum.tables.atoms import TooRough

LUMPY = "a few large terms, or round values, make the sum too lumpy there to be computed finely"
DENSITY, TAIL, EXCESS = range(3)
HALVINGS = 16  # of the first tilt. A tail that needs a slighter one is too heavy to be tilted
MOST_TILTS = 100  # that one search tries
SHARED = 2.0  # nats: two tilts this close leave under half a nat to gain between them
KEPT_LINES = 4


class SaddleEngine(Engine):
    """It gives tails, densities and stop-losses, and raises `TooRough` for anything else.

    `units` tell whether the sum lies on a lattice.
    """

    def __init__(self, terms: Sequence[Points], units: Units, aim: float) -> None:
        self._terms, self._units, self._aim = terms, units, aim
        self._mean = float(tilted_sum(terms, 0.0).mean)

    @cached_property
    def _upper(self) -> "_Side":
        return _Side(self._terms, self._units, self._aim)

    @cached_property
    def _lower(self) -> "_Side":
        units = Units(self._units.whole, -self._units.origin, self._units.step)
        return _Side([points.negated() for points in self._terms], units, self._aim)

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        own = (x >= self._mean) == upper
        logs, errors = self._outward(x, TAIL, closed=own == closed)
        values = np.where(own, logs, log_difference(0.0, logs))
        return Reading(values, np.where(own, errors, errors * np.exp(logs - values)), LUMPY)

    @quiet_numpy
    def log_density(self, x: Array, *, depth: float) -> Reading:
        return Reading(*self._outward(x, DENSITY, closed=np.ones(x.size, bool)), LUMPY)

    @quiet_numpy
    def log_mass(self, x: Array) -> Reading:
        values, errors = np.full(x.size, -np.inf), np.zeros(x.size)
        at_end = self._upper.is_top(x) | self._lower.is_top(-x)
        if not (self._units.whole or at_end.all()):
            raise TooRough
        values[at_end] = self._outward(x[at_end], TAIL, closed=at_end[at_end])[0]
        inner = ~at_end & (self._units.inward(x) % 1 == 0)
        values[inner], errors[inner], _ = self.log_density(x[inner], depth=np.inf)
        return Reading(values + inner * np.log(self._units.step), errors, LUMPY)

    def quantile(self, log_odds: Array) -> Reading:
        raise TooRough

    @quiet_numpy
    def expectation(self, payoff: Payoff) -> Value:
        if not isinstance(payoff, Excess):
            raise TooRough
        (log_part,), (error,) = self._outward(np.array([payoff.start]), EXCESS, np.zeros(1, bool))
        # Below the mean, it is the mean's excess plus the expected shortage.
        log_abs = np.logaddexp(log_part, np.log(max(self._mean - payoff.start, 0)))
        share = np.exp(log_part - log_abs) if log_abs > -np.inf else 0.0
        return Value(1.0, float(log_abs), float(error * share), LUMPY)

    @quiet_numpy
    def parts(self, x: float, *, closed: bool) -> tuple[Array, float, str]:
        """Return E[X; S > x] for each distinct term X, with the tail's error and its cause."""
        log_tail, error = self._upper.read(np.array([x]), TAIL, np.array([closed]))
        return np.exp(log_tail) * self._upper.term_means(x, closed), float(error[0]), LUMPY

    def _outward(self, x: Array, order: int, closed: np.ndarray) -> tuple[Array, Array]:
        """Read each x on its own side of the mean."""
        values, errors = np.empty((2, x.size))
        for sign, own in (1, x >= self._mean), (-1, x < self._mean):
            if own.any():
                side = self._upper if sign > 0 else self._lower
                values[own], errors[own] = side.read(sign * x[own], order, closed[own])
        if any(points.is_grid for points in self._terms):
            errors += np.exp(-GRID_DEPTH - values)
        return values, errors


class _Side:
    """The upper side of a sum. Tilts come from a fixed ladder, so that points share their lines."""

    def __init__(self, terms: Sequence[Points], units: Units, aim: float) -> None:
        self._terms, self._units, self._aim = terms, units, aim
        self._step = units.step * units.whole
        self._rungs: dict[float, tuple[float, float]] = {}
        self._lines: dict[float, Line] = {}
        self._top, self._log_top, self._last_gap = np.inf, -np.inf, 0.0
        if not any(points.is_grid for points in terms):
            ends = [-1 if points.values[-1, 0] > points.values[0, 0] else 0 for points in terms]
            pairs = list(zip(terms, ends, strict=True))
            self._top = float(sum(own.total(own.values[end]) for own, end in pairs))
            self._log_top = float(sum(own.total(own.log_masses[end]) for own, end in pairs))
            gaps = (abs(np.diff(points.values, axis=0)).min(initial=np.inf) for points in terms)
            self._last_gap = min(gaps)

    def is_top(self, x: Array) -> np.ndarray:
        return (past_ties(x, False) <= self._top) & (self._top <= past_ties(x, True))

    def read(self, x: Array, order: int, closed: np.ndarray) -> tuple[Array, Array]:
        """Return the logarithms of a density, a tail or a stop-loss, and their relative errors."""
        first, last = self._first(x, closed)
        last &= order != DENSITY
        room = np.where(self.is_top(x), 0, self._top - x)
        reached = (room > 0) | (closed & (room == 0))
        values = self._log_top + np.log(np.maximum(room, 0) if order == EXCESS else 1.0 * reached)
        errors = np.zeros(x.size)

        tilts = np.zeros(x.size)
        tilts[~last] = [self._tilt(at) for at in (first[~last] - self._step / 2).tolist()]
        for tilt in np.unique(tilts[~last]).tolist():
            if tilt not in self._lines:
                if len(self._lines) >= KEPT_LINES:
                    self._lines.clear()
                self._lines[tilt] = Line(self._terms, tilt, self._step)
            own = tilts == tilt
            found = self._lines[tilt].integral(x[own], order, (first - x)[own], self._aim / 10)
            values[own], errors[own] = found
        return np.minimum(values, 0) if order == TAIL else values, errors

    def term_means(self, x: float, closed: bool) -> Array:
        """Return each distinct term's mean given the tail that has just been read."""
        (first,), (last,) = self._first(np.array([x]), np.array([closed]))
        if last:
            return np.concatenate([points.values.max(0) for points in self._terms])
        return self._lines[self._tilt(first - self._step / 2)].term_means(first)

    def _first(self, x: Array, closed: np.ndarray) -> tuple[Array, np.ndarray]:
        """Return where each tail starts, and whether it can hold only the top atom."""
        if self._step:
            steps = self._units.inward(x)
            x = self._units.outward(np.where(closed, np.ceil(steps), np.floor(steps) + 1))
        return x, past_ties(x, False) > self._top - self._last_gap

    @cached_property
    def _first_tilt(self) -> float:
        deviation = np.sqrt(tilted_sum(self._terms, 0.0).variance)
        if not deviation < np.inf:
            raise TooRough
        spans = (
            np.ptp(points.values, axis=0).max() for points in self._terms if not points.is_grid
        )
        return float(1 / max(deviation, *spans, 0.0))

    def _rung(self, tilt: float) -> tuple[float, float]:
        """Return K(θ) - 2 ln θ, which keeps the line away from the pole at 0, and its slope."""
        if tilt not in self._rungs:
            cumulant, mean, _ = tilted_sum(self._terms, tilt)
            self._rungs[tilt] = float(cumulant - 2 * np.log(tilt)), float(mean - 2 / tilt)
        return self._rungs[tilt]

    def _tilt(self, x: float) -> float:
        """Return the tilt of the ladder that is nearest to the saddle point."""
        low, high, tilt = 0.0, np.inf, self._first_tilt
        for _ in range(MOST_TILTS):
            low, high = (tilt, high) if self._rung(tilt)[1] < x else (low, tilt)
            if not 0 < high > self._first_tilt / 2**HALVINGS:
                break
            is_closed = low > 0 and high < np.inf
            if is_closed and (self._rung(high)[1] - self._rung(low)[1]) * (high - low) < SHARED:
                return min(low, high, key=lambda own: self._rung(own)[0] - own * x)
            tilt = min((low + high) / 2, 2 * tilt)
        raise TooRough
