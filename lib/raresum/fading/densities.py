"""The log-density of z = ln(power) under each kind of fading, at unit mean power.

Bessel functions overflow long before these densities do. So where r = hypot(order, argument) is
large, Debye's expansion (DLMF 10.41) takes over, arranged so that no large terms cancel.
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from raresum.numerics.arrays import Array

LARGE = 30.0  # from here on, the series of Debye and Stirling are exact to rounding
DEBYE_TERMS = 13


def gamma(z: Array, m: float) -> Array:
    if m < LARGE:
        peak = m * np.log(m) - m - special.gammaln(m)
    else:
        stirling = np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], m**-2) / m
        peak = np.log(m / (2 * np.pi)) / 2 - stirling
    return peak - m * (np.expm1(z) - z)


def alpha_mu(z: Array, alpha: float, mu: float) -> Array:
    """The power is a multiple of G^order, where G is gamma with shape mu and mean 1."""
    order, zero = 2 / alpha, np.zeros(())
    # ln E[G^order], from the gamma densities' peaks: two large log-gammas would cancel.
    log_mean = (mu + order) * np.log1p(order / mu) - order
    log_mean += gamma(zero, mu) - gamma(zero, mu + order)
    return gamma((z + log_mean) / order, mu) - np.log(order)


def kappa_mu(z: Array, kappa: float, mu: float) -> Array:
    """Twice y = mu (1 + kappa) e^z is noncentral chi-squared, with 2 mu degrees of freedom."""
    order, dominant = mu - 1, kappa * mu
    log_y = z + np.log(mu * (1 + kappa))
    argument = 2 * np.exp((np.log(dominant) + log_y) / 2)
    r = np.hypot(order, argument)
    near = r < LARGE

    series = special.hyp0f1(mu, np.where(near, argument, 0) ** 2 / 4)
    direct = mu * log_y - np.exp(log_y) - dominant - special.gammaln(mu) + np.log(series)
    saddle = log_y - np.log((order + r) / 2)
    excess = np.expm1(saddle)
    exponent = -dominant * excess * excess - order * (excess - saddle)
    return np.where(near, direct, log_y + exponent - np.log(2 * np.pi * r) / 2 + _debye(order, r))


def gamma_gamma(z: Array, alpha: float, beta: float) -> Array:
    """The power is the product of two gamma variables of unit mean."""
    alpha, beta = max(alpha, beta), min(alpha, beta)
    order, log_half = alpha - beta, (z + np.log(alpha * beta)) / 2
    r = np.hypot(order, 2 * np.exp(log_half))

    constant = np.log(2) - special.gammaln(alpha) - special.gammaln(beta)
    direct = constant + (alpha + beta) * log_half + _log_bessel_k(order, log_half)
    saddle = np.log((order + r) / (2 * alpha))  # the likeliest logarithm of the first factor
    exponent = gamma(saddle, alpha) + gamma(z - saddle, beta)
    return np.where(r < LARGE, direct, exponent + np.log(2 * np.pi / r) / 2 + _debye(order, -r))


def _log_bessel_k(order: float, log_half: Array) -> Array:
    """Return ln K(2 e^log_half), by its limit at 0 where SciPy overflows."""
    value = special.kv(order, 2 * np.exp(log_half))
    length = -log_half - np.euler_gamma
    limit = np.log(length * special.exprel(-2 * order * length)) - order * log_half
    return np.where(np.isfinite(value), np.log(value), limit + special.gammaln(1 + order))


def _debye_coefficients() -> list[Array]:
    """Return the coefficients of Debye's U_k(p) / p^k, in powers of p squared."""
    p, u = Polynomial([0, 1]), [Polynomial([1])]
    while len(u) < DEBYE_TERMS:
        u.append(p**2 * (1 - p**2) * u[-1].deriv() / 2 + ((1 - 5 * p**2) * u[-1]).integ() / 8)
    return [each.coef[k::2][::-1].astype(float) for k, each in enumerate(u)]


_DEBYE = _debye_coefficients()


def _debye(order: float, r: Array) -> Array:
    """Return the logarithm of Debye's series: that of Bessel's I at r, and that of K at -r."""
    total, squared = np.zeros_like(r), (order / r) ** 2
    for coefficients in reversed(_DEBYE):
        total = total / r + np.polyval(coefficients, squared)
    return np.log(total)
