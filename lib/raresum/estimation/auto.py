"""From a problem to a sampler. The default method is whichever needs the least work."""

import numpy as np

from raresum.engines.growth import outgrown
from raresum.engines.protocol import INFINITE
from raresum.estimation.checks import COARSEST
from raresum.estimation.driver import Plan
from raresum.laws.continuous import LogNormal
from raresum.sampling.base import Method, PathSampler, Sampler
from raresum.sampling.baselines.naive import Naive, NaiveSampler
from raresum.sampling.flex import FlexSoc
from raresum.sampling.flex.sampler import FlexSampler
from raresum.sampling.lines.method import FittedLines, surveyed
from raresum.sampling.problem import Problem
from raresum.sampling.registry import FOR_DEPENDENCE, require_fit

# Rough costs, in units of one naive draw of one term. A model, unlike a clock, is repeatable.
FLEX_TERM_COST = 15
FLEX_TABLE_COST = 40_000
INVERSE_COST = 2_000_000  # tabulating a law's quantiles, before its first naive draw
COMMON = 0.9  # a likelier event is all but certain, and naive samples may show no variance


def prepare(problem: Problem, method: Method | None, plan: Plan) -> tuple[Method, Sampler]:
    """Run a method's backward pass, or the default's. Refuse a misfit, or an infinite value."""
    if not problem.is_dependent and outgrown(problem.law, problem.payoff):
        raise ValueError(INFINITE)
    if method:
        require_fit(method, problem)
        _require_finite(method, problem)
    elif problem.is_dependent:
        method = for_dependence(problem)
    else:
        return _cheapest(problem, plan)
    # Chunks append one number to the seed, so the pilots' streams are none of theirs.
    method = method.tuned(plan.effort, [*plan.seed, 0])
    return method, method.sampler(problem)


def path_sampler(problem: Problem, effort: float, rng: np.random.Generator) -> PathSampler:
    """Return the default sampler for dependent terms, to draw the terms themselves from."""
    if problem.known_value() == 0:
        raise ValueError("no scenario exists: the payoff is 0 for every sum that can arise")
    seed = rng.integers(2**32, size=4).tolist()
    sampler = for_dependence(problem).tuned(effort, seed).sampler(problem)
    assert isinstance(sampler, PathSampler)
    return sampler


def for_dependence(problem: Problem) -> Method:
    """Return the first method that fits dependent terms."""
    reasons = []
    for method in FOR_DEPENDENCE:
        if not (reason := method.refusal(problem)):
            return method
        reasons.append(f"For {method.name}, {reason}.")
    raise ValueError(f"terms is too long for any method. {' '.join(reasons)}")


def _require_finite(method: Method, problem: Problem) -> None:
    """Samples alone would never show an infinite value. Two methods see it by themselves."""
    if problem.payoff.is_probability or isinstance(method, FlexSoc | FittedLines):
        return
    if not problem.is_dependent:
        if problem.law.aiming_at(COARSEST).value_of(problem.payoff).infinite:
            raise ValueError(INFINITE)
    elif not FittedLines().refusal(problem):
        surveyed(problem)


def _cheapest(problem: Problem, plan: Plan) -> tuple[Method, Sampler]:
    flex = FlexSoc()
    if plan.samples is None:  # no finer than lets the first round meet the tolerance
        flex = FlexSoc(variance=float(np.clip(FlexSampler.pilot / plan.effort / 2, 1e-8, 0.01)))
    sampler = flex.sampler(problem)
    if not isinstance(sampler, FlexSampler) or problem.count or plan.samples:
        return flex, sampler

    value, size = sampler.expectation.value.number, problem.law.size
    if problem.payoff.is_probability and 0 < value < COMMON:
        # For a payoff from 0 to 1, (1 - p) / p bounds the naive relative variance.
        naive_samples = max(plan.effort * (1 - value) / value, Sampler.pilot)
        inverses = sum(not isinstance(law, LogNormal) for law in set(problem.laws))
        naive_cost = naive_samples * size + INVERSE_COST * inverses
        flex_cost = FLEX_TERM_COST * sampler.pilot * size + FLEX_TABLE_COST * len(sampler.nodes)
        # Flawed tables are slow and poor guides, as where the poles of two terms meet.
        is_better = naive_cost < flex_cost or sampler.expectation.value.error > COARSEST
        if is_better and 2 * naive_samples < plan.max_samples:
            return Naive(), NaiveSampler(problem, sampler.forecast)
    return flex, sampler
