"""The conditional estimator of Asmussen and Kroese (2006) for a right tail."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.payoffs import Above
from raresum.sampling.base import Draws, Method, Sampler, scope_misfit
from raresum.sampling.problem import Problem

_LEAST_CHUNK = 2**7  # a path holds a row for each law, but fewer paths are all overhead


@dataclass(frozen=True)
class AsmussenKroese(Method):
    """Σᵢ P(term i is the largest and lifts the sum past γ | the others).

    It is superb for heavy tails, where one term does the work, and useless for light ones.
    """

    name = "asmussen-kroese"

    def misfit(self, problem: Problem) -> str | None:
        if not isinstance(problem.payoff, Above):
            return "it needs a right tail, from above()"
        return scope_misfit(problem)

    def sampler(self, problem: Problem) -> Sampler:
        assert isinstance(problem.payoff, Above)
        if problem.count is not None:
            return _RandomCountSampler(problem, problem.payoff.threshold)
        return _FixedSampler(tuple(Counter(problem.terms).items()), problem.payoff.threshold)


@dataclass(frozen=True)
class _FixedSampler(Sampler):
    """Equal laws have equal summands, so one term of each law stands for its group."""

    groups: tuple[tuple[Continuous, int], ...]
    threshold: float

    @property
    def chunk(self) -> int:  # type: ignore[override]
        return max(Sampler.chunk // len(self.groups), _LEAST_CHUNK)

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        total, largest = np.zeros(size), np.zeros(size)
        for law, repeats in self.groups:
            for _ in range(repeats - 1):
                term = law.sample(size, rng)
                total += term
                np.maximum(largest, term, out=largest)
        if len(self.groups) == 1:
            totals, maxima = total[None], largest[None]
        else:
            chosen = np.array([law.sample(size, rng) for law, _ in self.groups])
            totals = total + _all_but_one(np.add, chosen)
            maxima = np.maximum(largest, _all_but_one(np.maximum, chosen))
        hurdles = np.maximum(maxima, self.threshold - totals)
        summands = [
            np.log(repeats) + law.logsf(hurdle)
            for (law, repeats), hurdle in zip(self.groups, hurdles, strict=True)
        ]
        return Draws(np.logaddexp.reduce(summands, axis=0))


@dataclass(frozen=True)
class _RandomCountSampler(Sampler):
    problem: Problem
    threshold: float

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        assert self.problem.count is not None
        law, counts = self.problem.terms[0], self.problem.count.sample(size, rng)
        total, largest = np.zeros(size), np.zeros(size)
        for paths, terms in ragged_terms(law, counts - 1, rng):
            total[paths] += terms.sum(axis=0)
            largest[paths] = np.maximum(largest[paths], terms.max(axis=0))
        return Draws(np.log(counts) + law.logsf(np.maximum(largest, self.threshold - total)))


def _all_but_one(combine: np.ufunc, rows: Array) -> Array:
    """For each row, all the other rows combined, with no subtraction to lose digits."""
    nothing = np.zeros_like(rows[:1])
    before = combine.accumulate(np.vstack([nothing, rows[:-1]]))
    after = combine.accumulate(np.vstack([nothing, rows[:0:-1]]))[::-1]
    return combine(before, after)


def ragged_terms(
    law: Continuous, counts: np.ndarray, rng: np.random.Generator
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
