"""A lognormal tilted by exp(-θx), for θ > 0: its transform, and exact draws by rejection."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from raresum.laws.continuous import LogNormal
from raresum.numerics.arrays import Array, log_sum

_SCORE_STEP = 0.25  # of the peak's width: the trapezoid rule is then exact to rounding
_SCORE_REACH = 9  # standard deviations, past which the mass is lost in rounding
_SPARE_SHARE, _SPARE_TRIES = 1.01, 16  # so that one round of rejection is mostly enough
_MOST_TRIES = 2**20  # in one round


@dataclass(frozen=True)
class TiltedLogNormal:
    """It proposes from a gamma law or from the lognormal, whichever accepts more.

    If ``plain``, it always proposes from the lognormal, which takes 1 / L(θ) tries for a term.
    """

    law: LogNormal
    theta: float
    plain: bool = False

    @cached_property
    def saddle(self) -> float:
        """Lambert's W of θσ² times the median: how far below it the tilted ln X peaks."""
        return float(special.wrightomega(np.log(self.theta * self.law.sigma**2) + self.law.mu))

    @cached_property
    def log_transform(self) -> float:
        """ln L(θ) = ln E[exp(-θX)]."""
        return float(log_sum(self._nodes[1]))

    @property
    def mean_excess(self) -> float:
        terms, log_mass = self._nodes
        return float(np.exp(log_mass - self.log_transform) @ terms)

    @property
    def tries(self) -> float:
        """The mean number of proposals for one term."""
        return float(np.exp(self._log_envelope - self.log_transform))

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Terms, and the logarithms of their weights."""
        mu, sigma = self.law.mu, self.law.sigma
        terms, filled = np.empty(size), 0
        while filled < size:
            tries = (
                int(min((size - filled) * self.tries * _SPARE_SHARE, _MOST_TRIES)) + _SPARE_TRIES
            )
            if self._log_envelope < 0:
                proposals = rng.gamma(self.saddle / sigma**2, 1 / self.theta, tries)
                cost = np.log(proposals)
                cost += self.saddle - mu
                cost *= cost
                cost /= 2 * sigma**2
            else:
                proposals = self.law.sample(tries, rng)
                cost = self.theta * proposals
            kept = proposals.compress(rng.standard_exponential(tries) > cost)[: size - filled]
            terms[filled : filled + len(kept)] = kept
            filled += len(kept)
        return terms, self.theta * terms + self.log_transform

    def log_noise(self, size: int, rng: np.random.Generator) -> Array:
        """ln of independent unbiased estimates of L(θ), over L(θ)."""
        return self._log_kernel(rng.normal(0, self.law.sigma, size)) - self._log_kernel_moment(1)

    @property
    def log_noise_moment(self) -> float:
        """ln of the mean square of those ratios."""
        return self._log_kernel_moment(2) - 2 * self._log_kernel_moment(1)

    def _log_kernel(self, offsets: Array) -> Array:
        """With ln X centred at the saddle, L(θ) is a constant times the mean of this kernel."""
        return -self.saddle * (np.expm1(offsets) - offsets) / self.law.sigma**2

    def _log_kernel_moment(self, power: int) -> float:
        scores, log_weights = self._rule
        return float(log_sum(log_weights + power * self._log_kernel(self.law.sigma * scores)))

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """The trapezoid rule for a standard normal, fine enough for the tilted peak."""
        spacing = _SCORE_STEP / max(np.sqrt(1 + self.saddle), self.law.sigma)
        scores = np.arange(-_SCORE_REACH, _SCORE_REACH + self.law.sigma, spacing)
        return scores, np.log(spacing / np.sqrt(2 * np.pi)) - scores**2 / 2

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        """Terms around the saddle, and the logarithms of their tilted masses."""
        (scores, log_weights), shift = self._rule, self.saddle / self.law.sigma
        terms = np.exp(self.law.mu + self.law.sigma * scores - self.saddle)
        return terms, log_weights + shift * (scores - shift / 2) - self.theta * terms

    @cached_property
    def _log_envelope(self) -> float:
        """ln of the mass under the proposal's envelope, which is 1 for the lognormal itself."""
        mu, sigma = self.law.mu, self.law.sigma
        shape = self.saddle / sigma**2
        of_gamma = special.gammaln(shape) - np.log(sigma * np.sqrt(2 * np.pi))
        of_gamma += shape * (self.saddle / 2 - mu - np.log(self.theta))
        return 0.0 if self.plain else min(float(of_gamma), 0.0)
