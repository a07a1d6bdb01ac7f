"""Quantiles and the expected shortfall: numbers that are no expectation, but follow from one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from raresum.numerics import checks
from raresum.numerics.arrays import Array

Of = Callable[[Array], Any] | None


@dataclass(frozen=True)
class RiskMeasure(ABC):
    """A number that describes the `upper` or the lower tail that has this `probability`.

    For vector terms it is the tail of `of(sum)`.
    """

    probability: float
    upper: bool
    of: Of = None

    @abstractmethod
    def exact(self, law: Any) -> float:
        """Return the number without sampling, given the law of the sum."""

    def quantile(self) -> "Quantile":
        """Return the quantile at which the tail begins, stated by its smaller side."""
        if self.probability > 0.5:
            return Quantile(1 - self.probability, not self.upper, self.of)
        return Quantile(self.probability, self.upper, self.of)

    def require_scalar(self) -> None:
        if self.of is not None:
            raise TypeError("of is only for terms that are made by vector(laws, correlation)")


class Quantile(RiskMeasure):
    def exact(self, law: Any) -> float:
        self.require_scalar()
        return float((law.isf if self.upper else law.ppf)(self.probability))


class ExpectedShortfall(RiskMeasure):
    def exact(self, law: Any) -> float:
        self.require_scalar()
        return float(law.expected_shortfall(self.probability))


def quantile(p: float, *, of: Of = None) -> RiskMeasure:
    """Ask `estimate` or `sweep` for the least x with P(S <= x) >= p.

    It stands where a payoff does. `rtol` and the interval are then those of x. For a sum of
    `vector` terms it is the quantile of the number `of(S)`, with `of` as in `below`.

    >>> import raresum as rs
    >>> antennas = rs.correlated([rs.lognormal_db(0, 3)] * 10, 0.5)
    >>> print(f"{rs.estimate(antennas, quantile(1e-9), rtol=1e-3, rng=1).value:.2f}")
    0.51
    """
    return Quantile(_probability(p), False, _function(of))


def upper_quantile(p: float, *, of: Of = None) -> RiskMeasure:
    """Ask for the least x with P(S > x) <= p: the value-at-risk. See `quantile`."""
    return Quantile(_probability(p), True, _function(of))


def expected_shortfall(p: float, *, of: Of = None) -> RiskMeasure:
    """Ask for the mean of the largest outcomes, which have the probability p. See `quantile`."""
    is_mean = checks.real("p", p) == 1
    return ExpectedShortfall(1.0 if is_mean else _probability(p), True, _function(of))


def _probability(p: Any) -> float:
    if not 0 < (number := checks.real("p", p)) < 1:
        raise ValueError(f"p must be a probability above 0 and below 1, not {number:g}")
    return number


def _function(of: Of) -> Of:
    if of is not None and not callable(of):
        raise TypeError(f"of must be a function of the vector sum, not {of!r}")
    return of
