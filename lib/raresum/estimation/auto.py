"""The default method: the least work for the tolerance, checked against the deterministic value."""

import math

import numpy as np

from raresum.estimation.driver import Plan
from raresum.exact.expectation import Expectation
from raresum.exact.solver import Solver
from raresum.exact.sum import AIM
from raresum.methods.base import Sampler
from raresum.methods.flex import FlexSoc
from raresum.methods.flex.sampler import FlexSampler
from raresum.methods.registry import METHODS
from raresum.model.laws import LogNormal
from raresum.model.problem import Problem

# Rough costs, in units of one naive draw of one term. A model, unlike a clock, is repeatable.
FLEX_TERM_COST = 15
FLEX_TABLE_COST = 40_000
INVERSE_COST = 2_000_000  # tabulating a law's quantiles, before its first naive draw
DISAGREEMENT = 5.0  # standard errors


def choose(problem: Problem, plan: Plan) -> tuple[str, Sampler, Expectation]:
    """Return the cheapest method's name and sampler, and the deterministic value."""
    per_variance = (plan.quantile / plan.rtol) ** 2
    flex = FlexSoc()
    if plan.samples is None:  # no finer than lets the first round meet the tolerance
        flex = FlexSoc(variance=float(np.clip(FlexSampler.pilot / per_variance / 2, 1e-8, 0.01)))
    sampler = flex.sampler(problem)
    expectation = sampler.expectation

    value, size = expectation.value, len(problem.terms)
    if problem.payoff.is_probability and not (problem.count or plan.samples) and 0 < value < 0.9:
        # For a payoff from 0 to 1, (1 - p) / p bounds the naive relative variance.
        naive_samples = max(per_variance * (1 - value) / value, Sampler.pilot)
        inverses = sum(not isinstance(law, LogNormal) for law in set(problem.terms))
        naive_cost = naive_samples * size + INVERSE_COST * inverses
        flex_cost = FLEX_TERM_COST * sampler.pilot * size + FLEX_TABLE_COST * len(sampler.steps)
        if naive_cost < flex_cost and 2 * naive_samples < plan.max_samples:
            return "naive", METHODS["naive"].sampler(problem), expectation
    return flex.name, sampler, expectation


def objection(expectation: Expectation, sign: float, log_abs: float, error: float) -> str | None:
    """Say why an estimate, with this relative standard error, is not to be trusted."""

    def agrees(found: Expectation) -> bool:
        ratio = found.sign * sign * math.exp(min(found.log_abs - log_abs, 50))
        return abs(ratio - 1) <= DISAGREEMENT * error + AIM

    if agrees(expectation) and expectation.error < error:
        return None
    # The sampler's tables are coarse, so only accurate ones can condemn an estimate.
    problem = expectation.problem
    accurate = Solver(problem.terms, problem.count, AIM).expectation(problem.payoff)
    if not agrees(accurate):
        return (
            f"the estimate disagrees with the deterministic value {accurate.value:.6g} "
            f"by more than {DISAGREEMENT:g} standard errors"
        )
    if accurate.error > DISAGREEMENT * error:
        return f"the estimate cannot be confirmed: {accurate.main_cause}"
    return None
