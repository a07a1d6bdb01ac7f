"""Plain Monte Carlo."""

from dataclasses import dataclass

import numpy as np

from raresum.engines.protocol import Value
from raresum.numerics.arrays import quiet_numpy
from raresum.sampling.base import Draws, KnownMomentSampler, Method
from raresum.sampling.problem import Problem
from raresum.sampling.soc.moments import MomentRecursion, no_weight


@dataclass(frozen=True)
class Naive(Method):
    """The mean of g(S) under the terms' own laws. It fits every problem."""

    name = "naive"
    takes_dependence = True

    def misfit(self, problem: Problem) -> str | None:
        return None

    def sampler(self, problem: Problem) -> "NaiveSampler":
        return NaiveSampler(problem)


@dataclass(frozen=True)
class NaiveSampler(KnownMomentSampler):
    problem: Problem
    forecast: Value | None = None

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        return Draws(*self.problem.payoff.log_abs(self.problem.total.sample(size, rng)))

    @quiet_numpy
    def log_second_moment(self) -> float:
        if self.problem.count is not None or not self.problem.is_plain:
            raise ValueError("the exact second moment needs a fixed number of the paper's terms")
        return float(MomentRecursion(self.problem).constant(no_weight)[0])
