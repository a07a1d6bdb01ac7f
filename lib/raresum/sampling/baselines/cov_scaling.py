"""Covariance scaling for lognormal SINR outage (Ben Rached et al. 2017)."""

from dataclasses import dataclass, replace

import numpy as np

from raresum.laws.base import Law
from raresum.laws.continuous import LogNormal
from raresum.laws.sinr import SinrOutage
from raresum.numerics.arrays import quiet_numpy
from raresum.sampling.base import Draws, KnownMomentSampler, Method
from raresum.sampling.baselines.gaussian import CHUNK, GaussianEvent, gaussian_misfit, nearest_point
from raresum.sampling.problem import Problem
from raresum.sampling.soc.moments import MomentRecursion, no_weight


@dataclass(frozen=True)
class CovScaling(Method):
    """Every variance is divided by 1 - θ, so that a typical draw is as far out as the event."""

    name = "cov-scaling"

    def misfit(self, problem: Problem) -> str | None:
        return super().misfit(problem) or gaussian_misfit(problem)

    @quiet_numpy
    def sampler(self, problem: Problem) -> "CovScalingSampler":
        event = GaussianEvent.of(problem)
        # The distance has local minima: all terms rising together, or one of them alone.
        alone = [event.loading[k] * -event.mean[k] / event.variances[k] for k in set(event.twins())]
        starts = [np.zeros(event.dimension), *alone]
        found = [nearest_point(event, event.mean, start) for start in starts]
        distance = min(point @ point for point in [*found, *alone] if point is not None)
        theta = 1 - event.dimension / max(distance, event.dimension)
        return CovScalingSampler(problem, event, float(theta))


@dataclass(frozen=True)
class CovScalingSampler(KnownMomentSampler):
    problem: Problem
    event: GaussianEvent
    theta: float

    chunk = CHUNK

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        scores = rng.normal(0, 1 / np.sqrt(1 - self.theta), (self.event.dimension, size))
        log_weight = -self.theta / 2 * np.einsum("ij,ij->j", scores, scores)
        log_weight -= self.event.dimension / 2 * np.log1p(-self.theta)
        return Draws(np.where(self.event.occurs(self.event.exponents(scores)), log_weight, -np.inf))

    @quiet_numpy
    def log_second_moment(self) -> float:
        """(1 - θ²)^(-d/2) times the event's probability with every variance divided by 1 + θ."""

        def narrowed(law: Law) -> Law:
            assert isinstance(law, LogNormal)
            return LogNormal(law.mu, law.sigma / np.sqrt(1 + self.theta))

        laws = {law: narrowed(law) for law in set(self.problem.terms)}
        payoff = self.problem.payoff
        if isinstance(payoff, SinrOutage):
            payoff = replace(payoff, signal=narrowed(payoff.signal))
        problem = Problem.of([laws[law] for law in self.problem.terms], payoff)
        log_probability = MomentRecursion(problem, power=1).constant(no_weight)[0]
        return float(log_probability - self.event.dimension / 2 * np.log1p(-(self.theta**2)))
