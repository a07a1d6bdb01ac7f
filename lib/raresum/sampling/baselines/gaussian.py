"""A lognormal problem as an event of independent standard normals."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from raresum.laws.base import Law
from raresum.laws.continuous import LogNormal
from raresum.laws.sinr import SinrOutage
from raresum.numerics.arrays import Array, log_sum
from raresum.payoffs import Above
from raresum.sampling.problem import Problem

MOST_TERMS = 100  # each distinct term costs a search that is cubic in their number
CHUNK = 2**12  # fewer paths at once than other samplers, as each holds all its terms


@dataclass(frozen=True)
class GaussianEvent:
    """The event Σₖ exp(Zₖ) ≥ 1, where Z = mean + loading ξ and ξ is standard normal.

    Term k has Zₖ = ln Xₖ - ln γ for a right tail. For SINR it has ln(γ Xₖ / X₀), the signal's
    score is the last of ξ, and noise adds one more Z.
    """

    mean: Array
    loading: Array

    @classmethod
    def of(cls, problem: Problem) -> "GaussianEvent":
        payoff = problem.payoff
        mean, sigma = np.array([_parameters(law) for law in problem.terms]).T
        if isinstance(payoff, Above):
            return cls(mean - np.log(payoff.threshold), np.diag(sigma))
        assert isinstance(payoff, SinrOutage)
        own = np.diag(sigma)
        if payoff.noise > 0:
            mean, own = np.append(mean, np.log(payoff.noise)), np.vstack([own, 0 * sigma])
        signal_mean, signal_sigma = _parameters(payoff.signal)
        loading = np.column_stack([own, np.full(len(mean), -signal_sigma)])
        return cls(mean + np.log(payoff.threshold) - signal_mean, loading)

    @property
    def dimension(self) -> int:
        return self.loading.shape[1]

    @property
    def variances(self) -> Array:
        return np.square(self.loading).sum(axis=1)

    def exponents(self, scores: Array) -> Array:
        """Z for each column of ``scores``, from the diagonal and the signal's column alone."""
        terms = self.dimension - self.has_signal
        exponents = np.repeat(self.mean[:, None], scores.shape[1], axis=1)
        exponents[:terms] += self.loading.diagonal()[:terms, None] * scores[:terms]
        if self.has_signal:
            exponents += self.loading[0, -1] * scores[-1]
        return exponents

    def occurs(self, exponents: Array) -> np.ndarray:
        return np.exp(np.minimum(exponents, 1)).sum(axis=0) >= 1

    def twins(self) -> list[int]:
        """For each Z, the first one with the same law."""
        keys = list(zip(self.mean, self.variances, strict=True))
        return [keys.index(key) for key in keys]

    @property
    def has_signal(self) -> bool:
        return bool(self.loading[0, -1] < 0)


def nearest_point(
    event: GaussianEvent, offsets: Array, start: Array, *constraints: dict[str, object]
) -> Array | None:
    """The locally shortest ξ with Σ exp(offsets + loading ξ) ≥ 1, under SLSQP's ``constraints``.

    It is None if the search fails, since SLSQP's last point may then lie anywhere.
    """

    def log_total(scores: Array) -> Array:
        return log_sum(offsets + event.loading @ scores)

    def gradient(scores: Array) -> Array:
        return np.exp(offsets + event.loading @ scores - log_total(scores)) @ event.loading

    search = optimize.minimize(
        lambda scores: (scores @ scores / 2, scores),
        start,
        jac=True,
        method="SLSQP",
        constraints=[{"type": "ineq", "fun": log_total, "jac": gradient}, *constraints],
    )
    return search.x if search.success else None


def gaussian_misfit(problem: Problem) -> str | None:
    """Why the problem is no `GaussianEvent`, if it is not."""
    payoff = problem.payoff
    if not isinstance(payoff, Above | SinrOutage):
        return "it needs sinr_outage() or a right tail"
    signal = [payoff.signal] if isinstance(payoff, SinrOutage) else []
    if not all(isinstance(law, LogNormal) for law in [*problem.terms, *signal]):
        return "it needs unshifted lognormal laws"
    if len(problem.terms) > MOST_TERMS:
        return f"it takes at most {MOST_TERMS} terms"
    return None


def _parameters(law: Law) -> tuple[float, float]:
    assert isinstance(law, LogNormal)
    return law.mu, law.sigma
