"""The number of terms of a compound sum, and how each kind of count adds its terms up.

The three usual counts are built from small ones by doubling, so their cost grows only as the
logarithm of their mean. Any other count is summed over its values.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from raresum.engines.lattice.counts import BinomialPgf, NegativeBinomialPgf, Pgf, PoissonPgf
from raresum.engines.lattice.translation import Branch, Translation
from raresum.engines.protocol import AIM, FLOAT_DEPTH
from raresum.laws.base import Law
from raresum.laws.convert import MAX_TERMS, as_law
from raresum.laws.discrete import Discrete
from raresum.laws.formulas import scipy_name
from raresum.numerics.arrays import Array, log_shares, quiet_numpy
from raresum.tables.atoms import NO_ATOMS, TooRough
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.series import series
from raresum.tables.table import ZERO, Table

MAX_MEAN = 1e7  # of a count that is built by doubling
SMALL_MEAN = 0.1  # a Poisson count is halved down to this: a squaring costs less than a long series
SHORT_ODDS = 3.0  # up to these odds of one more term, a negative binomial's series is short


@dataclass(frozen=True)
class Count:
    """Any law on 0, 1, 2, ..."""

    law: Law

    @cached_property
    def typical(self) -> float:
        """The mean, or an upper quartile where a heavy tail makes that smaller."""
        return float(np.fmin(self.law.spread.mean, 1 + 10 * self.law.isf(0.25)))

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.law.sample(size, rng).astype(np.int64)

    def sum_of(self, term: Table, builder: Builder) -> Table:
        return series(builder.table(self.law), term, builder)

    def tree(self, term: Law, translation: Translation) -> Branch:
        return translation.listed_compound(self.law, term)


@dataclass(frozen=True)
class _Divisible(Count, ABC):
    """A count that is built by doubling. `shift` terms are certain, and come on top."""

    shift: int

    @cached_property
    def typical(self) -> float:
        return self.law.spread.mean

    def sum_of(self, term: Table, builder: Builder) -> Table:
        return builder.add(self._unshifted(term, builder), builder.power(term, self.shift))

    def tree(self, term: Law, translation: Translation) -> Branch:
        return translation.compound(self._pgf(), term, self.shift)

    @abstractmethod
    def _unshifted(self, term: Table, builder: Builder) -> Table: ...

    @abstractmethod
    def _pgf(self) -> Pgf: ...


@dataclass(frozen=True)
class Poisson(_Divisible):
    rate: float

    def _pgf(self) -> Pgf:
        return PoissonPgf(self.rate)

    def _unshifted(self, term: Table, builder: Builder) -> Table:
        # The terms that are atoms and the others come in independent Poisson numbers. Apart,
        # the atoms put no kinks into the density.
        kinds = [term] if term.loose else [replace(term, pieces=()), replace(term, atoms=NO_ATOMS)]
        sums = []
        for kind in kinds:
            if (rate := self.rate * math.exp(kind.log_mass)) and kind.reach != (0, 0):
                parts = 2 ** max(math.ceil(math.log2(rate / SMALL_MEAN)), 0)
                count = Discrete(stats.poisson, (rate / parts,)).table(builder)
                part = series(count, kind.weighted(-kind.log_mass), builder)
                sums.append(builder.power(part, parts))
        return builder.total(sums)


@dataclass(frozen=True)
class Binomial(_Divisible):
    trials: int
    chance: float

    def _pgf(self) -> Pgf:
        return BinomialPgf(self.trials, math.log(self.chance) - math.log1p(-self.chance))

    def _unshifted(self, term: Table, builder: Builder) -> Table:
        return builder.power(_perhaps(term, special.logit(self.chance), builder), self.trials)


@dataclass(frozen=True)
class NegativeBinomial(_Divisible):
    """The failures before so many `successes`. Its mean is `successes` times `odds`."""

    successes: float
    odds: float

    def _pgf(self) -> Pgf:
        return NegativeBinomialPgf(self.successes, self.odds)

    def _unshifted(self, term: Table, builder: Builder) -> Table:
        whole, fraction = divmod(self.successes, 1)
        parts = [builder.power(_geometric(term, self.odds, builder), int(whole))] if whole else []
        # With the chance of success p1 p2, the count is one with p1, plus one with p2 of
        # geometric batches. So each round divides the odds, until the series is short.
        odds = self.odds
        while fraction:
            own = min(odds, SHORT_ODDS)
            short = Discrete(_failures, (fraction, own))
            parts.append(series(short.table(builder), term, builder))
            if odds == own:
                break
            term, odds = builder.add(term, _geometric(term, own, builder)), (odds - own) / (1 + own)
        return builder.total(parts)


def _perhaps(term: Table, log_odds: float, builder: Builder) -> Table:
    return builder.mix([term, ZERO], np.array(log_shares(np.array(log_odds))))


def _geometric(term: Table, mean: float, builder: Builder) -> Table:
    """Sum a geometric number of terms. The binary digits of that number are independent."""
    log_odds, total = -math.log1p(1 / mean), ZERO
    while True:
        total = builder.add(total, _perhaps(term, log_odds, builder))
        log_odds *= 2
        if log_odds < -builder.accuracy.depth:
            return total
        term = builder.add(term, term)


class _Failures(stats.rv_discrete):
    """The negative binomial law by its odds, which keep their digits where 1 - p would not."""

    normalised = True

    @quiet_numpy
    def _logpmf(self, n: Array, successes: Array, odds: Array) -> Array:
        ways = -special.betaln(successes, n + 1) - np.log(n + successes)
        return ways - successes * np.log1p(odds) - n * np.log1p(1 / odds)

    def _pmf(self, n: Array, successes: Array, odds: Array) -> Array:
        return np.exp(self._logpmf(n, successes, odds))

    def _stats(self, successes: Array, odds: Array) -> tuple[Array, Array, None, None]:
        return successes * odds, successes * odds * (1 + odds), None, None

    def _rvs(self, successes: Array, odds: Array, size: Any, random_state: Any) -> Array:
        return random_state.poisson(random_state.gamma(successes, odds, size))


_failures = _Failures(name="failures")


def geometric(mean: float) -> Count:
    """Return the geometric count on 0, 1, 2, ... with this mean, however small."""
    return _within_limit(NegativeBinomial(Discrete(_failures, (1.0, mean)), 0, 1.0, mean))


def as_count(count: Any) -> Count:
    if isinstance(count, Count):
        return count
    law = as_law(count, "count")
    if law.has_density:
        raise TypeError(f"count must be a discrete law, such as poisson(10), not {law!r}")
    if law.lower < 0 or not _is_whole(law):
        raise ValueError("count must take its values in 0, 1, 2, ...")
    if isinstance(law, Discrete) and law.lower < law.upper:
        shift, shapes = int(law.loc), law.shapes
        match scipy_name(law.family):
            case "poisson":
                return _within_limit(Poisson(law, shift, *shapes))
            case "binom":
                return _within_limit(Binomial(law, shift, int(shapes[0]), shapes[1]))
            case "nbinom" | "geom":
                successes, chance = shapes if len(shapes) == 2 else (1.0, shapes[0])
                odds = (1 - chance) / chance
                return _within_limit(NegativeBinomial(law, int(law.lower), successes, odds))
    if law.upper > MAX_TERMS and law.ppf(0.6) > MAX_TERMS:
        raise ValueError(
            f"count is too large: the limit is {MAX_TERMS:,} terms, or a mean of "
            f"{MAX_MEAN:,.0f} for a Poisson, binomial or negative binomial count"
        )
    return Count(law)


def _is_whole(law: Law) -> bool:
    if isinstance(law, Discrete):
        return law.loc % 1 == 0
    if (law.rvs(2, rng=0) % 1).any():  # a quick proof, where the values are too many to list
        return False
    try:
        return not (Builder(Accuracy(FLOAT_DEPTH, AIM)).table(law).atoms.values % 1).any()
    except TooRough:
        raise ValueError("count takes too many distinct values to be listed") from None


def _within_limit(count: Count) -> Count:
    if count.typical > MAX_MEAN * (1 + 1e-6):  # parameters seldom give the limit to the digit
        raise ValueError(
            f"count is too large: its mean is {count.typical:.3g}, and the limit is {MAX_MEAN:,.0f}"
        )
    return count
