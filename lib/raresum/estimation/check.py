"""Hold an estimate against the deterministic value: a variance cannot see what was not drawn."""

import math

from raresum.engines.protocol import AIM, Value
from raresum.engines.routing import Solver
from raresum.engines.tabulated.engine import Tabulated
from raresum.estimation.moments import Moments
from raresum.laws.independent import IndependentSum
from raresum.sampling.base import Sampler
from raresum.sampling.problem import Problem
from raresum.tables.atoms import TooRough

# Standard errors. A sampler that follows the tables has weights too even to hide a miss.
DISAGREEMENT, GUIDED_DISAGREEMENT = 4.0, 5.0
FREE_LAWS = 100  # the tables of so many distinct laws take about as long as any run
DRAWS_PER_LAW = 100_000  # what the coarse table of one more law costs
COARSEST = 0.01


def coarse_value(problem: Problem, error: float) -> Value:
    """Return the deterministic value, with no more work than this relative error needs."""
    if isinstance(problem.law.engine, Solver):
        try:
            return Tabulated(problem.law, min(error, COARSEST)).expectation(problem.payoff)
        except TooRough:
            pass
    return problem.law.value_of(problem.payoff)


def objection(problem: Problem, sampler: Sampler, moments: Moments, error: float) -> str | None:
    """Say why an estimate, with this relative standard error, is not to be trusted."""
    limit = DISAGREEMENT if sampler.forecast is None else GUIDED_DISAGREEMENT

    def agrees(found: Value) -> bool:
        scale = math.exp(min(found.log_abs - moments.log_abs_mean, 50))
        return abs(found.sign * math.copysign(scale, moments.mean) - 1) <= limit * error + AIM

    laws = len(problem.law.groups) if isinstance(problem.law, IndependentSum) else 1
    affordable = (laws - FREE_LAWS) * DRAWS_PER_LAW <= moments.size * problem.law.size
    if sampler.forecast is None and not affordable:
        return None
    try:
        coarse = sampler.forecast or coarse_value(problem, error / 10)
        if agrees(coarse) and coarse.error < error:
            return None
        # Only accurate tables can condemn an estimate.
        accurate = problem.law.value_of(problem.payoff)
    except ValueError as failure:
        return f"the estimate cannot be confirmed: {failure}"
    if not agrees(accurate):
        return (
            f"the estimate disagrees with the deterministic value {accurate.number:.6g} "
            f"by more than {limit:g} standard errors"
        )
    if accurate.error > limit * error:
        return f"the estimate cannot be confirmed: {accurate.cause}"
    return None
