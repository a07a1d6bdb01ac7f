"""An insurer's probability of ruin, as the tail of a compound sum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from raresum.diagnostics import RareSumWarning, warn
from raresum.estimation.estimate import estimate
from raresum.estimation.result import Estimate
from raresum.model import checks
from raresum.model.counts import compound
from raresum.model.laws import Law, as_law
from raresum.model.payoffs import above
from raresum.numerics.arrays import Array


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
    mean = law.moment(1)
    if premium <= rate * mean * (1 + 1e-10):  # the mean is computed, to about this accuracy
        certain = estimate([law], above(0), **options)
        warn(
            f"ruin is certain: the premium, {premium:g}, does not exceed the expected claims, "
            f"{rate * mean:g} per unit of time",
            RareSumWarning,
        )
        return certain

    # Pollaczek-Khinchine: the deepest fall of the surplus is a geometric sum of record falls.
    falls = stats.geom(1 - rate * mean / premium, loc=-1)
    return estimate(compound(falls, record_fall(law, mean)), above(reserve), **options)


@dataclass(frozen=True)
class _IntegratedTail:
    claims: Law
    mean: float

    def __call__(self, x: Array) -> Array:
        return self.claims.logsf(x * self.mean)


def record_fall(claims: Law, mean: float) -> Law:
    """Return the law of the amount by which a new low undercuts the last: density sf(x) / mean."""
    hints = np.append(claims.breaks, claims.lower) / mean
    support = 0.0, claims.upper / mean
    fall = Law.from_log_pdf(_IntegratedTail(claims, mean), support, hints, loc=0.0, scale=mean)
    fall.table.flaws += claims.table.flaws
    return fall
