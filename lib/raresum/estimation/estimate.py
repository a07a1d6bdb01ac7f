"""The entry point: from terms and a payoff to an estimate."""

from concurrent.futures import Executor
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from raresum import progress as bars
from raresum.diagnostics import RareSumWarning, warn
from raresum.engines.protocol import INFINITE
from raresum.estimation import auto
from raresum.estimation.check import COARSEST, coarse_value, objection
from raresum.estimation.conclusion import conclude
from raresum.estimation.driver import Plan
from raresum.estimation.joint import estimate_jointly
from raresum.estimation.result import Estimate, exact
from raresum.laws.convert import MAX_TERMS
from raresum.sampling.base import Method, Sampler
from raresum.sampling.flex import FlexSoc
from raresum.sampling.lines.problem import JointProblem, plain_if_independent
from raresum.sampling.problem import Problem
from raresum.sampling.registry import AUTO, as_method, require_fit

SLOW_TERMS = 20_000  # with more in each path, even the fewest samples take a minute or so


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
        A sequence of laws, as for `Sum`, or one law made by raresum, such as a `compound` sum.
        Dependent terms are `correlated(...)`, and vector terms are a sequence of `vector(...)`.
    payoff
        `below(t)`, `above(t)`, `at_least(t)`, `sinr_outage(...)`, or any vectorised function of
        the sum. A function of a vector sum takes an array whose last axis holds the components.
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
    with bars.wanted(plan.progress):
        terms = plain_if_independent(terms)
        if (joint := JointProblem.of(terms, payoff)) is not None:
            return estimate_jointly(joint, chosen, plan, start)
        return _estimate(Problem.of(terms, payoff), chosen, plan, start)


def _estimate(problem: Problem, method: Method | None, plan: Plan, start: float) -> Estimate:
    known = problem.law.known_value(problem.payoff)
    if known is None:
        _mind_the_length(problem)
    if method:
        require_fit(method, problem)
    if known is not None:
        return exact(known, method.name if method else AUTO)
    name, sampler = (
        (method.name, _sampler(method, problem)) if method else auto.choose(problem, plan)
    )
    return conclude(
        name,
        sampler,
        plan,
        is_probability=problem.payoff.is_probability,
        objection=partial(objection, problem, sampler),
        start=start,
    )


def _mind_the_length(problem: Problem) -> None:
    """Every sample draws every term, whereas the cost of `Sum` hardly grows with their number."""
    terms = f"a sample of this sum has about {problem.law.size:,.0f} terms"
    advice = "Sum(terms).expect(payoff) gives the value without sampling, and far sooner"
    if problem.law.size > MAX_TERMS:
        raise ValueError(
            f"{terms}, so estimate would take many minutes: its limit is {MAX_TERMS:,}. {advice}"
        )
    if problem.law.size > SLOW_TERMS:
        warn(f"{terms}, so estimate may take minutes. {advice}", RareSumWarning)


def _sampler(method: Method, problem: Problem) -> Sampler:
    """Build a sampler, but not for an infinite value, which samples alone would never show."""
    unchecked = not (problem.payoff.is_probability or isinstance(method, FlexSoc))
    if unchecked and coarse_value(problem, COARSEST).infinite:
        raise ValueError(INFINITE)
    return method.sampler(problem)
