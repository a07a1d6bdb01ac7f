"""Compound sums: a random number of terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from raresum.model.formulas import is_discrete
from raresum.model.laws import Law, as_law
from raresum.numerics.arrays import Array, in_logs

MAX_TERMS = 100_000


class Count:
    """A checked SciPy law on 0, 1, 2, ..."""

    @in_logs
    def __init__(self, law: Any) -> None:
        family = getattr(law, "dist", law)
        if isinstance(law, stats.rv_discrete) and law.numargs:
            raise TypeError(f"count is not frozen; call it, as in {law.name}({law.shapes})")
        if not is_discrete(law):
            raise TypeError(f"count must be a discrete SciPy law, such as poisson(10), not {law!r}")
        self._law = law
        lower, self.most = law.support()
        if np.ndim(lower):
            raise ValueError("count has array parameters; give one law")
        if not lower <= self.most:
            raise ValueError("count has invalid parameters: SciPy gives it no support")
        if lower < 0 or (np.append(getattr(family, "xk", []), lower) % 1).any():
            raise ValueError("count must take its values in 0, 1, 2, ...")
        if self.logpmf(0) == 0 and self.logpmf(1) == -np.inf:
            self.most = 0
        self.fewest = max(float(lower), 1.0)  # given that there are terms
        if self.most > MAX_TERMS and self.log_tails(1.0)[-1] > -1.0:
            raise ValueError(f"count is too large: the limit is {MAX_TERMS:,} terms")

    @cached_property
    def log_some(self) -> float:
        """ln P(N >= 1)."""
        return float(self.log_tails(800.0)[1]) if self.most else -np.inf

    @in_logs
    def logpmf(self, n: Any) -> Array:
        values = np.asarray(self._law.logpmf(n), float)
        return np.where(np.isnan(values), -np.inf, values)

    def sample(self, size: int, rng: np.random.Generator) -> Any:
        if hasattr(self._law, "rvs"):
            return np.asarray(self._law.rvs(size=size, random_state=rng), np.int64)
        return np.asarray(self._law.sample(size, rng=rng), np.int64)

    @in_logs
    def log_tails(self, depth: float) -> Array:
        """Return ln P(N >= n) for n = 0, 1, ..., until it is below -depth or n at its limit."""
        size = 256
        while True:
            size = int(min(size, self.most + 1, MAX_TERMS + 1))
            log_pmf = self.logpmf(np.arange(size))
            missing = 1 - np.exp(log_pmf).sum()
            spent = missing < 1e-9 and log_pmf[-64:].max() < -depth - 30
            if spent or size > min(self.most, MAX_TERMS):
                break
            size *= 4
        beyond = -np.inf
        if size <= self.most and not spent:
            # A tail too slight to show in the missing mass is taken as flat over a doubling.
            beyond = np.log(missing) if missing > 1e-12 else log_pmf[-64:].max() + np.log(size)
        tails = np.logaddexp.accumulate(np.append(beyond, log_pmf[::-1]))[:0:-1]
        return tails[: np.count_nonzero(tails > -depth) + 1]


@dataclass(frozen=True)
class Compound:
    """The sum of `count` independent copies of `term`."""

    count: Count
    term: Law


def compound(count: Any, term: Any) -> Compound:
    """Return a random number of terms, to stand where `terms` does in `estimate` and `Sum`.

    `count` is a SciPy law on 0, 1, 2, ..., and `term` is the law of each term. With no terms
    the sum is 0, which `below(0)` includes and `above(0)` does not.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> losses = compound(stats.poisson(10), stats.gamma(2))
    >>> print(f"{rs.Sum(losses).sf(120):.6e}")
    1.235985e-15
    """
    return Compound(Count(count), as_law(term, "term"))
