"""The entry point: from terms and a payoff to an estimate."""

from concurrent.futures import Executor
from time import perf_counter
from typing import Any

import numpy as np

from raresum import progress as bars
from raresum.diagnostics import RareSumWarning, warn
from raresum.estimation import quantiles
from raresum.estimation.auto import prepare
from raresum.estimation.conclusion import conclude
from raresum.estimation.driver import Plan
from raresum.estimation.readout import Readout
from raresum.estimation.result import Estimate, exact
from raresum.laws.convert import MAX_TERMS
from raresum.payoffs.risk import RiskMeasure, expected_shortfall, quantile, upper_quantile
from raresum.sampling.base import Method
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
        `quantile(p)`, `upper_quantile(p)` or `expected_shortfall(p)` asks for that number instead.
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
    if any(payoff is ask for ask in (quantile, upper_quantile, expected_shortfall)):
        raise TypeError(f"payoff must be {payoff.__name__}(p), with its probability")
    chosen = None if isinstance(method, str) and method == AUTO else as_method(method)
    with bars.wanted(plan.progress):
        if isinstance(payoff, RiskMeasure):
            problem, readout, prepared = quantiles.pose(terms, payoff, chosen, plan)
        else:
            problem, prepared = Problem.of(terms, payoff), None
            readout = Readout(is_probability=problem.payoff.is_probability)
        if (known := problem.known_value()) is None:
            _mind_the_length(problem)
            prepared = prepared or prepare(problem, chosen, plan)
            return conclude(problem, *prepared, plan, readout, start)
    if chosen:
        require_fit(chosen, problem)
    return exact(readout.exact(known), chosen.name if chosen else AUTO)


def _mind_the_length(problem: Problem) -> None:
    """Every sample draws every term, whereas the cost of `Sum` hardly grows with their number."""
    if problem.is_dependent:  # its methods have limits of their own
        return
    terms = f"a sample of this sum has about {problem.law.size:,.0f} terms"
    advice = "Sum(terms).expect(payoff) gives the value without sampling, and far sooner"
    if problem.law.size > MAX_TERMS:
        raise ValueError(
            f"{terms}, so estimate would take many minutes: its limit is {MAX_TERMS:,}. {advice}"
        )
    if problem.law.size > SLOW_TERMS:
        warn(f"{terms}, so estimate may take minutes. {advice}", RareSumWarning)
