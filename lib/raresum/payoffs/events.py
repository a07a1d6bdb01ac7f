"""The events that a sum lies below or above a threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from raresum.numerics import checks
from raresum.numerics.arrays import Array
from raresum.numerics.ties import past_ties
from raresum.payoffs.payoff import Payoff


@dataclass(frozen=True)
class Tail(Payoff):
    """The event that the sum lies beyond a threshold, or on it too if `closed`."""

    upper: ClassVar[bool]
    threshold: float
    closed: bool

    def __call__(self, s: Array) -> Array:
        limit = past_ties(self.threshold, upward=self.upper != self.closed)
        counts_below = (
            np.asarray(s) <= limit if self.upper != self.closed else np.asarray(s) < limit
        )
        return (counts_below != self.upper).astype(float)

    @property
    def jumps(self) -> Array:
        return np.array([self.threshold])


@dataclass(frozen=True)
class Below(Tail):
    upper = False
    closed: bool = True


@dataclass(frozen=True)
class Above(Tail):
    upper = True
    closed: bool = False


@dataclass(frozen=True)
class VectorTail:
    """The event that each component of a vector sum, or else `of(sum)`, is beyond its threshold."""

    thresholds: tuple[float, ...]
    upper: bool
    closed: bool
    of: Callable[[Array], Any] | None = None

    def __call__(self, s: Array) -> Array:
        s = np.asarray(s, float)
        quantities = s if self.of is None else np.asarray(self.of(s))[..., None]
        tail = Above if self.upper else Below
        return tail(np.array(self.thresholds), self.closed)(quantities).min(-1)  # type: ignore[arg-type]


def below(threshold: ArrayLike, *, of: Callable[[Array], Any] | None = None) -> Any:
    """Return the payoff whose expectation is P(S <= threshold), with a linear threshold.

    For a sum of `vector` terms, every component must be below its own threshold, or below the
    one that is given. With `of`, the number `of(S)` must be. It takes an array whose last axis
    holds the components, and must either rise or fall in each of them.

    >>> below(2)([1, 2, 3])
    array([1., 1., 0.])
    >>> below([2, 5])([[1, 4], [1, 6]])
    array([1., 0.])
    """
    return _tail(Below, threshold, of, closed=True)


def above(threshold: ArrayLike, *, of: Callable[[Array], Any] | None = None) -> Any:
    """Return the payoff whose expectation is P(S > threshold), with a linear threshold.

    Several thresholds and `of` are for vector sums, as in `below`.

    >>> above(2)([1, 2, 3])
    array([0., 0., 1.])
    """
    return _tail(Above, threshold, of, closed=False)


def at_least(threshold: ArrayLike, *, of: Callable[[Array], Any] | None = None) -> Any:
    """Return the payoff whose expectation is P(S >= threshold). It counts an atom at it.

    Several thresholds and `of` are for vector sums, as in `below`.

    >>> at_least(2)([1, 2, 3])
    array([0., 1., 1.])
    """
    return _tail(Above, threshold, of, closed=True)


def _tail(kind: type[Tail], threshold: Any, of: Any, *, closed: bool) -> Tail | VectorTail:
    if of is not None and not callable(of):
        raise TypeError(f"of must be a function of the vector sum, not {of!r}")
    if not (isinstance(threshold, list | tuple) or np.ndim(threshold)):
        number = checks.real("threshold", threshold, finite=False)
        return kind(number, closed) if of is None else VectorTail((number,), kind.upper, closed, of)
    if of is not None:
        raise TypeError("threshold must be one number, since of(sum) is one")
    numbers = [checks.real(f"threshold[{i}]", t, finite=False) for i, t in enumerate(threshold)]
    if not numbers:
        raise ValueError("threshold is empty; give a number, or one for each component")
    return VectorTail(tuple(numbers), kind.upper, closed)
