"""A method turns a problem into a sampler: that is the backward pass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, final

import numpy as np

from raresum.engines.protocol import Value
from raresum.numerics.arrays import Array
from raresum.sampling.problem import INDEPENDENT_ONLY, PLAIN_ONLY, Problem


class Draws(NamedTuple):
    """Unbiased samples of the value, as ln|g(S) x weight|, with signs if any is negative."""

    log_abs: Array
    signs: Array | None = None
    log_weights: Array | None = None  # given by a sampler that wants its largest ones kept
    sums: Array | None = None  # given by a sampler that has `edges`


class Sampler(ABC):
    """Immutable and picklable, so that threads and processes can share it."""

    chunk: int = 2**15  # the most samples to draw at once
    pilot: int = 4096  # the fewest samples from which to judge the variance
    patience: float = math.inf  # the most samples that are worth drawing
    # Even if n samples all but agree, an outcome of probability 3/n may be unseen.
    unseen: float = 1.5  # so the relative standard error is at least this over n
    resolution: float = 1e-13  # the least relative standard error that it can vouch for
    cancels: bool = False  # whether the payoff's two signs leave too little to tell from 0
    forecast: Value | None = None  # the value by the tables that guide it, if any do
    edges: Array | None = None  # of bins of the sum, if its samples are to be tallied in them

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Draws: ...

    def doubt(self, error: float) -> str | None:
        """Say why its own estimate, with this relative standard error, is not to be trusted."""
        return None

    def refitted(self) -> "Sampler | None":
        """Return a sampler from a search and a fit of its own, to check this one by."""
        return None


class KnownMomentSampler(Sampler):
    """A sampler whose variance can be computed, with no sampling."""

    @abstractmethod
    def log_second_moment(self) -> float:
        """ln E[(g × weight)²], to about three digits where g is a tail or is smooth."""


class PathSampler(Sampler):
    """A sampler that shows what it draws. The mean of its weights is the value."""

    @abstractmethod
    def paths(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the terms, one sample to a row, and the logarithms of payoff × weight."""

    def outcomes(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The same, with each sum in place of its terms, or with `of(sum)` for vectors."""
        terms, log_weights = self.paths(size, rng)
        return terms.sum(1), log_weights


class Method(ABC):
    takes_dependence = False  # whether it can sample dependent terms and vector terms

    @property
    @abstractmethod
    def name(self) -> str: ...

    @final
    def refusal(self, problem: Problem) -> str | None:
        """Say, cheaply, why the method does not fit the problem."""
        if problem.is_dependent and not self.takes_dependence:
            return INDEPENDENT_ONLY
        return self.misfit(problem)

    def misfit(self, problem: Problem) -> str | None:
        """The method's own part of `refusal`."""
        return "it needs a fixed number of terms" if problem.count else scope_misfit(problem)

    def tuned(self, effort: float, seed: Sequence[int]) -> "Method":
        """Return the method for one run, if its backward pass draws pilots.

        `effort` is how many samples the run will draw for a relative variance of 1.
        """
        return self

    @abstractmethod
    def sampler(self, problem: Problem) -> Sampler: ...


def scope_misfit(problem: Problem) -> str | None:
    """Say so if the terms are outside the paper's scope."""
    return None if problem.is_plain else PLAIN_ONLY


def require_positive(signs: Array | None) -> None:
    if signs is not None and (signs < 0).any():
        raise ValueError("payoff must not be negative, since it weights the scenarios")
