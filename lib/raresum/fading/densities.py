"""The log-density of z = ln(power) under each kind of fading, at unit mean power.

Bessel functions overflow long before these densities do. So where r = hypot(order, argument) is
large, Debye's expansion (DLMF 10.41) takes over, arranged so that no large terms cancel.
"""

from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from raresum.numerics.arrays import Array, Indices, log_shares
from raresum.numerics.piecewise import Panels, Piecewise, fit
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import FINE
from raresum.tables.fitting import spanning

LARGE = 30.0  # from here on, the series of Debye and Stirling are exact to rounding
DEBYE_TERMS = 13
SATURATED = 35.0  # nats, over which a term that fades exponentially sinks to rounding
REMOTE = 1e7  # times its usual size: a power whose log-density has no use for small corrections
WIDTHS = np.array([-1e4, -300, -30, -9, -3, 0, 3, 9, 30, 300])  # first edges around a shadow's peak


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
    return _noncentral(z + np.log(mu * (1 + kappa)), kappa * mu, mu)


def _noncentral(log_y: Array, dominant: Array | float, mu: float) -> Array:
    order = mu - 1
    argument = 2 * np.exp((np.log(dominant) + log_y) / 2)
    r = np.hypot(order, argument)
    near = r < LARGE

    series = special.hyp0f1(mu, np.where(near, argument, 0) ** 2 / 4)
    direct = mu * log_y - np.exp(log_y) - dominant - special.gammaln(mu) + np.log(series)
    saddle = log_y - np.log((order + r) / 2)
    excess = np.expm1(saddle)
    exponent = -dominant * excess * excess - order * (excess - saddle)
    return np.where(near, direct, log_y + exponent - np.log(2 * np.pi * r) / 2 + _debye(order, r))


def kappa_mu_shadowed(z: Array, kappa: float, mu: float, m: float) -> Array:
    """It is kappa-mu fading whose dominant power is multiplied by a gamma variable of shape m.

    Kummer's function in the closed form overflows or never returns. So the mean over that variable
    is taken by Laplace's method, times a correction that is integrated once and interpolated.
    """
    if not kappa:
        return gamma(z, mu)
    shadowed, log_y = _Shadowed(kappa * mu, mu, m), z + np.log(mu * (1 + kappa))
    peak, width = shadowed.peak(log_y)
    correction = _correction(shadowed)(np.clip(log_y, -1e4, 1e4))
    return shadowed.log_joint(log_y, peak) + np.log(width) + correction


@dataclass(frozen=True)
class _Shadowed:
    dominant: float
    mu: float
    m: float

    def log_joint(self, log_y: Array, log_shadow: Array) -> Array:
        values = _noncentral(log_y, self.dominant * np.exp(log_shadow), self.mu)
        return values + gamma(log_shadow, self.m)

    def peak(self, log_y: Array) -> tuple[Array, Array]:
        """Return about the likeliest logarithm of the shadow, given y, and its spread."""
        w = np.exp(log_y - np.log1p(self.m / self.dominant))
        half = (w - self.mu) / 2
        root = np.hypot(half, np.sqrt(self.m) * np.sqrt(w))
        index = np.where(half > 0, half + root, self.m * w / (root - half))  # of Kummer's top term
        return np.log((self.m + index) / (self.m + self.dominant)), (self.m + index / 2) ** -0.5

    def log_correction(self, log_y: Array) -> Array:
        peak, width = self.peak(log_y)
        top = self.log_joint(log_y, peak)

        def log_integrand(row: Indices, t: Array) -> Array:
            log_shadow = np.minimum(peak[row] + width[row] * t, peak[row] + SATURATED)
            return self.log_joint(log_y[row], log_shadow) - top[row]

        return integrate(log_integrand, np.tile(WIDTHS, (log_y.size, 1)), 1e-11).log_totals


@lru_cache(maxsize=128)
def _correction(shadowed: _Shadowed) -> Piecewise:
    """It is constant far to both sides, and needs fewer digits where the density is remote."""
    dominant, mu, m = astuple(shadowed)
    unit = np.log1p(m / dominant)  # ln y, where Kummer's argument is 1
    last = min(unit + SATURATED, np.log(REMOTE * (1 + mu + m) * (1 + dominant / m)))
    first = min(unit + np.log(mu / m), last) - SATURATED
    edges = spanning(np.array([first, last]), unit + np.log([mu, m, 1]), np.log([mu + dominant]))

    def tolerance(panels: Panels) -> Array:
        level = shadowed.log_joint(panels.points, shadowed.peak(panels.points)[0])
        return 1e-11 + 1e-13 * np.abs(level).min(axis=0)

    return Piecewise(fit(shadowed.log_correction, edges, FINE, tolerance, 100), (0.0, 0.0))


def fisher_snedecor(z: Array, m: float, ms: float) -> Array:
    """The power is the ratio of two gamma variables. Given their sum, each has a share of it."""
    own, shadow = log_shares(z + np.log(m / (ms - 1)))
    parts = gamma(own + np.log1p(ms / m), m) + gamma(shadow + np.log1p(m / ms), ms)
    return parts - gamma(np.zeros(()), m + ms)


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
