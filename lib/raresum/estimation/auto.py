"""The default method: whichever meets the tolerance with the least work."""

import numpy as np

from raresum.estimation.driver import Plan
from raresum.laws.continuous import LogNormal
from raresum.sampling.base import Sampler
from raresum.sampling.baselines.naive import NaiveSampler
from raresum.sampling.flex import FlexSoc
from raresum.sampling.flex.sampler import FlexSampler
from raresum.sampling.problem import Problem

# Rough costs, in units of one naive draw of one term. A model, unlike a clock, is repeatable.
FLEX_TERM_COST = 15
FLEX_TABLE_COST = 40_000
INVERSE_COST = 2_000_000  # tabulating a law's quantiles, before its first naive draw
COMMON = 0.9  # a likelier event is all but certain, and naive samples may show no variance


def choose(problem: Problem, plan: Plan) -> tuple[str, Sampler]:
    """Return the cheapest method's name and sampler."""
    per_variance = (plan.quantile / plan.rtol) ** 2
    flex = FlexSoc()
    if plan.samples is None:  # no finer than lets the first round meet the tolerance
        flex = FlexSoc(variance=float(np.clip(FlexSampler.pilot / per_variance / 2, 1e-8, 0.01)))
    sampler = flex.sampler(problem)
    if not isinstance(sampler, FlexSampler) or problem.count or plan.samples:
        return flex.name, sampler

    value, size = sampler.expectation.value.number, problem.law.size
    if problem.payoff.is_probability and 0 < value < COMMON:
        # For a payoff from 0 to 1, (1 - p) / p bounds the naive relative variance.
        naive_samples = max(per_variance * (1 - value) / value, Sampler.pilot)
        inverses = sum(not isinstance(law, LogNormal) for law in set(problem.terms))
        naive_cost = naive_samples * size + INVERSE_COST * inverses
        flex_cost = FLEX_TERM_COST * sampler.pilot * size + FLEX_TABLE_COST * len(sampler.nodes)
        if naive_cost < flex_cost and 2 * naive_samples < plan.max_samples:
            return "naive", NaiveSampler(problem, sampler.forecast)
    return flex.name, sampler
