"""Glasserman and Li's two steps, for terms with few atoms, where a normal fit has nothing to grip.

Draw the common normals from a law that is fitted to where the payoff arises. Given them the terms
are independent, so tilt their atoms exponentially. A sample costs in proportion to the number of
distinct terms, and no matrix is formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from raresum.numerics.arrays import Array
from raresum.payoffs import Excess, Payoff, Tail
from raresum.sampling.base import Method
from raresum.sampling.defaults.mixture import fitted
from raresum.sampling.defaults.portfolio import MOST_ATOMS, Portfolio, portfolio_of
from raresum.sampling.defaults.sampler import Guide, PortfolioSampler, batches
from raresum.sampling.defaults.tilting import Tilting
from raresum.sampling.problem import Problem

MOST_COMMON = 64  # normals. The fit's work grows with the cube of their number
STAND_INS = 250  # groups that stand for a large portfolio in the fit
LEAST_SHARE = 0.05  # of the samples, for a side that matters at all
NEGLIGIBLE = 25.0  # nats below the other side
BLIND_SAMPLES = 2**16  # the most to draw if the fit never met the payoff


@dataclass(frozen=True)
class FactorTilting(Method):
    """For loans and other terms of a few values, under a few factors and any copula."""

    name = "factor-tilting"
    takes_dependence = True

    seed: tuple[int, ...] = (0,)

    def misfit(self, problem: Problem) -> str | None:
        terms = problem.joint.scalar if problem.is_dependent else None
        portfolio = portfolio_of(terms) if terms else None
        if portfolio and portfolio.dimension <= MOST_COMMON:
            return None
        return (
            f"it needs dependent scalar terms of up to {MOST_ATOMS} values each, which share up to "
            f"{MOST_COMMON} factors"
        )

    def tuned(self, effort: float, seed: Sequence[int]) -> "FactorTilting":
        return replace(self, seed=tuple(seed))

    def sampler(self, problem: Problem) -> PortfolioSampler:
        portfolio = portfolio_of(problem.joint.blocks[0])
        assert portfolio is not None
        return self._fitted(portfolio, problem.payoff, 1)

    def _fitted(self, portfolio: Portfolio, payoff: Payoff, stream: int) -> PortfolioSampler:
        rng, small = np.random.default_rng([*self.seed, stream]), portfolio.thinned(STAND_INS)
        tiltings = [Tilting(portfolio, payoff, side) for side in _sides(payoff)]
        fits = [fitted(partial(_log_value, small, own), small.dimension, rng) for own in tiltings]
        logs = np.array([log_value for _, log_value in fits])
        is_blind = logs.max() == -np.inf
        shares = np.ones(logs.size) if is_blind else special.softmax(logs).clip(LEAST_SHARE)
        shares *= logs >= logs.max() - NEGLIGIBLE
        guides = [
            Guide(share, mixture, tilting)
            for share, (mixture, _), tilting in zip(
                shares / shares.sum(), fits, tiltings, strict=True
            )
            if share
        ]
        refit = partial(self._fitted, portfolio, payoff, 2) if stream == 1 else None
        sampler = PortfolioSampler(portfolio, payoff, guides, refit)
        sampler.patience = BLIND_SAMPLES if is_blind else np.inf
        return sampler


def _sides(payoff: Payoff) -> tuple[int, ...]:
    """Return the ways in which it may pay to tilt."""
    if isinstance(payoff, Tail):
        return (1,) if payoff.upper else (-1,)
    return (1,) if isinstance(payoff, Excess) else (1, -1)


def _log_value(portfolio: Portfolio, tilting: Tilting, common: Array) -> Array:
    parts = (portfolio.given(common[:, batch]) for batch in batches(common, portfolio))
    return np.concatenate([tilting(terms).log_value for terms in parts])
