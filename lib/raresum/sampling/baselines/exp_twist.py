"""Exponential twisting for a tail (Asmussen, Jensen and Rojas-Nandayapa 2016)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from raresum.laws.continuous import LogNormal
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.payoffs import Above, Below
from raresum.sampling.base import Draws, KnownMomentSampler, Method
from raresum.sampling.baselines.tilted_lognormal import TiltedLogNormal
from raresum.sampling.problem import Problem
from raresum.sampling.soc.moments import MomentRecursion
from raresum.sampling.soc.tilt import TiltTable, tilt_misfit, tilt_tables

_LOG_BRACKET = (-20.0, 30.0)  # of θ over its guess: from no twist in effect to a bounded law's end
_LEAST_SADDLE = 1e-9  # no twist in effect, for an event so common that the formula gives none
MOST_TRIES = 10_000  # for one term by plain rejection, past which a run would seem to hang


@dataclass(frozen=True)
class TabulatedTilt:
    """Any law under one θ, by its table."""

    table: TiltTable
    theta: float

    tries = 1.0

    @property
    def log_transform(self) -> float:
        return float(self.table.log_transform(self.theta)) - self.theta * self.table.law.lower

    @property
    def mean_excess(self) -> float:
        return -float(self.table.log_transform(self.theta, 1))

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.table.draw(np.full(size, self.theta), rng)


Tilted = TiltedLogNormal | TabulatedTilt


@dataclass(frozen=True)
class ExpTwist(Method):
    """Terms drawn from f(x) exp(-θx) / L(θ), with the θ that puts the sum's mean at γ.

    L comes from quadrature, which makes this stronger than `EstimatedExpTwist`.
    """

    name = "exp-twist"

    def misfit(self, problem: Problem) -> str | None:
        if reason := super().misfit(problem):
            return reason
        if not isinstance(problem.payoff, Below | Above):
            return "it needs a threshold, from below() or above()"
        return tilt_misfit(problem)

    @quiet_numpy
    def sampler(self, problem: Problem) -> "ExpTwistSampler":
        assert isinstance(problem.payoff, Below | Above)
        left = isinstance(problem.payoff, Below)
        slack = problem.payoff.threshold - sum(law.lower for law in problem.terms)
        others = [law for law in problem.terms if not (left and isinstance(law, LogNormal))]
        tables = tilt_tables(problem, problem.payoff.threshold, others)
        strongest = min((np.abs(table.bounds).max() for table in tables.values()), default=np.inf)
        counts = Counter(problem.terms)

        def groups(theta: float) -> tuple[tuple[Tilted, int], ...]:
            return tuple(
                (TiltedLogNormal(law, theta), repeats)
                if left and isinstance(law, LogNormal)
                else (TabulatedTilt(tables[law], theta), repeats)
                for law, repeats in counts.items()
            )

        def overshoot(theta: float) -> float:
            return sum(n * tilted.mean_excess for tilted, n in groups(theta)) / slack - 1

        theta = _root(overshoot, (1 if left else -1) * len(problem.terms) / slack, strongest)
        return ExpTwistSampler(problem, theta, groups(theta))


@dataclass(frozen=True)
class EstimatedExpTwist(Method):
    """The published estimator for equal lognormals, as we recall it without its text.

    θ has a closed form, and each term's weight takes an unbiased estimate of L(θ) of its own.
    With ``plain_rejection`` the terms are drawn by rejection from the lognormal itself, which
    changes the cost of a sample and not its variance.
    """

    plain_rejection: bool = False

    @property
    def name(self) -> str:
        return "exp-twist-rejection" if self.plain_rejection else "exp-twist-estimated"

    @quiet_numpy
    def misfit(self, problem: Problem) -> str | None:
        if reason := super().misfit(problem):
            return reason
        law, *others = set(problem.terms)
        if others or not (isinstance(law, LogNormal) and isinstance(problem.payoff, Below)):
            return "it needs below() and equal, unshifted lognormal terms"
        if problem.payoff.threshold > 0 and (tries := self._tilted(problem).tries) > MOST_TRIES:
            return f"rejection would take {tries:.0e} tries for each term"
        return None

    @quiet_numpy
    def sampler(self, problem: Problem) -> "ExpTwistSampler":
        tilted = self._tilted(problem)
        return ExpTwistSampler(problem, tilted.theta, ((tilted, len(problem.terms)),), tilted)

    def _tilted(self, problem: Problem) -> TiltedLogNormal:
        law = problem.terms[0]
        assert isinstance(law, LogNormal) and isinstance(problem.payoff, Below)
        log_share = np.log(problem.payoff.threshold / len(problem.terms)) - law.mu
        saddle = (np.sqrt((1 - log_share) ** 2 + 2 * law.sigma**2) - 1 - log_share) / 2
        saddle = max(saddle, _LEAST_SADDLE)
        theta = saddle * np.exp(saddle - law.mu) / law.sigma**2
        return TiltedLogNormal(law, float(theta), self.plain_rejection)


@dataclass(frozen=True)
class ExpTwistSampler(KnownMomentSampler):
    problem: Problem
    theta: float
    groups: tuple[tuple[Tilted, int], ...]
    estimated: TiltedLogNormal | None = None  # the law whose L(θ) is estimated for each term

    @property
    def draws_per_term(self) -> float:
        """The proposals for one term, and the draw that estimates L(θ)."""
        tries = sum(n * tilted.tries for tilted, n in self.groups) / len(self.problem.terms)
        return tries + bool(self.estimated)

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        sums, log_weight = np.zeros(size), np.zeros(size)
        for tilted, repeats in self.groups:
            for _ in range(repeats):
                terms, log_ratio = tilted.draw(size, rng)
                sums += terms
                log_weight += log_ratio
                if self.estimated:
                    log_weight += self.estimated.log_noise(size, rng)
        return Draws(self.problem.payoff.log_abs(sums)[0] + log_weight)

    @quiet_numpy
    def log_second_moment(self) -> float:
        growth = MomentRecursion(self.problem).constant(
            lambda _, nodes: self.theta * nodes.step[..., None]
        )
        noise = len(self.problem.terms) * self.estimated.log_noise_moment if self.estimated else 0
        return float(growth[0]) + sum(n * tilted.log_transform for tilted, n in self.groups) + noise


def _root(overshoot: Callable[[float], float], guess: float, strongest: float) -> float:
    """The θ with the sign of ``guess`` where ``overshoot`` vanishes; tiny for a common event."""

    def signed(log_ratio: float) -> float:
        return np.sign(guess) * overshoot(guess * np.exp(log_ratio))

    low, high = np.minimum(_LOG_BRACKET, np.log(strongest / abs(guess)))
    if signed(low) <= 0:
        return guess * np.exp(low)
    if signed(high) >= 0:
        return guess * np.exp(high)
    return guess * np.exp(optimize.brentq(signed, low, high, xtol=1e-6))
