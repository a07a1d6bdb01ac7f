"""Exact answers under Student's and the frailty copulas, from SciPy and mpmath alone."""

from typing import NamedTuple

import mpmath as mp
import numpy as np
from scipy import special, stats

DIGITS = 150  # inclusion and exclusion cancels many


class Frailty(NamedTuple):
    name: str
    theta: float
    survival: bool

    def __str__(self):
        return f"{self.name}({self.theta}, survival={self.survival})"

    def diagonal(self, u, count):
        """Return C(u, ..., u) for the copula that is not turned over."""
        theta = mp.mpf(self.theta)
        if self.name == "gumbel":
            return u ** (count ** (1 / theta))
        return (1 + count * (u**-theta - 1)) ** (-1 / theta)

    def exceedances(self, size, p):
        """Return the masses of the number of terms that are in their upper tails of mass p."""
        with mp.workdps(DIGITS):
            u = mp.mpf(p) if self.survival else 1 - mp.mpf(p)
            joint = [self.diagonal(u, count) for count in range(size + 1)]
            masses = [
                mp.binomial(size, k)
                * sum(
                    (-1) ** j * mp.binomial(size - k, j) * joint[k + j] for j in range(size - k + 1)
                )
                for k in range(size + 1)
            ]
        return np.array(masses if self.survival else masses[::-1], float)

    def given_first(self, first, x, second, y):
        """Return P(Y <= y | X = x) and its complement."""
        side = "logsf" if self.survival else "logcdf"
        a, b, theta = getattr(first, side)(x), getattr(second, side)(y), self.theta
        if self.name == "gumbel":
            growth = np.logaddexp(0, theta * (np.log(-b) - np.log(-a)))
            log = a * np.expm1(growth / theta) + (1 / theta - 1) * growth
        else:
            log = -(1 + 1 / theta) * np.logaddexp(0, theta * (a - b) + np.log(-np.expm1(theta * b)))
        pair = np.exp(log), -np.expm1(log)
        return pair[::-1] if self.survival else pair


class Student(NamedTuple):
    correlation: float
    df: float

    def __str__(self):
        return f"student({self.correlation}, {self.df})"

    def exceedances(self, size, p):
        """The same, by trapezoids over the factor and the logarithm of the chi-square."""
        factors, logs = np.arange(-12, 12, 0.05), np.arange(-90 / self.df - 4, 6, 0.05)
        scales, loading = np.exp(logs / 2)[:, None] / self.df**0.5, self.correlation**0.5
        own = (loading * factors - stats.t.isf(p, self.df) * scales) / (1 - loading**2) ** 0.5
        weights = (stats.chi2.logpdf(np.exp(logs), self.df) + logs)[:, None] - factors**2 / 2
        hit, missed = special.log_ndtr(own), special.log_ndtr(-own)
        masses = [np.exp(weights + k * hit + (size - k) * missed).sum() for k in range(size + 1)]
        return special.comb(size, np.arange(size + 1)) * masses / np.exp(weights).sum()

    def given_first(self, first, x, second, y):
        a, b = (
            np.where(
                law.cdf(v) < 0.5, stats.t.ppf(law.cdf(v), self.df), stats.t.isf(law.sf(v), self.df)
            )
            for law, v in ((first, x), (second, y))
        )
        rho, df = self
        t = (b - rho * a) / np.sqrt((df + a**2) * (1 - rho**2) / (df + 1))
        return stats.t.cdf(t, df + 1), stats.t.sf(t, df + 1)


def pair_tail(copula, first, second, threshold, upper):
    """Return a tail of the sum of two positive terms and its error, by trapezoids."""
    logits, step = np.linspace(-120, 60, 9001, retstep=True)
    x, y = threshold * special.expit(logits), threshold * special.expit(-logits)
    with np.errstate(all="ignore"):
        given = copula.given_first(first, x, second, y)[upper]
        parts = np.nan_to_num(given * first.pdf(x) * x * y / threshold * step)
    fine, coarse = np.array([parts.sum(), 2 * parts[::2].sum()]) + upper * first.sf(threshold)
    return fine, abs(coarse / fine - 1) + 1e-7 if fine else np.inf


def weibull_tail(theta, size, threshold, upper):
    """The same for Weibull terms of shape 1 / theta, under Gumbel's survival copula.

    Given the frailty they are exponential. So the sum exceeds the threshold if a Poisson count is
    below their number, and that count is compound Poisson with Sibuya's jumps.
    """
    with mp.workdps(DIGITS):
        index = 1 / mp.mpf(theta)
        rate, jumps = mp.mpf(threshold) ** index, [abs(mp.binomial(index, j)) for j in range(size)]
        masses = [mp.exp(-rate)]
        for k in range(1, size):
            masses.append(rate / k * sum(j * jumps[j] * masses[k - j] for j in range(1, k + 1)))
        return float(sum(masses) if upper else 1 - sum(masses))
