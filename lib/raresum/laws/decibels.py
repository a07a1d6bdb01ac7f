"""Power decibels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from raresum.numerics import checks

NEPERS_PER_DB = float(np.log(10) / 10)


def from_db(decibels: ArrayLike) -> Any:
    """Return the power ratio 10^(dB/10).

    >>> from_db(20)
    100.0
    """
    return _plain(10 ** (np.asarray(decibels, float) / 10))


def to_db(power: ArrayLike) -> Any:
    """Return a power ratio in decibels.

    >>> to_db([1, 100])
    array([ 0., 20.])
    """
    power = np.asarray(power, float)
    if (power < 0).any():
        raise ValueError(f"power must be at least 0 to be put in decibels, not {power.min():g}")
    with np.errstate(divide="ignore"):
        return _plain(10 * np.log10(power))


def lognormal_db(mean_db: float, sigma_db: float) -> Any:
    """Return the SciPy law of a power whose value in dB is normal, as under shadowing.

    `mean_db` and `sigma_db` are the mean and standard deviation in dB. So `mean_db` gives the
    power's median, and SciPy's `s` is `sigma_db` times ln(10)/10.

    >>> print(lognormal_db(10, 4).median())
    10.0
    """
    median = from_db(checks.real("mean_db", mean_db))
    return stats.lognorm(checks.positive("sigma_db", sigma_db) * NEPERS_PER_DB, scale=median)


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
