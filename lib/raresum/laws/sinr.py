"""The payoff of an outage under interference."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raresum.laws.base import Law
from raresum.laws.continuous import Continuous
from raresum.laws.convert import as_law
from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import plus
from raresum.payoffs import Payoff


@dataclass(frozen=True)
class SinrOutage(Payoff):
    signal: Law
    threshold: float
    noise: float

    @quiet_numpy
    def __call__(self, s: Array) -> Array:
        return np.exp(self.log_abs(s)[0])

    @quiet_numpy
    def log_abs(self, s: Array) -> tuple[Array, None]:
        limit = self.threshold * (np.asarray(s) + self.noise)
        if isinstance(self.signal, Continuous):
            return self.signal.logcdf(limit), None
        return np.log(self.signal.cdf(limit)), None

    @property
    def jumps(self) -> Array:
        ends = np.array(self.signal.support())
        return plus(ends[np.isfinite(ends)] / self.threshold, -self.noise)

    def constant_on(self, lower: float, upper: float) -> float | None:
        least, most = (self.threshold * (end + self.noise) for end in (lower, upper))
        if not self.threshold:
            return float(self(np.zeros(1))[0])
        if not self.signal.extent.reaches(np.array(most), upper=False, closed=True):
            return 0.0
        return (
            None if self.signal.extent.reaches(np.array(least), upper=True, closed=False) else 1.0
        )


def sinr_outage(signal: Any, threshold: float, noise: float) -> Payoff:
    """Return the payoff whose expectation is P(signal / (S + noise) <= threshold).

    `signal` is the law of the wanted power, and the terms are the interferers' powers.
    `threshold` and `noise` are linear: convert decibels with `from_db`.

    >>> from scipy import stats
    >>> sinr_outage(stats.uniform(0, 10), threshold=2, noise=0.5)([1, 2]).round(6)
    array([0.3, 0.5])
    """
    try:
        numbers = checks.nonnegative("threshold", threshold), checks.nonnegative("noise", noise)
    except ValueError as error:
        raise ValueError(f"{error}: it is linear, so convert decibels with from_db") from None
    return SinrOutage(as_law(signal, "signal"), *numbers)
