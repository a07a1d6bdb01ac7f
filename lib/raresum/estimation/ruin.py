"""An insurer's probability of ruin, as the tail of a compound sum."""

from typing import Any

from raresum.diagnostics import RareSumWarning, warn
from raresum.estimation.estimate import estimate
from raresum.estimation.result import Estimate
from raresum.laws.compound import compound
from raresum.laws.convert import as_law
from raresum.laws.counts import geometric
from raresum.laws.record_fall import record_fall
from raresum.numerics import checks
from raresum.payoffs.base import above


def ruin_probability(
    claims: Any, rate: float, premium: float, reserve: float, **options: Any
) -> Estimate:
    """Estimate the probability that an insurer's surplus ever falls below zero.

    This is the Cramér-Lundberg model. Claims with the law `claims` arrive as a Poisson process,
    `rate` of them per unit of time. The surplus starts at `reserve`, and earns `premium` per unit
    of time. `options` are those of `estimate`. A premium at or below the expected claims makes
    ruin certain: the value is then 1, and a `RareSumWarning` says why.

    >>> from scipy import stats
    >>> ruin = ruin_probability(stats.gamma(2), rate=1, premium=5, reserve=60, rtol=1e-3, rng=1)
    >>> print(f"{ruin.value:.1e}")
    1.4e-12
    """
    rate, premium = checks.positive("rate", rate), checks.nonnegative("premium", premium)
    reserve = checks.nonnegative("reserve", reserve)
    law = as_law(claims, "claims")
    if law.lower < 0:
        raise ValueError(f"claims cannot be negative, but their support starts at {law.lower:g}")
    mean = law.mean()
    if mean == 0:
        return estimate([0], above(reserve), **options)
    if premium <= rate * mean * (1 + 1e-10):  # the mean is computed, to about this accuracy
        certain = estimate([law], above(-1), **options)
        warn(
            f"ruin is certain: the premium, {premium:g}, does not exceed the expected claims, "
            f"{rate * mean:g} per unit of time",
            RareSumWarning,
        )
        return certain

    # Pollaczek-Khinchine: the deepest fall of the surplus is a geometric sum of record falls.
    falls = geometric(rate * mean / (premium - rate * mean))
    return estimate(compound(falls, record_fall(law)), above(reserve), **options)
