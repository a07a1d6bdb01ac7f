"""How many copies of a term compete. If one stays below x with probability F, all do with G(F).

G is the generating function of their number. Each kind gives ln G, and how much that rises across
an atom, without subtracting. Probabilities come as logarithms, and so does the rise.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import Array, log_shares, log_sum
from raresum.numerics.logarithms import log_log1p, log_one_less_exp
from raresum.tables.atoms import Atoms
from raresum.tables.table import SLAB


class CopyCount(ABC):
    @abstractmethod
    def log_all(self, below: Array, above: Array) -> Array:
        """Return ln G, given a copy's two tails."""

    @abstractmethod
    def log_rise(self, below: Array, mass: Array, above: Array) -> Array:
        """Return the logarithm of the rise of ln G across an atom, which neither tail holds."""


@dataclass(frozen=True)
class FixedCopies(CopyCount):
    """`number` may be a column, with a row for each of several terms."""

    number: Array | int

    def log_all(self, below: Array, above: Array) -> Array:
        return self.number * below

    def log_rise(self, below: Array, mass: Array, above: Array) -> Array:
        return np.log(self.number) + log_log1p(mass - below)


@dataclass(frozen=True)
class PoissonCopies(CopyCount):
    rate: float

    def log_all(self, below: Array, above: Array) -> Array:
        return -self.rate * np.exp(above)

    def log_rise(self, below: Array, mass: Array, above: Array) -> Array:
        return np.log(self.rate) + mass


@dataclass(frozen=True)
class BinomialCopies(CopyCount):
    """So many `trials`, each of which is absent, and so below every x, but with this `chance`."""

    trials: int
    chance: float

    def _absent_or(self, below: Array) -> Array:
        return np.logaddexp(np.log1p(-self.chance), np.log(self.chance) + below)

    def log_all(self, below: Array, above: Array) -> Array:
        return self.trials * log_shares(self._absent_or(below) - np.log(self.chance) - above)[0]

    def log_rise(self, below: Array, mass: Array, above: Array) -> Array:
        return np.log(self.trials) + log_log1p(np.log(self.chance) + mass - self._absent_or(below))


@dataclass(frozen=True)
class NegativeBinomialCopies(CopyCount):
    successes: float
    odds: float

    def log_all(self, below: Array, above: Array) -> Array:
        return -self.successes * np.log1p(self.odds * np.exp(above))

    def log_rise(self, below: Array, mass: Array, above: Array) -> Array:
        ratio = np.log(self.odds) + mass - np.log1p(self.odds * np.exp(above))
        return np.log(self.successes) + log_log1p(ratio)


@dataclass(frozen=True)
class ListedCopies(CopyCount):
    counts: Atoms

    def log_all(self, below: Array, above: Array) -> Array:
        return self._mean(below)

    def log_rise(self, below: Array, mass: Array, above: Array) -> Array:
        rise = self._mean(np.logaddexp(below, mass), log_log1p(mass - below))
        return log_log1p(rise - self._mean(below))

    def _mean(self, below: Array, log_rise: Array | None = None) -> Array:
        """Return ln E[F^N], or ln E[F^N (1 - exp(-N rise))]."""
        n, log_masses = self.counts.values[:, None], self.counts.log_masses[:, None]
        found = []
        for slab in np.array_split(np.arange(below.size), 1 + below.size * n.size // SLAB):
            logs = n * below.flat[slab]
            if log_rise is not None:
                logs += log_one_less_exp(np.log(n) + log_rise.flat[slab])
            logs[n[:, 0] == 0] = 0 if log_rise is None else -np.inf
            found.append(log_sum(logs + log_masses))
        return np.concatenate(found).reshape(below.shape)
