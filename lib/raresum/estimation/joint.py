"""From a problem with dependent terms to a sampler, and to an estimate that has been judged."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from raresum.engines.protocol import INFINITE
from raresum.estimation import trust
from raresum.estimation.conclusion import conclude
from raresum.estimation.driver import Plan
from raresum.estimation.result import Estimate, exact
from raresum.numerics.arrays import Array
from raresum.sampling.base import Method
from raresum.sampling.defaults.tilting import TiltSampler, groups_of
from raresum.sampling.lines.fitting import fit
from raresum.sampling.lines.lines import Terrain
from raresum.sampling.lines.problem import JointProblem
from raresum.sampling.lines.sampler import LineSampler
from raresum.sampling.lines.search import goals_of, search
from raresum.sampling.registry import AUTO

BLIND_SAMPLES = 2**16  # the most to draw if neither the search nor the fit met the payoff

Draw = Callable[[int, np.random.Generator], tuple[Array, Array]]


def estimate_jointly(
    problem: JointProblem, method: Method | None, plan: Plan, start: float
) -> Estimate:
    if method:
        raise ValueError(
            f"method {method.name!r} does not fit this problem: it needs independent scalar "
            f"terms. These do: {AUTO}"
        )
    if (known := problem.known_value()) is not None:
        return exact(known, AUTO)
    effort = plan.samples or (plan.quantile / plan.rtol) ** 2
    # Chunks append one number to the seed, so the fit's stream is none of theirs.
    fits = samplers(problem, effort, np.random.default_rng([*plan.seed, 0, 1]))
    sampler = next(fits)
    if isinstance(sampler, LineSampler) and sampler.is_blind:
        plan = replace(plan, max_samples=min(plan.max_samples, BLIND_SAMPLES))
    return conclude(
        sampler.name,
        sampler,
        plan,
        is_probability=problem.is_probability,
        objection=partial(trust.objection, problem, sampler, fits, plan),
        start=start,
    )


def samplers(
    problem: JointProblem, effort: float, rng: np.random.Generator
) -> Iterator[LineSampler | TiltSampler]:
    """Yield a sampler, then one from a search and a fit of its own, to check the first by.

    `effort` is how many samples the first will draw for a relative variance of 1.
    """
    if problem.scalar and (groups := groups_of(problem.scalar[0])):
        yield TiltSampler(groups, problem.question)
        return
    terrain = Terrain(problem.copula, problem.question)
    goals, is_infinite = goals_of(terrain)
    if is_infinite and not problem.is_probability:
        raise ValueError(f"{INFINITE}, or so nearly that sampling cannot follow it")
    rays = search(terrain, goals, rng, None)
    yield fit(terrain, rays, effort, rng)
    yield fit(terrain, search(terrain, goals, rng, rays), 0.0, rng)


def scenario_draws(problem: JointProblem, size: int, rng: np.random.Generator) -> Draw:
    """Return a function that draws rows of terms, with the logarithms of their weights.

    Vector terms stand side by side in a row. `size` is how many scenarios are wanted.
    """
    if problem.known_value() == 0:
        raise ValueError("no scenario exists: the payoff is 0 for every sum that can arise")
    return next(samplers(problem, size, rng)).paths
