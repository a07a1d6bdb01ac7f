"""The functions g whose expectation E[g(S)] is asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from raresum.model import checks
from raresum.model.laws import Law, as_law
from raresum.numerics.arrays import Array, in_logs


class Payoff(ABC):
    """A vectorised function of the sum."""

    is_probability = True

    @abstractmethod
    def __call__(self, s: Array) -> Array: ...

    @in_logs
    def log_abs(self, s: Array) -> tuple[Array, Array | None]:
        """Return ln|g(s)|, and the signs if any is negative."""
        values = self(s)
        return np.log(np.abs(values)), np.sign(values) if (values < 0).any() else None

    def constant_on(self, lower: float, upper: float) -> float | None:
        """Return g's value if it is known to have just one between `lower` and `upper`."""
        return None


@dataclass(frozen=True)
class Below(Payoff):
    threshold: float

    def __call__(self, s: Array) -> Array:
        return (np.asarray(s) <= self.threshold).astype(float)

    def constant_on(self, lower: float, upper: float) -> float | None:
        return 1.0 if self.threshold >= upper else 0.0 if self.threshold <= lower else None


@dataclass(frozen=True)
class Above(Payoff):
    threshold: float

    def __call__(self, s: Array) -> Array:
        return (np.asarray(s) > self.threshold).astype(float)

    def constant_on(self, lower: float, upper: float) -> float | None:
        return 0.0 if self.threshold >= upper else 1.0 if self.threshold <= lower else None


@dataclass(frozen=True)
class SinrOutage(Payoff):
    signal: Law
    threshold: float
    noise: float

    def __call__(self, s: Array) -> Array:
        return np.exp(self.log_abs(s)[0])

    def log_abs(self, s: Array) -> tuple[Array, None]:
        return self.signal.logcdf(self.threshold * (np.asarray(s) + self.noise)), None

    def constant_on(self, lower: float, upper: float) -> float | None:
        if not self.threshold or self.threshold * (upper + self.noise) <= self.signal.lower:
            return 0.0
        return 1.0 if self.threshold * (lower + self.noise) >= self.signal.upper else None


@dataclass(frozen=True)
class Function(Payoff):
    """A user's own function."""

    function: Callable[[Array], Any]
    is_probability = False

    def __call__(self, s: Array) -> Array:
        values = self.unchecked(s)
        if not np.isfinite(values).all():
            first = np.flatnonzero(~np.isfinite(values))[0]
            what = "NaN" if np.isnan(values.flat[first]) else "an infinite value"
            raise ValueError(f"payoff returned {what} at the sum {np.ravel(s)[first]:g}")
        return values

    @in_logs
    def unchecked(self, s: Array) -> Array:
        """Return g(s), where it may be infinite or NaN."""
        s = np.asarray(s, float)
        try:
            values = np.asarray(self.function(s.flatten()))
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"payoff must be vectorised, taking an array of sums, but it raised: {error}"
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


def below(threshold: float) -> Payoff:
    """Return the payoff whose expectation is P(S <= threshold), with a linear threshold.

    >>> below(2)([1, 2, 3])
    array([1., 1., 0.])
    """
    return Below(checks.real("threshold", threshold, finite=False))


def above(threshold: float) -> Payoff:
    """Return the payoff whose expectation is P(S > threshold), with a linear threshold.

    >>> above(2)([1, 2, 3])
    array([0., 0., 1.])
    """
    return Above(checks.real("threshold", threshold, finite=False))


def sinr_outage(signal: Any, threshold: float, noise: float) -> Payoff:
    """Return the payoff whose expectation is P(signal / (S + noise) <= threshold).

    `signal` is the law of the wanted power, and the terms are the interferers' powers.
    `threshold` and `noise` are linear: convert decibels with `from_db`.

    >>> from scipy import stats
    >>> sinr_outage(stats.uniform(0, 10), threshold=2, noise=0.5)([1, 2]).round(6)
    array([0.3, 0.5])
    """
    try:
        numbers = checks.nonnegative("threshold", threshold), checks.nonnegative("noise", noise)
    except ValueError as error:
        raise ValueError(f"{error}: it is linear, so convert decibels with from_db") from None
    return SinrOutage(as_law(signal, "signal"), *numbers)


def as_payoff(payoff: Any) -> Payoff:
    if isinstance(payoff, Payoff):
        return payoff
    if payoff in (below, above, sinr_outage) if callable(payoff) else True:
        raise TypeError(
            "payoff must be below(t), above(t), sinr_outage(...) or a function of the sum, "
            f"not {payoff!r}"
        )
    return Function(payoff)
