"""An insurer's probability of ruin: at any time by sampling, and by a date by Seal's formula."""

import math
from functools import cache, partial
from time import perf_counter
from typing import Any

from raresum import progress
from raresum.diagnostics import AccuracyWarning, RareSumWarning, warn
from raresum.estimation.driver import Plan
from raresum.estimation.estimate import estimate
from raresum.estimation.result import Estimate, exact
from raresum.estimation.ruin.horizon import Chance, ruin_by, tail
from raresum.estimation.ruin.seal import Insurer
from raresum.laws.base import Law
from raresum.laws.compound import compound
from raresum.laws.convert import as_law
from raresum.laws.counts import geometric
from raresum.laws.record_fall import record_fall
from raresum.numerics import checks
from raresum.payoffs import above

OPTIONS = estimate.__kwdefaults__ or {}  # those of `estimate`, with their defaults
SEAL = "seal"


def ruin_probability(
    claims: Any,
    rate: float,
    premium: float,
    reserve: float,
    horizon: float = math.inf,
    **options: Any,
) -> Estimate:
    """Estimate the probability that an insurer's surplus falls below zero: ever, or by a date.

    This is the Cramér-Lundberg model. Claims with the law `claims` arrive as a Poisson process,
    `rate` of them per unit of time. The surplus starts at `reserve`, and earns `premium` per unit
    of time. `options` are those of `estimate`.

    With no `horizon`, a premium at or below the expected claims makes ruin certain: the value is
    then 1, and a `RareSumWarning` says why. Ruin by a finite `horizon` is computed without
    sampling, for any premium. Its `stderr` is then an estimate of the numerical error.

    >>> from scipy import stats
    >>> ruin = ruin_probability(stats.gamma(2), rate=1, premium=5, reserve=60, rtol=1e-3, rng=1)
    >>> print(f"{ruin.value:.1e}")
    1.4e-12
    >>> soon = ruin_probability(stats.gamma(2), rate=3, premium=5, reserve=90, horizon=5)
    >>> print(f"{soon.value:.5e}")
    1.62640e-10
    """
    start = perf_counter()
    if unknown := sorted(options.keys() - OPTIONS.keys()):
        raise TypeError(
            f"ruin_probability() got an unexpected keyword argument {unknown[0]!r}. "
            f"It takes horizon, {', '.join(OPTIONS)}"
        )
    insurer = Insurer(
        checks.positive("rate", rate),
        checks.nonnegative("premium", premium),
        checks.nonnegative("reserve", reserve),
        checks.real("horizon", horizon, finite=False),
    )
    if insurer.horizon < 0:
        raise ValueError(f"horizon must be at least 0, not {insurer.horizon:g}")
    law = as_law(claims, "claims")
    if law.lower < 0:
        raise ValueError(f"claims cannot be negative, but their support starts at {law.lower:g}")
    if insurer.horizon == math.inf:
        return _ever(law, insurer, options)

    options = OPTIONS | options
    if (method := options.pop("method")) not in (OPTIONS["method"], SEAL):
        raise ValueError(f"ruin by a date is computed without sampling, so not by {method!r}")
    plan = Plan.of(**options)
    if not insurer.horizon or law.upper == 0:
        return exact(0.0, SEAL)
    with progress.wanted(plan.progress), progress.Bar(" tables"):
        found = ruin_by(law, insurer, plan.rtol, cache(partial(_chance_ever, law, insurer)))
    return _reported(found, plan, perf_counter() - start)


def _ever(claims: Law, insurer: Insurer, options: dict[str, Any]) -> Estimate:
    if claims.upper == 0:
        return estimate([0], above(insurer.reserve), **options)
    if (fall := _deepest_fall(claims, insurer)) is not None:
        return estimate(fall, above(insurer.reserve), **options)
    certain = estimate([claims], above(-1), **options)
    warn(
        f"ruin is certain: the premium, {insurer.premium:g}, does not exceed the expected claims, "
        f"{insurer.rate * claims.mean():g} per unit of time",
        RareSumWarning,
    )
    return certain


def _chance_ever(claims: Law, insurer: Insurer) -> Chance:
    try:
        fall = _deepest_fall(claims, insurer)
        return Chance(0.0, 0.0, "") if fall is None else tail(fall, insurer.reserve)
    except ValueError:  # past its limits, 1 is still a bound
        return Chance(0.0, 0.0, "")


def _deepest_fall(claims: Law, insurer: Insurer) -> Law | None:
    """Return the law of the surplus's deepest fall below its start, unless that has no bound.

    By Pollaczek and Khinchine, it is a geometric sum of the falls from one record to the next.
    """
    outgo = insurer.rate * claims.mean()
    if insurer.premium <= outgo * (1 + 1e-10):  # the mean is computed, to about this accuracy
        return None
    return compound(geometric(outgo / (insurer.premium - outgo)), record_fall(claims))


def _reported(found: Chance, plan: Plan, seconds: float) -> Estimate:
    log_value = min(float(found.log_value), 0.0)
    value, width = math.exp(log_value), plan.quantile * found.error
    if not (converged := bool(width <= plan.rtol)):
        size = f"its relative error may be {found.error:.0e}" if width < 1 else "it may be far off"
        warn(f"ruin by this date falls short of rtol: {found.cause}, so {size}", AccuracyWarning)
    # A possible event never gets 0 +/- 0, not even by underflow.
    stderr = max(value * float(found.error) if value else 0.0, math.ulp(0))
    interval = max(value - plan.quantile * stderr, 0.0), min(value + plan.quantile * stderr, 1.0)
    return Estimate(value, log_value, stderr, interval, 0, 0.0, converged, SEAL, seconds, 0.0)
