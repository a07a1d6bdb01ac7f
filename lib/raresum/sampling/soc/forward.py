"""The forward pass: paths drawn under the controls, with their weights."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.sampling.base import Draws, KnownMomentSampler
from raresum.sampling.problem import Problem
from raresum.sampling.soc.backward import Stage
from raresum.sampling.soc.moments import MomentRecursion


@dataclass(frozen=True)
class ControlledSampler(KnownMomentSampler):
    """Paths under the controls interpolated from the mesh."""

    problem: Problem
    stages: Sequence[Stage]

    def control(self, stage: Stage, states: Array) -> Array:
        """The control with which the stage's terms are drawn from each state."""
        return stage.control(states)

    def walk(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        """The sums and log-weights after each term; the next term overwrites both."""
        sums, log_weight = np.zeros(size), np.zeros(size)
        for stage in self.stages:
            controls = self.control(stage, sums)
            for law in stage.decision.terms:
                stage.decision.measures.step(law, controls, sums, log_weight, rng)
                yield sums, log_weight

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        *_, (sums, log_weight) = self.walk(size, rng)
        log_payoff, signs = self.problem.payoff.log_abs(sums)
        return Draws(log_payoff + log_weight, signs)

    @quiet_numpy
    def log_second_moment(self) -> float:
        return self.log_moment_by(MomentRecursion(self.problem))

    def log_moment_by(self, recursion: MomentRecursion) -> float:
        """The second moment from a given recursion, which may be a coarse one."""
        blocks = [(len(s.decision.terms), partial(self.control, s)) for s in self.stages]
        return recursion.controlled(self.stages[0].decision.measures, blocks)


class SolvingSampler(ControlledSampler):
    """Paths whose control is solved afresh at each state that they visit."""

    chunk = 2**9  # each path holds a row of quadrature nodes

    def control(self, stage: Stage, states: Array) -> Array:
        distinct, position = np.unique(states, return_inverse=True)
        solved = stage.decision.solve(distinct)[0][position]
        # The mesh may see no way to the event where there is one, so every path goes on.
        return np.where(np.isnan(solved), stage.control(states), solved)
