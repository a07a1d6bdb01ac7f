"""Counts by their probability generating functions G.

A tilt keeps each kind of count in its own kind.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from raresum.engines.lattice.panels import NEGLIGIBLE
from raresum.numerics.arrays import Array, log_sum
from raresum.tables.atoms import TooRough

Complex = np.typing.NDArray[np.complex128]

BAND = 4096  # frequencies for which a listed count is summed at once
MOST_LISTED = 2**22  # counts on each side of the mean
DEVIATIONS = 12  # a count has no mass past so many standard deviations and tail lengths


class Pgf(ABC):
    lower: float = 0.0
    upper: float = np.inf

    @property
    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""

    @abstractmethod
    def log_generating(self, log_z: Any) -> Any:
        """Return ln G(z), for z from 0 to infinity."""

    @abstractmethod
    def generating(self, z: Complex) -> Complex:
        """Return G(z) in the unit disc."""

    @abstractmethod
    def tilted(self, log_z: float) -> Pgf:
        """Return the count whose probabilities are in proportion to P(N = n) z^n."""

    @abstractmethod
    def others(self) -> Pgf:
        """Return the law of the number of other terms, as one of the terms sees it."""

    @abstractmethod
    def log_pmf(self, n: Array) -> Array: ...

    def thinned(self, log_chance: float) -> Pgf | None:
        """Return the number of terms that have a property, if it is a count of the same kind."""
        return None

    def log_any(self, log_chance: float) -> float:
        """Return ln P(some term has a property), given the chance that one has it."""
        if log_chance < -600:  # 1 - G(1 - p) is then the mean times p
            return log_chance + float(np.log(self.moments[0]))
        log_none = self.log_generating(np.log1p(-np.exp(min(log_chance, 0.0))))
        return float(np.log(-np.expm1(log_none)))

    def likely(self) -> tuple[Array, Array]:
        """Return the values that are not negligible, and their log-probabilities.

        It raises `TooRough` if they are too many to list.
        """
        mean, variance = self.moments
        tail_length = max(variance / mean, 1) if mean else 1
        reach = DEVIATIONS * (np.sqrt(variance) + 4 * tail_length)
        if min(reach, self.upper) > MOST_LISTED:
            raise TooRough
        n = np.arange(max(np.floor(mean - reach), 0), min(np.ceil(mean + reach), self.upper) + 1)
        log_masses = self.log_pmf(n)
        kept = log_masses > log_masses.max() - NEGLIGIBLE
        return n[kept], log_masses[kept] - log_sum(log_masses[kept])


@dataclass(frozen=True)
class PoissonPgf(Pgf):
    rate: float

    @property
    def moments(self) -> tuple[float, float]:
        return self.rate, self.rate

    def log_generating(self, log_z: Any) -> Any:
        large = np.exp(log_z + np.log(self.rate)) - self.rate  # z alone might overflow
        return np.where(log_z > 1, large, self.rate * np.expm1(log_z))

    def generating(self, z: Complex) -> Complex:
        return np.exp(self.rate * (z - 1))

    def tilted(self, log_z: float) -> Pgf:
        return PoissonPgf(float(np.exp(log_z + np.log(self.rate))))

    def others(self) -> Pgf:
        return self

    def thinned(self, log_chance: float) -> Pgf:
        return self.tilted(log_chance)

    def log_pmf(self, n: Array) -> Array:
        return special.xlogy(n, self.rate) - self.rate - special.gammaln(n + 1)


@dataclass(frozen=True)
class BinomialPgf(Pgf):
    trials: int
    log_odds: float

    @property
    def upper(self) -> float:  # type: ignore[override]
        return float(self.trials)

    @property
    def moments(self) -> tuple[float, float]:
        mean = self.trials * special.expit(self.log_odds)
        return mean, mean * special.expit(-self.log_odds)

    def log_generating(self, log_z: Any) -> Any:
        log_yes, log_no = special.log_expit([self.log_odds, -self.log_odds])
        near = np.log1p(np.exp(log_yes) * np.expm1(log_z))
        return self.trials * np.where(abs(log_z) < 1, near, np.logaddexp(log_no, log_yes + log_z))

    def generating(self, z: Complex) -> Complex:
        logs = special.log1p(special.expit(self.log_odds) * (z - 1))
        return np.exp(self.trials * logs.real + 1j * (self.trials * logs.imag))

    def tilted(self, log_z: float) -> Pgf:
        return BinomialPgf(self.trials, self.log_odds + log_z)

    def others(self) -> Pgf:
        return BinomialPgf(self.trials - 1, self.log_odds)

    def thinned(self, log_chance: float) -> Pgf:
        log_yes = special.log_expit(self.log_odds) + log_chance
        return BinomialPgf(self.trials, float(log_yes - np.log(-np.expm1(log_yes))))

    def log_pmf(self, n: Array) -> Array:
        log_yes, log_no = special.log_expit([self.log_odds, -self.log_odds])
        log_ways = -special.betaln(n + 1, self.trials - n + 1) - np.log(self.trials + 1)
        log_ways = np.where((n == 0) | (n == self.trials), 0, log_ways)
        return log_ways + n * log_yes + (self.trials - n) * log_no


@dataclass(frozen=True)
class NegativeBinomialPgf(Pgf):
    """Its mean is `successes` times `odds`."""

    successes: float
    odds: float

    @property
    def moments(self) -> tuple[float, float]:
        return self.successes * self.odds, self.successes * self.odds * (1 + self.odds)

    def log_generating(self, log_z: Any) -> Any:
        return -self.successes * np.log1p(-np.minimum(self.odds * np.expm1(log_z), 1))

    def generating(self, z: Complex) -> Complex:
        return np.exp(-self.successes * special.log1p(self.odds * (1 - z)))

    def tilted(self, log_z: float) -> Pgf:
        odds = self.odds * np.exp(log_z) / (1 - self.odds * np.expm1(log_z))
        return NegativeBinomialPgf(self.successes, float(odds))

    def others(self) -> Pgf:
        return NegativeBinomialPgf(self.successes + 1, self.odds)

    def thinned(self, log_chance: float) -> Pgf:
        return NegativeBinomialPgf(self.successes, float(self.odds * np.exp(log_chance)))

    def log_pmf(self, n: Array) -> Array:
        log_ways = -special.betaln(self.successes, n + 1) - np.log(n + self.successes)
        log_more = special.xlog1py(n, 1 / np.float64(self.odds))
        return np.where(n == 0, 0, log_ways - log_more) - self.successes * np.log1p(self.odds)


@dataclass(frozen=True, eq=False)
class ListedPgf(Pgf):
    """Any count, by its sorted values."""

    values: Array
    log_masses: Array

    @property
    def lower(self) -> float:  # type: ignore[override]
        return float(self.values[0])

    @property
    def upper(self) -> float:  # type: ignore[override]
        return float(self.values[-1])

    @cached_property
    def moments(self) -> tuple[float, float]:
        masses = np.exp(self.log_masses)
        mean = float((masses * self.values).sum())
        return mean, float((masses * (self.values - mean) ** 2).sum())

    def log_generating(self, log_z: Any) -> Any:
        totals = [log_sum(self._weighted(one)) for one in np.ravel(log_z)]
        return np.reshape(np.where(np.isnan(totals), np.inf, totals), np.shape(log_z))

    def generating(self, z: Complex) -> Complex:
        """Sum by Horner's rule, over the powers that have not died out in each band of z."""
        result, masses = np.zeros_like(z), np.exp(self.log_masses)
        gaps = np.diff(self.values, prepend=0)
        order = np.argsort(np.abs(z), kind="stable")
        for band in (order[start : start + BAND] for start in range(0, z.size, BAND)):
            own, total = z[band], np.zeros(band.size, complex)
            alive = np.flatnonzero(self._weighted(np.log(abs(own[-1]))) > -NEGLIGIBLE)
            for index in range(alive[-1] if alive.size else -1, -1, -1):
                total += masses[index]
                total *= own if gaps[index] == 1 else own ** gaps[index] if gaps[index] else 1
            result[band] = total
        return result

    def tilted(self, log_z: float) -> Pgf:
        weighted = self._weighted(log_z)
        kept = weighted > weighted.max() - NEGLIGIBLE
        log_masses = weighted[kept] - log_sum(weighted)
        return ListedPgf(self.values[kept], log_masses)

    def others(self) -> Pgf:
        some = self.values > 0
        log_masses = self.log_masses[some] + np.log(self.values[some])
        return ListedPgf(self.values[some] - 1, log_masses - log_sum(log_masses))

    def log_pmf(self, n: Array) -> Array:
        index = np.minimum(self.values.searchsorted(n), self.values.size - 1)
        return np.where(self.values[index] == n, self.log_masses[index], -np.inf)

    def log_any(self, log_chance: float) -> float:
        if log_chance < -600:
            return super().log_any(log_chance)
        log_none = special.xlog1py(self.values, -np.exp(min(log_chance, 0.0)))
        return float(log_sum(self.log_masses + np.log(-np.expm1(log_none))))

    def likely(self) -> tuple[Array, Array]:
        return self.values, self.log_masses

    def _weighted(self, log_z: float) -> Array:
        return self.log_masses + np.where(self.values == 0, 0, self.values * log_z)
