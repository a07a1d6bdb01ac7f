"""The backward pass: the value function and the controls on the paper's uniform mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array
from raresum.sampling.problem import Problem
from raresum.sampling.soc.blocks import block_nodes
from raresum.sampling.soc.horizon import Horizon
from raresum.sampling.soc.measures import Measures
from raresum.sampling.soc.value import Interpolation, ValueFunction, locate, place_on

_MOST_MARKS = 32  # mesh nodes that split the quadrature; so the cost grows like K, not K²


@dataclass(frozen=True)
class Decision:
    """The choice of one control for a block of terms, given the value function after it."""

    measures: Measures
    terms: tuple[Continuous, ...]
    ahead: ValueFunction

    def solve(self, states: Array) -> tuple[Array, Array]:
        """The best control and ln u at each state. Where u = 0, the control is NaN."""
        mesh = self.ahead.mesh
        stride = -((1 - len(mesh)) // _MOST_MARKS)
        marks = np.append(mesh[:-1:stride], mesh[-1])
        nodes = block_nodes(self.terms, states, marks, self.ahead.horizon.closed)
        return self.measures.solve(self.terms, nodes, self.ahead.log(states[:, None] + nodes.step))


@dataclass(frozen=True)
class Stage:
    """A decision, solved on the mesh."""

    decision: Decision
    value: ValueFunction
    controls: Array

    def control(self, states: Array) -> Array:
        """The control, linear between the nodes and constant outside them."""
        start, slope = self._lines
        cell, offset = locate(place_on(self.value.mesh, states), len(start), hold=True)
        offset *= slope.take(cell)
        offset += start.take(cell)
        return offset

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        left, right = self.controls[:-1], self.controls[1:]
        leaps = self.decision.measures.leaps(left, right, len(self.decision.terms))
        return np.where(leaps, np.minimum(left, right), left), np.where(leaps, 0, right - left)


def backward_pass(
    problem: Problem,
    measures: Measures,
    horizon: Horizon,
    cells: int,
    sizes: Sequence[int],
    interpolation: Interpolation,
) -> tuple[Stage, ...]:
    """Solve the dynamic-programming equation, from the last block to the first."""
    stages = []
    step = len(problem.terms)
    value = ValueFunction(horizon, step, horizon.mesh(step, cells))
    for size in reversed(sizes):
        decision = Decision(measures, problem.terms[step - size : step], value)
        step -= size
        mesh = horizon.mesh(step, cells)
        controls, log_nodes = decision.solve(mesh)
        value = ValueFunction(horizon, step, mesh, log_nodes, interpolation)
        stages.append(
            Stage(decision, value, _filled(controls, measures.neutral(decision.terms[0])))
        )
    return tuple(reversed(stages))


def _filled(controls: Array, neutral: float) -> Array:
    """A state that cannot reach the event has no control, and borrows its neighbour's."""
    known = np.flatnonzero(~np.isnan(controls))
    if not len(known):
        return np.full_like(controls, neutral)
    return np.interp(np.arange(len(controls)), known, controls[known])
