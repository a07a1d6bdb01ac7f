"""Exponential twisting for a tail (Asmussen, Jensen and Rojas-Nandayapa 2016)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from raresum.laws.continuous import Continuous, LogNormal
from raresum.numerics.arrays import quiet_numpy
from raresum.payoffs import Above, Below
from raresum.sampling.base import Draws, KnownMomentSampler, Method
from raresum.sampling.baselines.tilted_laws import Family, LogNormalFamily, TabulatedFamily, Tilted
from raresum.sampling.problem import Problem
from raresum.sampling.soc.moments import MomentRecursion

_FAR_HAZARDS = np.array([150.0, 300.0, 600.0])  # doubling, and short of underflow
_LINEAR_GROWTH = 2.05  # an exponential tail doubles its steps between them; a gamma's nearly does
_LOG_BRACKET = (-20.0, 30.0)  # of θ over its guess: from no twist in effect to a bounded law's end


@dataclass(frozen=True)
class ExpTwist(Method):
    """Terms drawn from f(x) exp(-θx) / L(θ), with the θ that puts the sum's mean at γ."""

    name = "exp-twist"

    @quiet_numpy
    def misfit(self, problem: Problem) -> str | None:
        if reason := super().misfit(problem):
            return reason
        if not isinstance(problem.payoff, Below | Above):
            return "it needs a threshold, from below() or above()"
        if isinstance(problem.payoff, Above) and any(map(_is_heavy, set(problem.terms))):
            return "a right tail needs terms with an exponential moment, and these are heavy-tailed"
        return None

    @quiet_numpy
    def sampler(self, problem: Problem) -> "ExpTwistSampler":
        assert isinstance(problem.payoff, Below | Above)
        left = isinstance(problem.payoff, Below)
        slack = problem.payoff.threshold - sum(law.lower for law in problem.terms)
        groups: list[tuple[Family, int]] = [
            (
                LogNormalFamily(law)
                if left and isinstance(law, LogNormal)
                else TabulatedFamily(law, slack, len(problem.terms), left),
                repeats,
            )
            for law, repeats in Counter(problem.terms).items()
        ]

        def overshoot(theta: float) -> float:
            return sum(n * family.mean_excess(theta) for family, n in groups) / slack - 1

        theta = _root(overshoot, (1 if left else -1) * len(problem.terms) / slack)
        return ExpTwistSampler(problem, theta, tuple((f.tilted(theta), n) for f, n in groups))


@dataclass(frozen=True)
class ExpTwistSampler(KnownMomentSampler):
    problem: Problem
    theta: float
    groups: tuple[tuple[Tilted, int], ...]

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        sums, log_weight = np.zeros(size), np.zeros(size)
        for tilted, repeats in self.groups:
            for _ in range(repeats):
                terms, log_ratio = tilted.draw(size, rng)
                sums += terms
                log_weight += log_ratio
        return Draws(self.problem.payoff.log_abs(sums)[0] + log_weight)

    @quiet_numpy
    def log_second_moment(self) -> float:
        growth = MomentRecursion(self.problem).constant(
            lambda _, nodes: self.theta * nodes.step[..., None]
        )
        return float(growth[0]) + sum(n * tilted.log_transform for tilted, n in self.groups)


def _is_heavy(law: Continuous) -> bool:
    """Whether the hazard function grows more slowly than a line, far out."""
    near, middle, far = law.inverse_hazard(_FAR_HAZARDS)
    return law.upper == np.inf and not far - middle <= _LINEAR_GROWTH * (middle - near)


def _root(overshoot: Callable[[float], float], guess: float) -> float:
    """The θ with the sign of ``guess`` where ``overshoot`` vanishes; tiny for a common event."""

    def signed(log_ratio: float) -> float:
        return np.sign(guess) * overshoot(guess * np.exp(log_ratio))

    low, high = _LOG_BRACKET
    if signed(low) <= 0:
        return guess * np.exp(low)
    if signed(high) >= 0:
        return guess * np.exp(high)
    return guess * np.exp(optimize.brentq(signed, low, high, xtol=1e-6))
