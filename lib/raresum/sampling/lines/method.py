"""The backward pass of fitted-lines: search for the design points, and fit a law at each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raresum.engines.protocol import INFINITE
from raresum.numerics.arrays import Array
from raresum.sampling.base import Method
from raresum.sampling.lines.fitting import fit
from raresum.sampling.lines.limit_state import limit_state_of
from raresum.sampling.lines.lines import StandardSpace
from raresum.sampling.lines.sampler import LineSampler
from raresum.sampling.lines.search import Rays, goals_of, search
from raresum.sampling.problem import Problem

MAX_SCORES = 2000  # the fit's work grows with the cube of their number
WELL_FITTED = 0.05  # a relative variance that leaves no doubt about the fit of one mode


@dataclass(frozen=True)
class FittedLines(Method):
    """Line sampling through every design point, for any terms and any payoff."""

    name = "fitted-lines"
    takes_dependence = True

    effort: float = 4e4  # that of a run to 1%
    seed: tuple[int, ...] = (0,)

    def misfit(self, problem: Problem) -> str | None:
        if problem.count:
            return "it needs a fixed number of terms"
        if (size := len(problem.laws)) > MAX_SCORES:
            return f"it takes up to {MAX_SCORES:,} terms or components in all, not {size:,}"
        return None

    def tuned(self, effort: float, seed: Sequence[int]) -> "FittedLines":
        return replace(self, effort=effort, seed=tuple(seed))

    def sampler(self, problem: Problem) -> LineSampler:
        space, goals = surveyed(problem)
        rng = np.random.default_rng([*self.seed, 1])
        rays = search(space, goals, rng, None)
        sampler = fit(space, rays, self.effort, rng)
        # A second fit looks for a missed mode, and a convex event has none.
        if not (space.limit.is_convex and sampler.variance < WELL_FITTED):
            sampler.refit = partial(self._refit, space, goals, rays)
        return sampler

    def _refit(self, space: StandardSpace, goals: Array, known: Rays) -> LineSampler:
        rng = np.random.default_rng([*self.seed, 2])
        return fit(space, search(space, goals, rng, known), 0.0, rng)


def surveyed(problem: Problem) -> tuple[StandardSpace, Array]:
    """Return the space and the levels at which the payoff arises. Refuse an infinite value."""
    space = StandardSpace(limit_state_of(problem.joint, problem.payoff))
    goals, is_infinite = goals_of(space)
    if is_infinite and not problem.payoff.is_probability:
        raise ValueError(f"{INFINITE}, or so nearly that sampling cannot follow it")
    return space, goals
