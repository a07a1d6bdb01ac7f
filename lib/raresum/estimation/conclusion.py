"""From a sampler to an estimate: run it, judge the result, and warn where that is due."""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from raresum.diagnostics import AccuracyWarning, ConvergenceWarning, warn
from raresum.estimation.driver import Plan, relative_error, run, shortfall
from raresum.estimation.moments import Moments
from raresum.estimation.result import Estimate
from raresum.numerics.arrays import quiet_numpy
from raresum.sampling.base import Sampler

# From the samples' moments and their relative standard error, to why they are not to be trusted.
Objection = Callable[[Moments, float], str | None]

CANCELS = (
    "the payoff's positive and negative parts cancel, so the value cannot be told from 0 and no "
    "rtol can be met: set samples instead, and go by the interval"
)


@quiet_numpy
def conclude(
    name: str,
    sampler: Sampler,
    plan: Plan,
    *,
    is_probability: bool,
    objection: Objection,
    start: float,
) -> Estimate:
    """`start` is the clock's time when the backward pass began."""
    middle = perf_counter()
    moments = run(sampler, plan)
    end = perf_counter()

    error = relative_error(moments, sampler)
    converged = shortfall(moments, sampler, plan) <= 1
    if not converged and (plan.samples is None or not moments.mean):
        warn(CANCELS if sampler.cancels else _why_not(moments, error, plan), ConvergenceWarning)
    elif (converged or moments.size >= sampler.pilot) and (reason := objection(moments, error)):
        warn(reason, AccuracyWarning)
        converged = False

    value = math.copysign(np.exp(moments.log_abs_mean), moments.mean)
    # A possible event never gets 0 +/- 0, not even by underflow.
    stderr = max(abs(value) * error, math.ulp(0)) if error < math.inf else math.inf
    bounds = np.array([value, value - plan.quantile * stderr, value + plan.quantile * stderr])
    value, low, high = (bounds.clip(0, 1) if is_probability else bounds).tolist()
    return Estimate(
        value=value,
        log_value=min(moments.log_abs_mean, 0 if is_probability else math.inf),
        stderr=stderr,
        interval=(low, high),
        samples=moments.size,
        relative_variance=moments.relative_variance,
        converged=converged,
        method=name,
        backward_seconds=middle - start,
        forward_seconds=end - middle,
    )


def _why_not(moments: Moments, error: float, plan: Plan) -> str:
    drawn = f"{moments.size:,} samples"
    if moments.log_scale == -math.inf:
        return f"none of the {drawn} hit the event, so the value is unknown, rather than 0"
    width = plan.quantile * error
    if moments.size < plan.max_samples:
        return f"rtol={plan.rtol:g} is finer than the {width:.1e} that this method can resolve"
    if width <= plan.rtol:
        return f"max_samples ran out at {drawn}, of which a few extreme ones decide the variance"
    return f"max_samples ran out at {drawn}, with a relative half-width of {width:.2g} > rtol"
