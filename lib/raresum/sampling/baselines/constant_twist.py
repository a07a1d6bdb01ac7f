"""Hazard rate twisting with one twist for every term and state."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from raresum.numerics.arrays import quiet_numpy
from raresum.payoffs import Above, Below
from raresum.sampling.base import Draws, KnownMomentSampler, Method
from raresum.sampling.floats import LOG_RANGE
from raresum.sampling.problem import Problem
from raresum.sampling.soc.hazard import HazardTwists
from raresum.sampling.soc.moments import COARSE_CELLS, MomentRecursion, weight_under

_FIRST_STEP = (-0.5, 0)  # in ln rate: rates up to 1 always have a finite moment
_TOLERANCE = 0.02  # on ln rate, in which the moment is flat at its minimum


@dataclass(frozen=True)
class Hrt(Method):
    """The twist μ = 1 - N / Λ(γ), which minimises a bound on the weights (Ben Rached et al.)."""

    name = "hrt"

    @quiet_numpy
    def misfit(self, problem: Problem) -> str | None:
        if reason := super().misfit(problem):
            return reason
        if not isinstance(problem.payoff, Below | Above):
            return "it needs a threshold, from below() or above()"
        if not 0 < _extreme_hazard(problem, problem.payoff) < np.inf:
            return "its twist needs one term alone to be able to reach the threshold"
        return None

    @quiet_numpy
    def sampler(self, problem: Problem) -> "ConstantTwistSampler":
        assert isinstance(problem.payoff, Below | Above)
        rate = len(problem.terms) / _extreme_hazard(problem, problem.payoff)
        # For a common event the formula would twist away from it.
        towards = max if isinstance(problem.payoff, Below) else min
        return ConstantTwistSampler(problem, towards(rate, 1.0))


@dataclass(frozen=True)
class HrtTuned(Method):
    """The one twist with the least second moment."""

    name = "hrt-tuned"

    @quiet_numpy
    def sampler(self, problem: Problem) -> "ConstantTwistSampler":
        recursion = MomentRecursion(problem, COARSE_CELLS)

        def log_moment(log_rate: float) -> float:
            rate = np.exp(np.clip(log_rate, -LOG_RANGE, LOG_RANGE))
            return float(recursion.constant(weight_under(HazardTwists(problem.payoff), rate))[0])

        # The moment is log-convex in the rate, so walking downhill brackets its one minimum.
        best = optimize.minimize_scalar(
            log_moment, bracket=_FIRST_STEP, options={"xtol": _TOLERANCE}
        )
        return ConstantTwistSampler(problem, float(np.exp(np.clip(best.x, -LOG_RANGE, LOG_RANGE))))


@dataclass(frozen=True)
class ConstantTwistSampler(KnownMomentSampler):
    problem: Problem
    rate: float

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        sums, log_weight = np.zeros(size), np.zeros(size)
        twists = HazardTwists(self.problem.payoff)
        for law in self.problem.terms:
            twists.step(law, self.rate, sums, log_weight, rng)
        log_payoff, signs = self.problem.payoff.log_abs(sums)
        return Draws(log_payoff + log_weight, signs)

    @quiet_numpy
    def log_second_moment(self) -> float:
        weight = weight_under(HazardTwists(self.problem.payoff), self.rate)
        return float(MomentRecursion(self.problem).constant(weight)[0])


def _extreme_hazard(problem: Problem, tail: Below | Above) -> float:
    """Λ(γ): the hazard of a term that makes up the threshold alone, in the least favourable law."""
    slack = tail.threshold - sum(law.lower for law in problem.terms)
    hazards = [-float(law.logsf(np.array([law.lower + slack]))[0]) for law in set(problem.terms)]
    return max(hazards) if isinstance(tail, Below) else min(hazards)
