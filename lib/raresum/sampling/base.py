"""A method turns a problem into a sampler: that is the backward pass."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from raresum.engines.protocol import Value
from raresum.numerics.arrays import Array
from raresum.sampling.problem import Problem


class Draws(NamedTuple):
    """Unbiased samples of the value, as ln|g(S) x weight|, with signs if any is negative."""

    log_abs: Array
    signs: Array | None = None
    log_weights: Array | None = None  # given by a sampler that wants its largest ones kept


class Sampler(ABC):
    """Immutable and picklable, so that threads and processes can share it."""

    chunk: int = 2**15  # the most samples to draw at once
    pilot: int = 4096  # the fewest samples from which to judge the variance
    # Even if n samples all but agree, an outcome of probability 3/n may be unseen.
    unseen: float = 1.5  # so the relative standard error is at least this over n
    resolution: float = 1e-13  # the least relative standard error that it can vouch for
    cancels: bool = False  # whether the payoff's two signs leave too little to tell from 0
    forecast: Value | None = None  # the value by the tables that guide it, if any do

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Draws: ...


class KnownMomentSampler(Sampler):
    """A sampler whose variance can be computed, with no sampling."""

    @abstractmethod
    def log_second_moment(self) -> float:
        """ln E[(g × weight)²], to about three digits where g is a tail or is smooth."""


class Method(ABC):
    @property
    @abstractmethod
    def name(self) -> str: ...

    def misfit(self, problem: Problem) -> str | None:
        """Say, cheaply, why the method does not fit the problem."""
        return "it needs a fixed number of terms" if problem.count else scope_misfit(problem)

    @abstractmethod
    def sampler(self, problem: Problem) -> Sampler: ...


def scope_misfit(problem: Problem) -> str | None:
    """Say so if the terms are outside the paper's scope."""
    return None if problem.is_plain else "it needs terms that are continuous SciPy laws on [0, inf)"
