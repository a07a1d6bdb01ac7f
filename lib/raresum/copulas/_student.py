"""Student's copula: correlated normals, all divided by one random scale."""

from typing import Any

import numpy as np
from scipy import special

from raresum.copulas._curves import SCORES, Spline, log_gamma_quantile
from raresum.laws.dependence.copula import Copula
from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy

LEAST_DF, MOST_DF = 0.5, 1e6  # fewer overflow in tails that matter, and more are Gaussian
LARGEST = 1e150  # Student's distribution function squares its argument
POWER_LAW = 1e10  # past this its tail is a power, to rounding


@quiet_numpy
def _rough_quantiles(df: float, tails: Array) -> Array:
    """SciPy's lose their digits far out, and in some versions end at 1e100."""
    far = -np.sqrt(df) * np.exp(-(np.log(tails * df) + special.betaln(df / 2, 0.5)) / df)
    return np.where(far < -POWER_LAW, far, special.stdtrit(df, tails))


class Student(Copula):
    """The mixing variable is the root of a chi-square over its degrees of freedom."""

    mixers = 1

    def __init__(self, correlation: Any, df: float) -> None:
        self.correlation, self.df = correlation, df
        self._log_gamma = log_gamma_quantile(df / 2)
        lower = _rough_quantiles(df, special.ndtr(SCORES[SCORES < 0]))  # only to place the knots
        lower = np.unique(lower[(lower < 0) & (lower >= -LARGEST)])
        halves = np.arcsinh(lower), special.ndtri(special.stdtr(df, lower))
        knots, scores = (np.concatenate([half, [0], -half[::-1]]) for half in halves)
        self._scores, self._stretched = Spline(knots, scores), Spline(scores, knots)
        self.reach = float(scores[-1])

    def __repr__(self) -> str:
        return f"Student's copula with df={self.df:g}"

    def mixing(self, normals: Array) -> Array:
        return np.exp(self._log_gamma(normals[0]) / 2) / np.sqrt(self.df / 2) + 1 / LARGEST**2

    @quiet_numpy
    def latent(self, normals: Array, mixing: Array) -> Array:
        return normals / mixing

    def normals(self, latent: Array, mixing: Array) -> Array:
        return latent * mixing

    def scores(self, latent: Array) -> Array:
        return self._scores(np.arcsinh(latent))

    def latent_at(self, scores: Array) -> Array:
        return np.where(np.isinf(scores), scores, np.sinh(self._stretched(scores)))


def student(correlation: Any, df: float) -> Copula:
    """Return Student's copula, under which terms are extreme together in both tails.

    `correlation` is as for `correlated`. The fewer the degrees of freedom `df`, the more the
    extremes cluster, even at a correlation of 0. Kendall's rank correlation of two terms is
    2 arcsin(correlation) / π, as under the Gaussian copula.

    >>> student(0.2, df=4)
    Student's copula with df=4
    """
    if isinstance(correlation, Copula):
        raise TypeError(f"correlation must be a number or a matrix, not {correlation!r}")
    if not LEAST_DF <= (number := checks.real("df", df)) <= MOST_DF:
        raise ValueError(f"df must be from {LEAST_DF:g} to {MOST_DF:,.0f}, not {number:g}")
    return Student(correlation, number)
