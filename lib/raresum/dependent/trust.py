"""Reasons to doubt an estimate of dependent terms, for which there is often no exact value."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from raresum.dependent.problem import JointProblem
from raresum.estimation.driver import Plan, relative_error, run
from raresum.estimation.moments import LARGEST, Moments
from raresum.methods.base import Sampler

HEAVY = 0.7  # the tail index beyond which a mean of weights settles too slowly to be believed
DISAGREEMENT = 4.5  # standard errors
SECOND_SHARE = 8  # the first fit draws this many times the samples of the second


def objection(
    problem: JointProblem,
    sampler: Sampler,
    fits: Iterator[Sampler],
    plan: Plan,
    moments: Moments,
    error: float,
) -> str | None:
    """Say why an estimate, with this relative standard error, is not to be trusted."""
    if reason := heavy_weights(moments):
        return reason
    second = next(fits, None)
    return second_opinion(moments, error, second, plan) if second else None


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
    size = max(moments.size // SECOND_SHARE, second.pilot // 2)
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
