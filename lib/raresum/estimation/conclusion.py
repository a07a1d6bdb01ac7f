"""From a sampler to an estimate: run it, judge the result, and warn where that is due."""

import math
from time import perf_counter

from raresum.diagnostics import AccuracyWarning, ConvergenceWarning, warn
from raresum.estimation import checks
from raresum.estimation.driver import Plan, growth, impasse, run
from raresum.estimation.readout import Readout
from raresum.estimation.result import Estimate
from raresum.numerics.arrays import quiet_numpy
from raresum.sampling.base import Method, Sampler
from raresum.sampling.problem import Problem


@quiet_numpy
def conclude(
    problem: Problem, method: Method, sampler: Sampler, plan: Plan, readout: Readout, start: float
) -> Estimate:
    """`start` is the clock's time when the backward pass began."""
    middle = perf_counter()
    moments = run(sampler, plan, readout)
    end = perf_counter()

    done = checks.Run(problem, method, sampler, plan, moments)
    converged = bool(growth(moments, sampler, plan, readout) <= 1)
    if not converged and (plan.samples is None or not moments.mean):
        warn(_why_not(done, readout), ConvergenceWarning)
    elif (converged or moments.size >= sampler.pilot) and (reason := checks.objection(done)):
        warn(reason, AccuracyWarning)
        converged = False

    return Estimate(
        **readout.summary(moments, done.error, plan.quantile)._asdict(),
        samples=moments.size,
        converged=converged,
        method=method.name,
        backward_seconds=middle - start,
        forward_seconds=end - middle,
    )


def _why_not(done: checks.Run, readout: Readout) -> str:
    moments, plan, drawn = done.moments, done.plan, f"{done.moments.size:,} samples"
    if moments.log_scale == -math.inf and not done.sampler.cancels:
        return f"none of the {drawn} hit the event, so the value is unknown, rather than 0"
    if reason := impasse(moments, done.sampler, plan, readout):
        return reason
    width = readout.width(moments, done.error, plan.quantile)
    if moments.size < min(plan.max_samples, done.sampler.patience):
        return f"rtol={plan.rtol:g} is finer than the {width:.1e} that this method can resolve"
    if width <= plan.rtol:
        return f"max_samples ran out at {drawn}, of which a few extreme ones decide the variance"
    return f"max_samples ran out at {drawn}, with a relative half-width of {width:.2g} > rtol"
