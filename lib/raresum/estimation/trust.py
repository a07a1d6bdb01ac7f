"""Reasons to doubt an estimate of dependent terms, for which there is often no exact value."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from raresum.engines.protocol import AIM, FLOAT_DEPTH, Value
from raresum.estimation.check import DRAWS_PER_LAW
from raresum.estimation.driver import Plan, relative_error, run
from raresum.estimation.moments import LARGEST, Moments
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.one_factor import OneFactor, one_factor
from raresum.sampling.base import Sampler
from raresum.sampling.lines.problem import JointProblem
from raresum.sampling.lines.sampler import LineSampler

HEAVY = 0.7  # the tail index beyond which a mean of weights settles too slowly to be believed
DISAGREEMENT = 4.5  # standard errors
SECOND_SHARE = 8  # the first fit draws this many times the samples of the second
COARSEST = 1e-3  # the relative error that a check by quadrature aims at, at most
FACTOR_NODES = 50  # about how many tables of each law that quadrature takes
FREE_TABLES = 200  # so many take a few seconds, and are built however short the run
LAWS_ASKED = 8  # those that lie farthest out are asked how well they are known there

TOO_MANY_MODES = (
    "the event can arise in more ways than the search could list, so the value may be too low"
)


def objection(
    problem: JointProblem,
    sampler: Sampler,
    fits: Iterator[Sampler],
    plan: Plan,
    moments: Moments,
    error: float,
) -> str | None:
    """Say why an estimate, with this relative standard error, is not to be trusted."""
    if isinstance(sampler, LineSampler):
        if sampler.lacks_modes:
            return TOO_MANY_MODES
        if reason := unsure_quantiles(sampler, error):
            return reason
    if reason := heavy_weights(moments):
        return reason
    found = exact_value(problem, moments, error)
    if found is not None and found.error < error:
        return against_exact(found, moments, error)
    second = next(fits, None)
    return second_opinion(moments, error, second, plan) if second else None


def exact_value(problem: JointProblem, moments: Moments, error: float) -> Value | None:
    """Return the value by quadrature, if there is one factor and that is worth its time."""
    if problem.scalar is None or (loadings := problem.scalar[0].loadings) is None:
        return None
    terms, payoff = problem.scalar[0].terms, problem.scalar[1]
    law = one_factor(terms, loadings, float(np.clip(error / 10, AIM, COARSEST)))
    groups = len(set(zip(terms, loadings.round(12), strict=True)))
    cost = groups * (FACTOR_NODES if isinstance(law, OneFactor) else 1)  # in tables
    if (cost - FREE_TABLES) * DRAWS_PER_LAW > moments.size * len(terms):
        return None
    try:
        return law.value_of(payoff)
    except ValueError:  # beyond the tables, which is no fault of the estimate
        return None


def against_exact(found: Value, moments: Moments, error: float) -> str | None:
    ratio = math.copysign(math.exp(min(found.log_abs - moments.log_abs_mean, 50)), moments.mean)
    if abs(found.sign * ratio - 1) <= DISAGREEMENT * error + found.error:
        return None
    return (
        f"the estimate disagrees with the deterministic value {found.number:.6g} "
        f"by more than {DISAGREEMENT:g} standard errors"
    )


def unsure_quantiles(sampler: LineSampler, error: float) -> str | None:
    """Say so if the modes lie where a term's quantiles are not known well enough."""
    copula = sampler.terrain.copula
    centres = sampler.centres[:, sampler.log_shares > math.log(error) - 2]
    if np.linalg.norm(centres, axis=0).max(initial=0) > copula.reach - 0.5:
        return "the payoff arises where a term may lie beyond the table of its quantiles"
    scores = copula.root @ centres
    scores = np.column_stack([scores.min(1, initial=0), scores.max(1, initial=0)])
    values, asked = copula.values(scores), set[Law]()
    for row in np.argsort(-abs(scores).max(1)):
        law = copula.laws[row]
        if isinstance(law, LogNormal) or law in asked or len(asked) == LAWS_ASKED:
            continue
        asked.add(law)
        if _is_sound(law):
            continue
        for value, upper in zip(values[row], (False, True), strict=True):
            tail = law.read_tail(np.array([value]), upper=upper, closed=True, depth=FLOAT_DEPTH)
            if tail.errors[0] > error:
                return f"the law of a term is not known well near {value:.3g}: {tail.cause}"
    return None


def _is_sound(law: Law) -> bool:
    """Tell a density whose survey found no flaw, and which needs no further look."""
    if not isinstance(law, Continuous):
        return False
    return not (law.loose or any(side.shape.density.flaws for side in law.sides))


def tail_index(moments: Moments) -> float:
    """Return Hill's estimate of k, where the largest weights' tail falls like w^(-1/k)."""
    if len(moments.largest) < LARGEST or moments.largest[-1] == -math.inf:
        return math.inf
    return float(np.mean(moments.largest[:-1]) - moments.largest[-1])


def heavy_weights(moments: Moments) -> str | None:
    if (index := tail_index(moments)) <= HEAVY:
        return None
    return (
        f"a few weights dominate the estimate (their tail index is {index:.2f}, above {HEAVY}), "
        "so the sampler may have missed a way to the event, and the value may be too low"
    )


def second_opinion(moments: Moments, error: float, second: Sampler, plan: Plan) -> str | None:
    """Draw from an independent fit, and say if it disagrees."""
    size = max(moments.size // SECOND_SHARE, second.pilot)
    other = run(second, replace(plan, samples=size, seed=[*plan.seed, 2, 0], progress=False))
    ratio = math.copysign(
        math.exp(min(other.log_abs_mean - moments.log_abs_mean, 50)), other.mean * moments.mean
    )
    # A short run tends to understate its own error.
    own = abs(ratio) * relative_error(other, second) if other.mean else 0.0
    spread = math.hypot(error, max(own, error * math.sqrt(moments.size / size)))
    if abs(ratio - 1) <= DISAGREEMENT * spread:
        return None
    return (
        f"an independent fit of the sampler gave {ratio:.4g} times this estimate, more than "
        f"{DISAGREEMENT:g} standard errors away, so one of them missed a way to the event"
    )
