"""Exact second moments of samplers that draw the terms one after another.

With the control held fixed, w(n, s) = E[w(n + 1, s + X) × the weight of X], under the term's own
law, from w(N, s) = g(s)². That is the backward pass without its minimum, on a fine graded mesh.
The paper's own u(0, 0) will not do: its coarse linear interpolation can be out by a factor of 50.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array, Curve, log_sum
from raresum.payoffs import Above, Below
from raresum.sampling.floats import TINY
from raresum.sampling.problem import Problem
from raresum.sampling.soc.horizon import Horizon, largest_relevant_sum
from raresum.sampling.soc.measures import Measures
from raresum.sampling.soc.quadrature import HazardNodes, hazard_nodes

FINE_CELLS = 200  # gives a moment to about three digits
COARSE_CELLS = 40  # enough to rank samplers
_NODES_PER_MARK = 10  # w is smooth, so only every tenth node of the mesh splits the quadrature
_DROP = 25  # nats: the mesh ends where the payoff's share has fallen to about 1e-11
_PEAK_PARTS = 10  # the mesh is even up to a tenth of the way to the peak, then geometric
_LADDER_SPACING = 0.4  # in ln rate, in which ln w is smooth enough for a cubic
_LADDER_MARGIN = 0.05  # keeps the rungs apart when all the rates are equal
_NOTHING = -1e5  # stands for ln 0, and its negative for ln ∞: neither can be interpolated

LogWeight = Callable[[Continuous, HazardNodes], Array]
"""ln of a term's weight at the nodes; a last axis holds several samplers at once."""


def weight_under(measures: Measures, *controls: Any) -> LogWeight:
    """A family's weight, with a sampler for each control: one number, or one for each state."""

    def log_weight(law: Continuous, nodes: HazardNodes) -> Array:
        return np.stack(list(map(measures.weigher(law, nodes), controls)), axis=-1)

    return log_weight


def no_weight(law: Continuous, nodes: HazardNodes) -> Array:
    """The weight of plain Monte Carlo."""
    return np.zeros(1)


class MomentRecursion:
    """The recursion for w on one problem, from w(N, s) = |g(s)|^power."""

    def __init__(self, problem: Problem, cells: int = FINE_CELLS, power: int = 2) -> None:
        self.problem, self.power = problem, power
        if isinstance(problem.payoff, Below | Above):
            self.horizon = Horizon(problem, problem.payoff.threshold)
            # Graded towards the threshold, where w changes on the scale of what remains.
            self.fractions = 1 - np.linspace(1, 0, cells + 1) ** 3
        else:
            self.horizon = Horizon(problem, largest_relevant_sum(problem, _DROP))
            least = self.horizon.low[-1]
            span = (self.horizon.s_max - least) / (largest_relevant_sum(problem, drop=0) - least)
            growth = np.log1p(_PEAK_PARTS * span)
            self.fractions = np.expm1(np.linspace(0, growth, cells + 1)) / np.expm1(growth)
        self._nodes = lru_cache(maxsize=2)(self._new_nodes)

    def constant(self, log_weight: LogWeight) -> Array:
        """ln w(0, 0) for samplers whose weights do not depend on the state."""
        return self._sweep(None, range(len(self.problem.terms)), log_weight)[0]

    def controlled(self, measures: Measures, blocks: Sequence[tuple[int, Curve]]) -> float:
        """ln w(0, 0) when each block, of the given size, takes its control from its first state."""
        log_w, end = None, len(self.problem.terms)
        for size, control in reversed(blocks):
            steps = range(end - size, end)
            controls = control(self._states(steps.start))
            if size == 1 or steps.start == 0:
                log_w = self._sweep(log_w, steps, weight_under(measures, controls[:, None]))
            else:
                # Within a block the control is a second state: sweep a ladder, then read off.
                ladder = _ladder(controls)
                table = self._sweep(log_w, steps, weight_under(measures, *np.exp(ladder)))
                blend = CubicSpline(ladder, np.eye(len(ladder)))(np.log(controls))
                log_w = (table * blend).sum(axis=1, keepdims=True)
            end -= size
        assert log_w is not None
        return float(log_w[0, 0])

    def _sweep(self, log_w: Array | None, steps: range, log_weight: LogWeight) -> Array:
        for step in reversed(steps):
            window = self._window(step) if step else None
            law = self.problem.terms[step]
            nodes, sums = self._nodes(law, window, self._window(step + 1))
            if log_w is None:
                ahead = self.power * self.horizon.log_payoff(sums)[..., None]
            else:
                ahead = self._interpolate(step + 1, log_w, sums)
            log_terms = ahead + nodes.log_weight[..., None] + log_weight(law, nodes)
            # fmax turns the NaN of an infinite weight on no mass into no mass.
            log_terms = np.fmin(np.fmax(log_terms, -np.inf), -_NOTHING)
            log_w = np.maximum(log_sum(log_terms, axis=1), _NOTHING)
        assert log_w is not None
        return log_w

    def _states(self, step: int) -> Array:
        return self._spread(*self._window(step)) if step else np.zeros(1)

    def _window(self, step: int) -> tuple[float, float]:
        return self.horizon.low[step], self.horizon.high[step]

    def _spread(self, low: float, high: float) -> Array:
        return low + (high - low) * self.fractions[:-1]

    def _new_nodes(
        self, law: Continuous, window: tuple[float, float] | None, ahead: tuple[float, float]
    ) -> tuple[HazardNodes, Array]:
        states = self._spread(*window) if window else np.zeros(1)
        marks = np.append(self._spread(*ahead)[::_NODES_PER_MARK], ahead[1])
        nodes = hazard_nodes(law, states, marks, self.horizon.closed)
        return nodes, states[:, None] + nodes.step

    def _interpolate(self, step: int, log_w: Array, sums: Array) -> Array:
        low, high = self._window(step)
        known, wanted = self.fractions[:-1], (sums - low) / (high - low)
        if isinstance(self.problem.payoff, Below | Above):
            known, wanted = -np.log1p(-known), -np.log(np.maximum(1 - wanted, TINY))
        # The control has kinks and steps, around which a spline would ring.
        inside = PchipInterpolator(known, log_w)(np.clip(wanted, known[0], known[-1]))
        if not self.problem.payoff.is_probability:
            inside += self.power * self.horizon.log_decay(step, sums)[..., None]
        return inside


def _ladder(rates: Array) -> Array:
    """Rungs in ln rate. Only hazard rate twisting has blocks."""
    low, high = np.log(rates.min()) - _LADDER_MARGIN, np.log(rates.max()) + _LADDER_MARGIN
    return np.linspace(low, high, 4 + int((high - low) / _LADDER_SPACING))
