"""The backward pass: the value function and the controls on the paper's uniform mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum.laws.continuous import Continuous
from raresum.laws.sinr import SinrOutage
from raresum.numerics.arrays import EPSILON, Array, Indices, quiet_numpy
from raresum.payoffs.base import Above
from raresum.sampling.floats import TINY
from raresum.sampling.hrt.blocks import block_nodes
from raresum.sampling.hrt.horizon import Horizon
from raresum.sampling.hrt.twist import best_rate, log_cost
from raresum.sampling.problem import Problem

_MOST_MARKS = 32  # mesh nodes that split the quadrature; so the cost grows like K, not K²
_ROUGH_RATIO = 30.0  # between the rates of neighbouring nodes, compounded over a block
_SAFE_RATE = 1.5  # halfway from no twist to the rate of 2, where the variance is infinite


@dataclass(frozen=True)
class Value:
    """u(n, ·): linear between the nodes and past them, or g² itself after the last term."""

    horizon: Horizon
    step: int
    mesh: Array
    log_nodes: Array | None = None

    @quiet_numpy
    def log(self, states: Array) -> Array:
        """ln u at ``states``, which rise along their last axis."""
        if self.log_nodes is None:
            return 2 * self.horizon.log_payoff(states)
        # Each cell has its own scale: across the mesh, u may span more than a float can.
        scale = np.maximum(np.maximum(self.log_nodes[:-1], self.log_nodes[1:]), -1 / TINY)
        left, right = np.exp(self.log_nodes[:-1] - scale), np.exp(self.log_nodes[1:] - scale)
        cell, offset = _locate(self.mesh, states, hold=False)
        line = np.log(np.maximum(left[cell] + (right - left)[cell] * offset, 0)) + scale[cell]
        if isinstance(self.horizon.payoff, Above):
            return np.minimum(line, 0)
        if 0 < right[-1] < left[-1]:
            # Past S̄ a falling line would cross zero, so u falls no faster than g² does.
            floor = self.log_nodes[-1] + 2 * self.horizon.log_decay(self.step, states)
            return np.where(states > self.mesh[-1], np.maximum(line, floor), line)
        return line


@dataclass(frozen=True)
class Decision:
    """The choice of one twist for a block of terms, given the value function after it."""

    terms: tuple[Continuous, ...]
    ahead: Value

    def integrand(self, states: Array) -> tuple[Array, Array]:
        """The logarithms of the masses u f dt, and their hazards: one row for each state."""
        mesh = self.ahead.mesh
        stride = -((1 - len(mesh)) // _MOST_MARKS)
        marks = np.append(mesh[:-1:stride], mesh[-1])
        nodes = block_nodes(self.terms, states, marks, self.ahead.horizon.closed)
        return nodes.log_weight + self.ahead.log(states[:, None] + nodes.step), nodes.hazard

    def solve(self, states: Array) -> tuple[Array, Array]:
        """The best rate and ln u at each state. Where u = 0, the rate is NaN."""
        log_mass, hazard = self.integrand(states)
        rate = best_rate(log_mass, hazard, len(self.terms))
        if isinstance(self.ahead.horizon.payoff, Above | SinrOutage):
            # These do not decay, so a rate of 2 has infinite variance; a block's bound hides that.
            rate = np.minimum(rate, _SAFE_RATE)
        return rate, log_cost(log_mass, hazard, len(self.terms), np.nan_to_num(rate, nan=1.0))


@dataclass(frozen=True)
class Stage:
    """A decision, solved on the mesh."""

    decision: Decision
    value: Value
    rates: Array

    def rate(self, states: Array) -> Array:
        """The control, linear between the nodes and constant outside them."""
        start, slope = self._lines
        cell, offset = _locate(self.value.mesh, states, hold=True)
        offset *= slope.take(cell)
        offset += start.take(cell)
        return offset

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        # The paper interpolates smooth controls. Where the rate leaps, a line overshoots and hides
        # huge weights that no run would meet, so such a cell takes the smaller rate throughout.
        left, right = self.rates[:-1], self.rates[1:]
        smaller = np.minimum(left, right)
        rough = np.maximum(left, right) > _ROUGH_RATIO ** (1 / len(self.decision.terms)) * smaller
        return np.where(rough, smaller, left), np.where(rough, 0, right - left)


def backward_pass(
    problem: Problem, horizon: Horizon, cells: int, sizes: Sequence[int]
) -> tuple[Stage, ...]:
    """Solve the dynamic-programming equation, from the last block to the first."""
    stages = []
    step = len(problem.terms)
    value = Value(horizon, step, horizon.mesh(step, cells))
    for size in reversed(sizes):
        decision = Decision(problem.terms[step - size : step], value)
        step -= size
        mesh = horizon.mesh(step, cells)
        rates, log_nodes = decision.solve(mesh)
        value = Value(horizon, step, mesh, log_nodes)
        stages.append(Stage(decision, value, _filled(rates)))
    return tuple(reversed(stages))


def _filled(rates: Array) -> Array:
    """A state that cannot reach the event has no control, and borrows its neighbour's."""
    known = np.flatnonzero(~np.isnan(rates))
    if not len(known):
        return np.ones_like(rates)
    return np.interp(np.arange(len(rates)), known, rates[known])


def _locate(mesh: Array, states: Array, hold: bool) -> tuple[Indices, Array]:
    """Each state's cell, and its offset there in cell widths: within [0, 1] if ``hold``."""
    cells = len(mesh) - 1
    offset = states - mesh[0]
    offset *= cells / (mesh[-1] - mesh[0])
    inside = np.clip(offset, 0, cells * (1 - EPSILON), out=offset if hold else None)
    cell = inside.astype(np.intp)
    offset -= cell
    return cell, offset
