"""The functions g whose expectation E[g(S)] is asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import past_ties


class Payoff(ABC):
    """A vectorised function of the sum."""

    is_probability = True

    @abstractmethod
    def __call__(self, s: Array) -> Array: ...

    @quiet_numpy
    def log_abs(self, s: Array) -> tuple[Array, Array | None]:
        """Return ln|g(s)|, and the signs if any is negative."""
        values = self(s)
        return np.log(np.abs(values)), np.sign(values) if (values < 0).any() else None

    @property
    def jumps(self) -> Array:
        """The sums at which g is known to jump or to bend."""
        return np.empty(0)

    def constant_on(self, lower: float, upper: float) -> float | None:
        """Return g's value if it is known to have just one from `lower` to `upper`."""
        return None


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


class Function(Payoff):
    """A user's own function. One that `is_plain` hides no narrow feature, nor any far weight."""

    is_probability = False
    is_plain = False

    def __init__(self, function: Callable[[Array], Any], jumps: Any = ()) -> None:
        if isinstance(function, np.vectorize) and not function.otypes:
            # NumPy would take the type of the first result, and cut all the others to an integer.
            function = np.vectorize(function.pyfunc, "d", excluded=function.excluded)
        self.function, self._jumps = function, np.array(jumps, float)

    @property
    def jumps(self) -> Array:
        return self._jumps

    def __call__(self, s: Array) -> Array:
        values = self.unchecked(s)
        if not np.isfinite(values).all():
            first = np.flatnonzero(~np.isfinite(values))[0]
            what = "NaN" if np.isnan(values.flat[first]) else "an infinite value"
            raise ValueError(f"payoff returned {what} at the sum {np.ravel(s)[first]:g}")
        return values

    @quiet_numpy
    def unchecked(self, s: Array) -> Array:
        """Return g(s), where it may be infinite or NaN."""
        s = np.asarray(s, float)
        try:
            values = np.asarray(self.function(s.flatten()))
        except (TypeError, ValueError) as error:
            raise TypeError(
                "payoff must be vectorised, taking an array of sums, as np.maximum and np.where "
                f"do where max and if do not. It raised: {error}"
            ) from error
        if values.dtype.kind not in "biuf":
            raise TypeError(f"payoff must return real numbers, not {values.dtype}")
        if values.shape != (s.size,) and not self._is_constant(values):
            raise ValueError(
                f"payoff must return one value per sum: {s.size} sums gave shape {values.shape}"
            )
        return np.broadcast_to(values.astype(float), s.size).reshape(s.shape)

    def _is_constant(self, value: np.ndarray) -> bool:
        """Tell `lambda s: 1` from a reduction such as `np.sum`."""
        others = (self.function(np.array(s)) for s in ([0.3], [7.0, 1e9]))
        return not value.ndim and all(np.array_equal(value, v, equal_nan=True) for v in others)


class Excess(Function):
    """max(s - start, 0): what a stop-loss cover pays."""

    is_plain = True

    def __init__(self, start: float) -> None:
        super().__init__(lambda s: np.maximum(s - start, 0), [start])
        self.start = start

    def constant_on(self, lower: float, upper: float) -> float | None:
        return 0.0 if upper <= self.start else None


class Power(Function):
    """(s - centre) ** order."""

    is_plain = True

    def __init__(self, centre: float, order: int) -> None:
        super().__init__(lambda s: (s - centre) ** order)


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


def as_payoff(payoff: Any) -> Payoff:
    if isinstance(payoff, Payoff):
        return payoff
    if isinstance(payoff, VectorTail):
        raise TypeError(
            "threshold must be one real number, with no `of`, unless the terms are made by "
            "vector(laws, correlation). For many thresholds, use Sum(terms).cdf or sf"
        )
    uncalled = getattr(payoff, "__name__", "") in ("below", "above", "at_least", "sinr_outage")
    if not callable(payoff) or (uncalled and payoff.__module__.startswith("raresum.")):
        raise TypeError(
            "payoff must be below(t), above(t), at_least(t), sinr_outage(...) or a function of "
            f"the sum, not {payoff!r}"
        )
    return Function(payoff)
