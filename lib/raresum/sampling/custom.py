"""A user's own sampler, given as a short function."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from raresum.numerics.arrays import quiet_numpy
from raresum.sampling.base import Draws, Method, Sampler
from raresum.sampling.problem import Problem

Draw = Callable[[int, np.random.Generator], Any]


class CustomMethod(Method):
    """A sampler of your own, to stand wherever a method does.

    Parameters
    ----------
    name
        What tables and legends call it.
    prepare
        ``prepare(terms, payoff)`` gets the terms and the payoff as you gave them, and returns
        ``draw(size, rng)``. That returns `size` independent samples of payoff × weight, whose mean
        is the value. It must take its random numbers from `rng`, a NumPy generator.

    Examples
    --------
    >>> import numpy as np
    >>> import raresum as rs
    >>> from scipy import stats
    >>> def prepare(terms, payoff):
    ...     shift = payoff.threshold / len(terms)
    ...     def draw(size, rng):
    ...         sums = rng.normal(shift, 1, (len(terms), size)).sum(axis=0)
    ...         return payoff(sums) * np.exp(shift * (len(terms) * shift / 2 - sums))
    ...     return draw
    >>> mine = rs.CustomMethod("mean shift", prepare)
    >>> result = rs.estimate([stats.norm()] * 4, rs.above(12), method=mine, rng=1)
    >>> print(f"{result.value:.0e} by {result.method}")
    1e-09 by mean shift
    """

    takes_dependence = True

    def __init__(self, name: str, prepare: Callable[[Any, Any], Draw]) -> None:
        if not isinstance(name, str):
            raise TypeError(f"name must be text, such as 'mean shift', not {name!r}")
        if not name.strip():
            raise ValueError("name is empty; give the method one, such as 'mean shift'")
        if not callable(prepare):
            raise TypeError(f"prepare must be a function of (terms, payoff), not {prepare!r}")
        self._name, self.prepare = name, prepare

    def __repr__(self) -> str:
        return f"<CustomMethod {self.name!r}>"

    @property
    def name(self) -> str:
        return self._name

    def misfit(self, problem: Problem) -> None:
        return None

    def sampler(self, problem: Problem) -> Sampler:
        draw = self.prepare(*problem.given)
        if not callable(draw):
            raise TypeError(
                f"prepare of {self.name!r} must return a function draw(size, rng), "
                f"not {reprlib.repr(draw)}"
            )
        return CustomSampler(self.name, draw)


@dataclass(frozen=True)
class CustomSampler(Sampler):
    name: str
    function: Draw

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        returned = self.function(size, rng)
        samples, culprit = np.asarray(returned), f"draw of {self.name!r}"
        if samples.dtype.kind not in "biuf":
            raise TypeError(f"{culprit} must return real numbers, not {reprlib.repr(returned)}")
        if samples.shape != (size,):
            raise ValueError(
                f"{culprit} must return one number for each sample: "
                f"a size of {size:,} gave shape {samples.shape}"
            )
        samples = samples.astype(float, copy=False)
        if not np.isfinite(samples).all():
            what = "NaN" if np.isnan(samples).any() else "an infinite sample"
            raise ValueError(
                f"{culprit} returned {what}. If a weight overflows, add logarithms of densities"
            )
        return Draws(np.log(np.abs(samples)), np.sign(samples) if (samples < 0).any() else None)
