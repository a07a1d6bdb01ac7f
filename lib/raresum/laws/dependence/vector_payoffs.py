"""Payoffs of a vector sum. They take an array whose last axis holds the components."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.payoffs import Above, Below, Function, Payoff, Tail, VectorTail, as_payoff


@dataclass(frozen=True)
class Corner(Payoff):
    """The event that every component lies in its own tail. The tails all point the same way."""

    tails: tuple[Tail, ...]

    def __call__(self, s: Array) -> Array:
        return np.min([tail(s[..., row]) for row, tail in enumerate(self.tails)], axis=0)


@dataclass(frozen=True)
class VectorFunction(Payoff):
    """A user's own function, which errors call by the `name` of its argument."""

    function: Callable[[Array], Any]
    name: str = "payoff"
    is_probability = False
    is_plain = False

    def __call__(self, s: Array) -> Array:
        values = self.unchecked(s)
        if (faults := ~np.isfinite(values)).any():
            raise ValueError(f"{self.name} returned {values[faults][0]} at the sum {s[faults][0]}")
        return values

    @quiet_numpy
    def unchecked(self, s: Array) -> Array:
        rule = f"{self.name} must take an array whose last axis holds the {s.shape[-1]} components"
        try:
            values = np.asarray(self.function(s.copy(order="F")))  # which it may change
        except (TypeError, ValueError, IndexError) as error:
            message = f"{rule}, as s[..., 0] and s.sum(-1) do. It raised: {error}"
            raise TypeError(message) from error
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{self.name} must return real numbers, not {values.dtype}")
        if values.shape != s.shape[:-1]:
            raise ValueError(
                f"{rule}, and return one number for each sum, as s[..., 0] and s.sum(-1) do: "
                f"shape {s.shape} gave shape {values.shape}"
            )
        return values.astype(float, copy=False)


class Reduced(Payoff):
    """A scalar payoff of one number, `of(sum)`, which rises or falls in each component."""

    def __init__(self, of: Callable[[Array], Any], outer: Payoff) -> None:
        self.of, self.outer = VectorFunction(of, "of").unchecked, outer
        self.is_probability = outer.is_probability

    def __call__(self, s: Array) -> Array:
        return self.outer(self.of(s))

    def unchecked(self, s: Array) -> Array:
        return self.outer.unchecked(self.of(s))


def as_vector_payoff(payoff: Any, components: int) -> Payoff:
    if isinstance(payoff, Reduced):
        return payoff
    if isinstance(payoff, VectorTail):
        kind = Above if payoff.upper else Below
        tails = tuple(kind(threshold, payoff.closed) for threshold in payoff.thresholds)
        if payoff.of is not None:
            return Reduced(payoff.of, tails[0])
        if len(tails) != components:
            raise ValueError(
                f"threshold has {len(tails)} numbers, but the vectors have {components} "
                "components: give one for each, or one number for all"
            )
        return Corner(tails)
    payoff = as_payoff(payoff)
    if isinstance(payoff, Tail):
        return Corner((payoff,) * components)
    if isinstance(payoff, Function):
        return VectorFunction(payoff.function)
    if components > 1:
        raise TypeError(
            "payoff is for a scalar sum. For an outage of vector terms, make the signal a "
            "component, and use below(threshold, of=...)"
        )
    return Reduced(only_component, payoff)


def only_component(s: Array) -> Array:
    return s[..., 0]
