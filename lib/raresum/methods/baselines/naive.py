"""Plain Monte Carlo."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raresum.methods.base import Draws, KnownMomentSampler, Method, Sampler
from raresum.methods.hrt.moments import MomentRecursion, no_weight
from raresum.model.laws import Law
from raresum.model.problem import Problem
from raresum.numerics.arrays import Array, in_logs


@dataclass(frozen=True)
class Naive(Method):
    """The mean of g(S) under the terms' own laws. It fits every problem."""

    name = "naive"

    def misfit(self, problem: Problem) -> str | None:
        return None

    def sampler(self, problem: Problem) -> "NaiveSampler":
        return NaiveSampler(problem)


@dataclass(frozen=True)
class NaiveSampler(KnownMomentSampler):
    problem: Problem

    @in_logs
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        sums = np.zeros(size)
        if self.problem.count is None:
            for law in self.problem.terms:
                sums += law.sample(size, rng)
        else:
            counts = self.problem.count.sample(size, rng)
            for paths, terms in ragged_terms(self.problem.terms[0], counts, rng):
                sums[paths] += terms.sum(axis=0)
        return Draws(*self.problem.payoff.log_abs(sums))

    @in_logs
    def log_second_moment(self) -> float:
        if self.problem.count is not None:
            raise ValueError("the exact second moment needs a fixed number of terms")
        return float(MomentRecursion(self.problem).constant(no_weight)[0])


def ragged_terms(
    law: Law, counts: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Array]]:
    """Draw ``counts[i]`` terms for each path i, in slabs of bounded size.

    Yields the paths that still need terms, and a (term, path) array padded with zeros.
    """
    paths, drawn = np.flatnonzero(counts > 0), 0
    while len(paths):
        needed = counts[paths] - drawn
        depth = int(min(max(Sampler.chunk // len(paths), 1), needed.max()))
        terms = law.sample(depth * len(paths), rng).reshape(depth, -1)
        yield paths, np.where(np.arange(depth)[:, None] < needed, terms, 0)
        paths, drawn = paths[needed > depth], drawn + depth
