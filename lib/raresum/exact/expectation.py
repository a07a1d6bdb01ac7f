"""The integral of a payoff against the sum's table, with an account of its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raresum.exact.recursion import Recursion
from raresum.model.payoffs import Above, Below, Function, Payoff, SinrOutage
from raresum.model.problem import Problem
from raresum.numerics.arrays import Array, Indices, in_logs, log_sum, subdivide
from raresum.numerics.density import spanning
from raresum.numerics.frame import Frame
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import FINE

PANELS = 500  # panels for a user's function
PROBES = 400  # points per panel that search it for narrow features
BULK = -40.0  # a payoff must be a number wherever the log-density is above this
SIGNS = np.array([1.0, -1.0])

INFINITE = "the expectation is infinite: the payoff grows as fast as the sum's tail falls"
SHALLOW = "it lies deeper in the tail than the tables reach"
FLAWED = "a density is too rough, or its formula fails, where it matters"
LONG_COUNT = "the count's tail is too long to follow"
ROUGH_PAYOFF = "the payoff is too rough to integrate"
CANCELLATION = "the payoff's positive and negative parts cancel"
OVERFLOW = "the payoff still matters where floating point ends"
ALL_ZERO = "the payoff is 0 at every sum that was tried"


@dataclass(frozen=True)
class FramedPayoff:
    """A payoff as a function of z, held constant outside the range in which it is a number."""

    payoff: Payoff
    frame: Frame
    reach: tuple[float, float] = (-np.inf, np.inf)

    @in_logs
    def __call__(self, z: Array) -> tuple[Array, Array | float]:
        """Return ln|g| and the signs."""
        if isinstance(self.payoff, Below | Above):  # z keeps digits that the sum itself loses
            inside = (z <= self.jumps) == isinstance(self.payoff, Below)
            return np.where(inside, 0.0, -np.inf), 1.0
        log_abs, signs = self.payoff.log_abs(self.frame.x(np.clip(z, *self.reach)))
        return log_abs, 1.0 if signs is None else signs

    @property
    def jumps(self) -> Array:
        is_tail = isinstance(self.payoff, Below | Above)
        return self.frame.z(np.array([getattr(self.payoff, "threshold", 0.0)]))[: int(is_tail)]


class Expectation:
    """E[g(S)] from one recursion. Row 0 of `integrals` is g's positive part, row 1 its negative.

    `errors` names the sources of relative error. `wanted_depth` exceeds the recursion's when a
    deeper one would lessen them.
    """

    @in_logs
    def __init__(self, problem: Problem, recursion: Recursion) -> None:
        self.problem, self.recursion = problem, recursion
        self._table, accuracy = recursion.total, recursion.accuracy
        self.payoff = FramedPayoff(problem.payoff, self._table.frame)
        edges = spanning(self._table.outline[[0, -1]], self._table.edges, self.payoff.jumps)
        self._stops: list[tuple[float, float]] = []
        if isinstance(problem.payoff, Function):
            edges = self._probe(problem.payoff, edges)
        rows = np.tile(edges, (1 if problem.payoff.is_probability else 2, 1))
        # A sampler could miss the mass beside a jump that is not pinned down.
        tolerance = min(accuracy.tolerance / 10, 1e-5 if problem.payoff.is_probability else 1e-10)
        self.integrals = integrate(self.log_part, rows, tolerance, smooth=False)

        log_parts = self.integrals.log_totals + recursion.log_some
        log_rests, rest_signs = self._remainders()
        self.infinite = bool((log_rests == np.inf).any())
        logs = np.concatenate([log_parts, log_rests, np.log([abs(problem.atom)])])
        signs = np.concatenate([SIGNS[: len(rows)], rest_signs, np.sign([problem.atom])])
        self.log_gross = float(log_sum(logs))
        net = float(np.nansum(signs * np.exp(logs - self.log_gross)))
        self.log_abs, self.sign = float(self.log_gross + np.log(abs(net))), float(np.sign(net))
        self.errors: dict[str, Any] = {}
        self.wanted_depth = accuracy.depth
        if self.infinite:
            self.log_abs, self.sign = np.inf, float(np.sign(rest_signs[log_rests == np.inf].sum()))
        elif (log_parts > -np.inf).any():
            self._account(log_rests)
        else:
            self.errors = {ALL_ZERO: np.inf}
            self._want(-self._table.curve(self.payoff.jumps).min(initial=0))

    @property
    def value(self) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(self.sign * np.exp(self.log_abs))

    @property
    def error(self) -> float:
        return float(sum(self.errors.values()))

    @property
    def main_cause(self) -> str:
        return max(self.errors, key=self.errors.__getitem__)

    def log_part(self, row: Indices, z: Array) -> Array:
        """Return the log-integrand of `integrals`."""
        log_abs, signs = self.payoff(z)
        return np.where(signs == SIGNS[row], log_abs + self._table.curve.by_column(z), -np.inf)

    def _probe(self, function: Function, edges: Array) -> Array:
        """Return edges that catch g's jumps and kinks, over the range in which it is a number."""
        frame, curve = self._table.frame, self._table.curve
        inside = spanning(np.clip(edges[[0, -1]], *frame.z(np.array([1e-300, 1e300]))), edges)
        per_panel = 1 + PANELS // inside.size
        z = subdivide(inside, per_panel * PROBES)
        values = function.unchecked(frame.x(z))
        centre = min(z.searchsorted(self._table.outline[3]), z.size - 1)
        unknown = z[np.isnan(values)]
        function(frame.x(np.append(z[centre], unknown[curve(unknown) > BULK])))  # raises if need be
        self._nan_beyond = frame.x(unknown)

        broken = np.flatnonzero(~np.isfinite(values))
        first = broken[broken < centre].max(initial=-1) + 1
        last = broken[broken > centre].min(initial=z.size) - 1
        for end, inward, full in ((first, PROBES, edges[0]), (last, -PROBES, edges[-1])):
            if abs(z[end] - full) > 1e-9 * abs(full):
                self._stops.append((z[end], z[np.clip(end + inward, first, last)]))
        self.payoff = FramedPayoff(function, frame, (z[first], z[last]))

        steps = np.diff(values)
        abrupt = z[1:-1][np.abs(np.diff(steps)) > 0.5 * (np.abs(steps[1:]) + np.abs(steps[:-1]))]
        abrupt = abrupt[np.argsort(-curve(abrupt))[:PANELS]]
        return spanning(z[[first, last]], z[::PROBES], abrupt)

    def _remainders(self) -> tuple[Array, Array]:
        """Continue the integrand as an exponential in z, where g stopped being a number."""
        if not self._stops:
            return np.empty(0), np.empty(0)
        z = np.array(self._stops)
        log_abs, signs = self.payoff(z)
        outer, inner = (log_abs + self._table.curve(z)).T
        decay = (inner - outer) / np.abs(z[:, 1] - z[:, 0])
        log_rests = np.where(decay > 1e-6, outer - np.log(decay), np.inf)
        # An oscillating payoff may rise over one step while its mass is long spent.
        spent = outer < self.integrals.log_totals.max() - 50
        log_rests = np.where(spent | (outer == -np.inf), -np.inf, log_rests)
        if (log_rests > -np.inf).any():
            self.problem.payoff(self._nan_beyond)
        return log_rests + self.recursion.log_some, np.broadcast_to(signs, z.shape)[:, 0]

    def _account(self, log_rests: Array) -> None:
        recursion, table, integrals = self.recursion, self._table, self.integrals
        accuracy = recursion.accuracy
        log_scale = self.log_abs - recursion.log_some
        z = FINE.points(integrals.left, integrals.right)
        log_density = table.curve.by_column(z)
        log_masses = integrals.values + np.log(
            FINE.weights[:, None] / 2 * (integrals.right - integrals.left)
        )
        shares = np.exp(log_masses - log_scale)
        seen = shares > 0
        shares, z, log_density = shares[seen], z[seen], log_density[seen]

        # The tables' error is relative down to their depth, and absolute below it.
        shallow = shares @ np.exp(np.minimum(-accuracy.depth - log_density, 0))
        if isinstance(self.problem.payoff, SinrOutage):  # it may rise to 1 beyond the table
            shallow += np.exp(-accuracy.depth - log_scale)
        flawed = shares @ table.flaws.at(z > table.outline[3], log_density)
        self.errors = {
            SHALLOW: 100 * shallow,
            FLAWED: flawed,
            LONG_COUNT: (cut := self._cut_error()),
            ROUGH_PAYOFF: np.exp(log_sum(integrals.log_errors) - log_scale),
            CANCELLATION: accuracy.tolerance / 100 * np.expm1(self.log_gross - self.log_abs),
            OVERFLOW: np.exp(log_rests - self.log_abs).sum(),
        }
        if 100 * shallow > accuracy.tolerance * np.exp(self.log_gross - self.log_abs):
            self._want(-log_density[shares.argmax()] if shares.size else 0)
        elif cut > 100 * accuracy.tolerance and recursion.can_lengthen:
            self._want(0)

    def _cut_error(self) -> float:
        """Bound what the counts beyond the cut can change, by how g varies past their sums."""
        recursion, payoff = self.recursion, self.problem.payoff
        if recursion.log_beyond == -np.inf:
            return 0.0
        if payoff.is_probability:
            swing = float(np.ptp(payoff(np.array([recursion.cut_onset, np.inf]))))
        else:
            frame, end = self._table.frame, self.payoff.reach[1]
            start = frame.z(np.array([recursion.cut_onset]))[0]
            log_abs, signs = self.payoff(np.linspace(np.clip(start, -700, end), end, 200))
            swing = float(np.ptp(signs * np.exp(log_abs)))
        return float(np.exp(recursion.log_beyond + np.log(swing) - self.log_abs))

    def _want(self, level: float) -> None:
        accuracy = self.recursion.accuracy
        self.wanted_depth = max(3 * accuracy.depth, 1.2 * level + 2 * accuracy.margin)
