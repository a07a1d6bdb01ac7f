"""Draw the common normals from a fitted mixture, and then the terms under a tilt."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from raresum.engines.saddle.points import Points
from raresum.numerics.arrays import Array, log_sum, quiet_numpy
from raresum.numerics.ties import snap
from raresum.payoffs import Payoff
from raresum.sampling.base import Draws, PathSampler, Sampler, require_positive
from raresum.sampling.defaults.mixture import NormalMixture
from raresum.sampling.defaults.portfolio import Portfolio
from raresum.sampling.defaults.tilting import Tilting

CELLS = 2**17  # atoms times samples that are weighed at once, so that they stay in the cache
FEW_SAMPLES = 16  # NumPy is slow along so short an axis, and one sample at a time is faster
UNTILTED = 0.03  # the share of the samples whose terms keep their laws, in case the tilt is wrong
LARGE = 10_000  # atoms, from which on a smaller pilot must do


class Guide(NamedTuple):
    """A way to the payoff, with its share of the samples."""

    share: float
    mixture: NormalMixture
    tilting: Tilting


def batches(common: Array, portfolio: Portfolio) -> list[slice]:
    width = CELLS // portfolio.size if FEW_SAMPLES * portfolio.size <= CELLS else 1
    return [slice(start, start + width) for start in range(0, common.shape[1], width)]


class PortfolioSampler(PathSampler):
    """`refit` makes another from a fit of its own."""

    resolution = 1e-9

    def __init__(
        self,
        portfolio: Portfolio,
        payoff: Payoff,
        guides: Sequence[Guide],
        refit: Callable[[], Sampler] | None,
    ) -> None:
        self._portfolio, self._payoff = portfolio, payoff
        self._guides, self._refit = tuple(guides), refit
        self.chunk = int(np.clip(16 * CELLS // portfolio.size, 64, 4096))
        self.pilot = Sampler.pilot // (4 if portfolio.size > LARGE else 1)

    def refitted(self) -> Sampler | None:
        return self._refit() if self._refit else None

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        _, log_weights, signs = self._sample(size, rng)
        return Draws(log_weights, signs, log_weights)

    def outcomes(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        sums, log_weights, signs = self._sample(size, rng)
        require_positive(signs)
        return sums, log_weights

    def paths(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        terms = np.empty((size, sum(places.size for places, _ in self._portfolio.members)))
        _, log_weights, signs = self._sample(size, rng, terms)
        require_positive(signs)
        return terms, log_weights

    @quiet_numpy
    def _sample(
        self, size: int, rng: np.random.Generator, rows: Array | None = None
    ) -> tuple[Array, Array, Array | None]:
        """Return the sums, ln|payoff × weight| and the signs. The terms go into `rows`."""
        portfolio, guides = self._portfolio, self._guides
        chosen = rng.choice(len(guides), size, p=[guide.share for guide in guides])
        common = np.empty((portfolio.dimension, size))
        for number, guide in enumerate(guides):
            common[:, chosen == number] = guide.mixture.sample((chosen == number).sum(), rng)
        log_ratios = np.array([np.log(g.share) + g.mixture.log_ratio(common) for g in guides])
        is_tilted, sums = rng.random(size) > UNTILTED, np.empty(size)

        for batch in batches(common, portfolio):
            terms = portfolio.given(common[:, batch])
            tilts, cumulants, _ = np.stack([guide.tilting(terms) for guide in guides], axis=1)
            tilt = np.choose(chosen[batch], tilts) * is_tilted[batch]
            counts = [_counts(points, tilt, rng) for points in terms]
            pairs = zip(counts, terms, strict=True)
            sums[batch] = sum((own * points.values[1:]).sum((0, 1)) for own, points in pairs)
            tilted = np.log1p(-UNTILTED) + tilts * sums[batch] - cumulants
            log_ratios[:, batch] += np.logaddexp(tilted, np.log(UNTILTED))
            if rows is not None:
                self._deal(counts, rows[batch], rng)

        units, total = portfolio.units, portfolio.lower + sums
        total = snap(total, abs(portfolio.lower) + sums)
        total = units.outward(np.rint(units.inward(total))) if units.whole else total
        log_abs, signs = self._payoff.log_abs(total)
        return total, log_abs - log_sum(log_ratios), signs

    def _deal(self, counts: list[np.ndarray], rows: Array, rng: np.random.Generator) -> None:
        """Deal each group's values to its terms at random."""
        portfolio = self._portfolio
        for own, groups, members in zip(counts, portfolio.groups, portfolio.members, strict=True):
            places, group = members
            ranks = np.zeros((places.size, 1), int)
            if places.size > groups.copies.size:
                keys = group[:, None] + rng.random((places.size, len(rows)))
                ranks = keys.argsort(0).argsort(0) - np.sort(group).searchsorted(group)[:, None]
            atoms = (ranks < own[::-1].cumsum(0)[:, group]).sum(0)
            rows[:, places] = groups.values[atoms.T, group]


def _counts(points: Points, tilt: Array, rng: np.random.Generator) -> np.ndarray:
    """Draw how many terms of each group take each value but the lowest."""
    if len(points.values) != 2:
        masses = points.masses(tilt).T
        return rng.multinomial(points.copies.astype(int), masses).T[1:]
    chances = points.second_masses(tilt)[None]
    if points.copies.max() == 1:
        return rng.random(chances.shape) < chances
    return rng.binomial(points.copies.astype(int)[:, None], chances)
