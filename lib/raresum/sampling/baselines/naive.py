"""Plain Monte Carlo."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from raresum.engines.protocol import Value
from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import quiet_numpy
from raresum.numerics.ties import plus
from raresum.payoffs import Tail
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

    @cached_property
    def keeps_gaps(self) -> bool:
        """Whether so many draws round onto a term's end that they must be held as gaps from it."""
        problem = self.problem
        if problem.is_dependent or problem.count:
            return False
        dense = all(isinstance(law, Continuous) and not law.has_atoms for law in set(problem.laws))
        return dense and any(law.has_far_pole for law in set(problem.terms))

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        event = self.problem.payoff
        if isinstance(event, Tail) and self.keeps_gaps:
            drawn = (law.sample_from_ends(size, rng) for law in self.problem.terms)
            ends, gaps = reduce(np.add, drawn)
            return Draws(np.log((gaps > plus(event.threshold, -ends)) == event.upper))
        return Draws(*self.problem.payoff.log_abs(self.problem.total.sample(size, rng)))

    @quiet_numpy
    def log_second_moment(self) -> float:
        if self.problem.count is not None or not self.problem.is_plain:
            if isinstance(self.problem.payoff, Tail):  # an event's payoff is its own square
                return self.problem.law.value_of(self.problem.payoff).log_abs
            raise ValueError("the exact second moment needs a fixed number of the paper's terms")
        return float(MomentRecursion(self.problem).constant(no_weight)[0])
