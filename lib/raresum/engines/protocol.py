"""What laws and the engines that compute them ask of each other.

An engine never warns. It returns each answer with an estimate of its relative error, and the law
decides what to say. It may cache, but an answer must not depend on what was asked before, nor on
what else is asked in the same call.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from raresum.numerics.arrays import Array
from raresum.payoffs import Payoff
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.table import Table

AIM = 1e-7  # the relative error that engines work toward
PROMISE = 1e-6  # the relative error past which a result comes with a warning
FLOAT_DEPTH = 750.0  # exp(-FLOAT_DEPTH) is below every positive float

INFINITE = "the expectation is infinite: the payoff grows as fast as the sum's tail falls"


class Spread(NamedTuple):
    """A law's mean and variance, and their relative error where they had to be integrated.

    Either may be infinite, and the mean is NaN if both tails are too heavy for it.
    """

    mean: float
    variance: float
    error: float = 0.0


class Computable(Protocol):
    """All that an engine sees of a law. `laws.base.Law` says what each member means."""

    has_atoms: bool
    has_density: bool
    size: float

    @property
    def parts(self) -> Sequence[Computable]: ...

    @property
    def lower(self) -> float: ...

    @property
    def upper(self) -> float: ...

    @property
    def known_spread(self) -> Spread | None: ...

    @property
    def kinks(self) -> int: ...

    @property
    def is_capped(self) -> bool: ...

    @property
    def has_branches(self) -> bool: ...

    def __hash__(self) -> int: ...

    def support(self) -> tuple[float, float]: ...

    def table(self, builder: Builder) -> Table: ...

    def tree(self, translation: Any) -> Any: ...


class Reading(NamedTuple):
    """A vector of answers, their relative errors, and the cause of the largest error.

    The error of a logarithm is that of the number behind it. The error of a quantile is that of
    the nearer tail's probability there. A cause continues "cannot vouch for this result: ...".
    """

    values: Array
    errors: Array
    cause: str


class Value(NamedTuple):
    """An expectation. If it is infinite, so is `log_abs`, and `sign` is 0 if both signs are."""

    sign: float
    log_abs: float
    error: float
    cause: str

    @property
    def infinite(self) -> bool:
        return self.log_abs == np.inf

    @property
    def number(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.sign * np.exp(self.log_abs))


class Engine(ABC):
    """Arguments are vectors of finite numbers, and each x lies in the law's closed support.

    An answer below exp(-`depth`) need only be known to be so: its error then counts as 0.
    """

    @abstractmethod
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        """Return ln P(S > x) or ln P(S < x), with the atom at x if `closed`.

        It is asked only where the support makes the event neither impossible nor certain.
        """

    @abstractmethod
    def log_density(self, x: Array, *, depth: float) -> Reading:
        """Return the logarithm of the density, which leaves out the atoms."""

    @abstractmethod
    def log_mass(self, x: Array) -> Reading:
        """Return ln P(S = x), to the depth of floats."""

    @abstractmethod
    def quantile(self, log_odds: Array) -> Reading:
        """Return the least x at which ln(P(S <= x) / P(S > x)) reaches `log_odds`."""

    @abstractmethod
    def expectation(self, payoff: Payoff) -> Value:
        """Return E[payoff(S)], for a payoff that is no plain tail."""


class PartialEngine(Engine):
    """An engine for some questions only. The route passes over it for the others."""

    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        raise TooRough

    def log_density(self, x: Array, *, depth: float) -> Reading:
        raise TooRough

    def log_mass(self, x: Array) -> Reading:
        raise TooRough

    def quantile(self, log_odds: Array) -> Reading:
        raise TooRough

    def expectation(self, payoff: Payoff) -> Value:
        raise TooRough
