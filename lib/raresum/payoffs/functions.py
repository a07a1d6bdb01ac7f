"""Payoffs that may take any value: a user's function, and those that laws ask about themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.payoffs.events import VectorTail
from raresum.payoffs.payoff import Payoff


class Function(Payoff):
    """A user's own function."""

    is_probability = False
    is_plain = False
    name, argument = "payoff", "sum"  # what errors call it, and what it takes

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
        s = np.asarray(s, float)
        try:
            values = np.asanyarray(self.function(s.flatten()))
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"{self.name} must be vectorised, taking an array of {self.argument}s, as "
                f"np.maximum and np.where do where max and if do not. It raised: {error}"
            ) from error
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{self.name} must return real numbers, not {values.dtype}")
        if values.shape != (s.size,) and not self._is_constant(values):
            raise ValueError(
                f"{self.name} must return one value per {self.argument}: "
                f"{s.size} {self.argument}s gave shape {values.shape}"
            )
        numbers = np.ma.filled(values.astype(float), np.nan)
        return np.broadcast_to(numbers, s.size).reshape(s.shape)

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


class Composed(Function):
    """payoff(inner(s)), for a plain `inner` function. `jumps` are those of the whole."""

    def __init__(self, payoff: Payoff, inner: Callable[[Array], Array], jumps: Any = ()) -> None:
        super().__init__(lambda s: payoff.unchecked(inner(s)), jumps)
        self.is_plain = payoff.is_plain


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
