"""The objections to an estimate: a variance cannot see what was not drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raresum.engines.protocol import AIM, PROMISE, Value
from raresum.estimation.driver import Plan, relative_error, run
from raresum.estimation.moments import LARGEST, Moments
from raresum.laws import witness
from raresum.laws.base import Law
from raresum.laws.dependence.joint import JointLaw
from raresum.laws.independent import IndependentSum
from raresum.laws.one_factor import OneFactor, one_factor
from raresum.payoffs import Excess, Function, Tail
from raresum.sampling.base import Method, Sampler
from raresum.sampling.problem import Problem

HEAVY = 0.7  # the tail index beyond which a mean of weights settles too slowly to be believed
# Standard errors. A sampler that follows the tables has weights too even to hide a miss.
DISAGREEMENT, REFIT_DISAGREEMENT, GUIDED_DISAGREEMENT = 4.0, 4.5, 5.0
CLAIM = 6.0  # standard errors: the witness must refute every value within them
SECOND_SHARE = 8  # the first fit draws this many times the samples of the second
FREE_TABLES = 100  # so many take about as long as any run
DRAWS_PER_TABLE = 100_000  # what one more coarse table costs
FACTOR_NODES = 50  # about how many tables of each law a quadrature over a factor takes
LOANS_PER_TABLE = 80  # a tail of terms with only atoms needs no tables, and costs this little
COARSEST = 0.01  # the relative error that a table for a check aims at, at most


@dataclass(frozen=True)
class Run:
    """A sampler's draws, with all that led to them."""

    problem: Problem
    method: Method
    sampler: Sampler
    plan: Plan
    moments: Moments

    @property
    def error(self) -> float:
        return relative_error(self.moments, self.sampler)

    def over_estimate(self, sign: float, log_abs: float) -> float:
        """Return the ratio of another value to this one."""
        size = math.exp(min(log_abs - self.moments.log_abs_mean, 50))
        return sign * math.copysign(size, self.moments.mean)


def own_doubt(done: Run) -> str | None:
    return done.sampler.doubt(done.error)


def heavy_weights(done: Run) -> str | None:
    """The largest weights' tail falls like w^(-1/k). Object if Hill's estimate of k is large."""
    if not (largest := done.moments.largest):
        return None
    is_full = len(largest) == LARGEST and largest[-1] > -math.inf
    index = np.mean(largest[:-1]) - largest[-1] if is_full else math.inf
    if index <= HEAVY:
        return None
    return (
        f"a few weights dominate the estimate (their tail index is {index:.2f}, above {HEAVY}), "
        "so the sampler may have missed a way to the event, and the value may be too low"
    )


def second_opinion(done: Run) -> str | None:
    """Hold the estimate against the deterministic value, or else against an independent fit."""
    sampler, payoff, error, unconfirmed = done.sampler, done.problem.payoff, done.error, None
    limit = DISAGREEMENT if sampler.forecast is None else GUIDED_DISAGREEMENT

    def agrees(found: Value) -> bool:
        return abs(done.over_estimate(found.sign, found.log_abs) - 1) <= limit * error + AIM

    if (law_at := _exact_law(done)) is not None:
        try:
            aim = float(np.clip(error / 10, AIM, COARSEST))
            coarse = sampler.forecast or law_at(aim).value_of(payoff)
            if agrees(coarse) and coarse.error < error:
                return None
            accurate = law_at(AIM).value_of(payoff)  # only accurate tables can condemn an estimate
            if accurate.error <= limit * error:
                return None if agrees(accurate) else _disagreement(accurate, limit)
            cause = accurate.cause if agrees(accurate) else _unsure(accurate)
        except ValueError as failure:
            cause = str(failure)
        unconfirmed = f"the estimate cannot be confirmed: {cause}"
    second = sampler.refitted()
    return unconfirmed if second is None else _against_refit(done, second)


def plain_witness(done: Run) -> str | None:
    """Hold the estimate against plain draws, which share no blind spot with any sampler."""
    problem = done.problem

    def recompute(low: float, high: float) -> tuple[float, float]:
        clipped = Function(
            witness.clipped(problem.payoff.unchecked, low, high), problem.payoff.jumps
        )
        again = Problem.about(problem.total, problem.given[0], clipped)
        sampler = done.method.sampler(again)
        return _claim(_rerun(done, sampler, 4 * sampler.pilot), sampler)

    try:
        reason = witness.contradiction(
            problem.total.sample,
            problem.payoff.unchecked,
            *_claim(done.moments, done.sampler),
            terms=problem.total.size,
            recompute=None if problem.payoff.is_probability else recompute,
        )
    except ValueError as failure:
        return f"the estimate cannot be confirmed: {failure}"
    return reason and f"the estimate is contradicted: {reason}"


CHECKS: list[Callable[[Run], str | None]] = [
    own_doubt,
    heavy_weights,
    second_opinion,
    plain_witness,
]


def objection(done: Run) -> str | None:
    """Return the first reason not to trust an estimate."""
    return next(filter(None, (check(done) for check in CHECKS)), None)


def _exact_law(done: Run) -> Callable[[float], Law] | None:
    """Return the law of the sum at each aim for its error, if it has one that is worth its time."""
    total = done.problem.total
    if not isinstance(total, JointLaw):
        tables = len(total.groups) if isinstance(total, IndependentSum) else 1
        law_at: Callable[[float], Law] = total.aiming_at
    elif total.scalar and (loadings := total.scalar.loadings) is not None:
        law_at = partial(one_factor, total.laws, loadings)
        tables = len(set(zip(total.laws, loadings.round(12), strict=True)))
        if isinstance(done.problem.payoff, Tail | Excess) and not total.has_density:
            tables //= LOANS_PER_TABLE
        elif isinstance(law_at(COARSEST), OneFactor):
            tables *= FACTOR_NODES
    else:
        return None
    affordable = (tables - FREE_TABLES) * DRAWS_PER_TABLE <= done.moments.size * total.size
    return law_at if affordable or done.sampler.forecast else None


def _disagreement(found: Value, limit: float) -> str:
    return (
        f"the estimate disagrees with the deterministic value {found.number:.6g} "
        f"by more than {limit:g} standard errors"
    )


def _unsure(found: Value) -> str:
    return f"it disagrees with the deterministic value {found.number:.6g}, but {found.cause}"


def _against_refit(done: Run, second: Sampler) -> str | None:
    size = max(done.moments.size // SECOND_SHARE, second.pilot)
    other = _rerun(done, second, size)
    ratio = done.over_estimate(np.sign(other.mean), other.log_abs_mean)
    # A short run tends to understate its own error.
    own = abs(ratio) * relative_error(other, second) if other.mean else 0.0
    spread = math.hypot(done.error, max(own, done.error * math.sqrt(done.moments.size / size)))
    if abs(ratio - 1) <= REFIT_DISAGREEMENT * spread:
        return None
    return (
        f"an independent fit of the sampler gave {ratio:.4g} times this estimate, more than "
        f"{REFIT_DISAGREEMENT:g} standard errors away, so one of them missed a way to the event"
    )


def _rerun(done: Run, sampler: Sampler, size: int) -> Moments:
    plan = replace(done.plan, samples=size, seed=[*done.plan.seed, 2, 0], progress=False)
    return run(sampler, plan)


def _claim(moments: Moments, sampler: Sampler) -> tuple[float, float]:
    """Return a value, and how far from it the truth may be."""
    size = float(np.exp(moments.log_abs_mean))
    slack = size * (CLAIM * relative_error(moments, sampler) + PROMISE) if size else 0.0
    return math.copysign(size, moments.mean), slack
