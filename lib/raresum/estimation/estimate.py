"""The entry point: from terms and a payoff to an estimate."""

import math
from concurrent.futures import Executor
from time import perf_counter
from typing import Any

import numpy as np

from raresum.diagnostics import AccuracyWarning, ConvergenceWarning, warn
from raresum.estimation import auto
from raresum.estimation.driver import Plan, relative_error, run, shortfall
from raresum.estimation.moments import Moments
from raresum.estimation.result import Estimate, exact
from raresum.exact.expectation import INFINITE, Expectation
from raresum.exact.solver import Solver
from raresum.methods.base import Method, Sampler
from raresum.methods.flex.sampler import FlexSampler
from raresum.methods.registry import AUTO, as_method, require_fit
from raresum.model.problem import Problem


def estimate(
    terms: Any,
    payoff: Any,
    *,
    method: str | Method = AUTO,
    rtol: float = 0.01,
    confidence: float = 0.95,
    samples: int | None = None,
    max_samples: int = 10**8,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate E[payoff(X_1 + ... + X_N)] by sampling, however small it is.

    Parameters
    ----------
    terms
        A sequence of continuous SciPy laws on [0, inf), or a `compound` sum.
    payoff
        `below(t)`, `above(t)`, `sinr_outage(...)`, or any vectorised function of the sum.
    method
        A method's name, or an object with its settings, such as `HrtSoc(mesh=50)`.
    rtol, confidence
        Sampling stops when the interval at this confidence is within `rtol` of the value.
    samples
        Draw exactly this many instead. `converged` still tells whether `rtol` was met.
    max_samples
        Give up here, with a `ConvergenceWarning`.
    rng
        A seed or a NumPy generator. It fixes the result, whatever the workers.
    workers, executor
        The number of threads, by default one per core, or a `concurrent.futures` executor.
    progress
        Whether to show a bar on standard error. By default, long interactive runs do.

    Examples
    --------
    >>> import raresum as rs
    >>> result = estimate([rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(4)), rtol=1e-3, rng=1)
    >>> print(f"{result.value:.2e}", result.converged)
    2.33e-12 True
    """
    start = perf_counter()
    plan = Plan.of(
        rtol=rtol,
        confidence=confidence,
        samples=samples,
        max_samples=max_samples,
        rng=rng,
        workers=workers,
        executor=executor,
        progress=progress,
    )
    chosen = None if isinstance(method, str) and method == AUTO else as_method(method)
    problem = Problem.of(terms, payoff)
    if chosen:
        require_fit(chosen, problem)
    if (known := problem.known_value) is not None:
        return exact(known, chosen.name if chosen else AUTO)

    expectation: Expectation | None
    if chosen is None:
        name, sampler, expectation = auto.choose(problem, plan)
    else:
        name, sampler = chosen.name, _sampler(chosen, problem)
        expectation = sampler.expectation if isinstance(sampler, FlexSampler) else None
    middle = perf_counter()
    moments = run(sampler, plan)
    end = perf_counter()

    error = relative_error(moments, sampler)
    converged = shortfall(moments, sampler, plan) <= 1
    if not converged and (plan.samples is None or not moments.mean):
        warn(_why_not(moments, error, plan), ConvergenceWarning)
    elif expectation and moments.size >= sampler.pilot:
        sign = math.copysign(1, moments.mean)
        if reason := auto.objection(expectation, sign, moments.log_abs_mean, error):
            warn(reason, AccuracyWarning)
            converged = False

    with np.errstate(over="ignore"):
        value = math.copysign(np.exp(moments.log_abs_mean), moments.mean)
    # A possible event never gets 0 +/- 0, not even by underflow.
    stderr = max(abs(value) * error, math.ulp(0)) if error < math.inf else math.inf
    bounds = np.array([value, value - plan.quantile * stderr, value + plan.quantile * stderr])
    value, low, high = (bounds.clip(0, 1) if problem.payoff.is_probability else bounds).tolist()
    return Estimate(
        value=value,
        log_value=min(moments.log_abs_mean, 0 if problem.payoff.is_probability else math.inf),
        stderr=stderr,
        interval=(low, high),
        samples=moments.size,
        relative_variance=moments.relative_variance,
        converged=converged,
        method=name,
        backward_seconds=middle - start + perf_counter() - end,
        forward_seconds=end - middle,
    )


def _sampler(method: Method, problem: Problem) -> Sampler:
    """Build a sampler, but not for an infinite value, which samples alone would never show."""
    if not problem.payoff.is_probability and method.name != "flex-soc":
        solver = Solver(problem.terms, problem.count, error=0.01)
        if solver.expectation(problem.payoff).infinite:
            raise ValueError(INFINITE)
    return method.sampler(problem)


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
