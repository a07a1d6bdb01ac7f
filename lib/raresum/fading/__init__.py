"""Fading laws by their field's own parameters, as frozen SciPy laws that are sound in both tails.

Each is the law of the **power** (or SNR), which is what maximal-ratio combining and interference
add up. `amplitude=True` gives the law of its square root, the envelope, which is what equal-gain
combining adds up. `mean_power` is the mean of the power in both cases. All parameters are
**linear**: convert decibels with `raresum.from_db`. An array as `mean_power` stands for one term
for each element.

>>> import raresum as rs
>>> branch = rs.fading.rice(k=rs.from_db(6), mean_power=rs.from_db(20))
>>> print(branch.mean(), f"{branch.cdf(1):.4e}")
100.0 9.9914e-04
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raresum.engines.contour.spectrum import complex_length
from raresum.fading import densities
from raresum.fading.family import Fading, FadingShape
from raresum.laws.base import Law
from raresum.laws.quadratic import law_of
from raresum.numerics import checks

__all__ = [
    "alpha_mu",
    "eta_mu",
    "fisher_snedecor",
    "gamma_gamma",
    "kappa_mu",
    "kappa_mu_shadowed",
    "maximal_ratio",
    "nakagami",
    "rayleigh",
    "rice",
    "shadowed_rice",
    "weibull",
]

_LEAST, _MOST = 0.05, 1e6  # the range over which the laws are checked
_EXPONENTS = 0.1, 1e4  # and that for an exponent of the amplitude
_LINEAR = "it is linear, so convert decibels with from_db"


def rayleigh(mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return Rayleigh fading: scatter alone, whose power is exponential.

    SciPy's `rayleigh()` is the amplitude, at a mean power of 2.

    >>> print(f"{rayleigh(mean_power=100).cdf(1):.6f}")
    0.009950
    """
    return _law("rayleigh", densities.gamma, (1.0,), mean_power, amplitude)


def rice(k: float, mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return Rice fading. `k` is the direct path's power over the scattered power, not in dB.

    `k=0` is Rayleigh fading. SciPy's `rice(b)` is the amplitude, with k = b²/2 and a mean power
    of 2 + b².

    >>> print(f"{rice(k=2, mean_power=6, amplitude=True).sf(11):.4e}")  # SciPy's rice(2) gives 0
    2.6751e-19
    """
    return _law("rice", densities.kappa_mu, (_within("k", k, 0), 1.0), mean_power, amplitude)


def nakagami(m: float, mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return Nakagami-m fading, whose power is gamma with shape `m`, from 1/2 up.

    `m=1` is Rayleigh fading. SciPy's `nakagami(m)` is the amplitude, at a mean power of 1.

    >>> print(f"{nakagami(m=4).var():.6f}")
    0.250000
    """
    return _law("nakagami", densities.gamma, (_within("m", m, 0.5),), mean_power, amplitude)


def weibull(beta: float, mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return Weibull fading. `beta` is the shape of the amplitude, so the power's is `beta / 2`.

    `beta=2` is Rayleigh fading.

    >>> print(f"{weibull(beta=2).sf(1):.6f}")
    0.367879
    """
    shape = _within("beta", beta, *_EXPONENTS), 1.0
    return _law("weibull", densities.alpha_mu, shape, mean_power, amplitude)


def alpha_mu(alpha: float, mu: float, mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return α-μ fading: the amplitude to the power `alpha` is gamma with shape `mu`.

    `alpha=2` is Nakagami fading with m = `mu`, and `mu=1` is Weibull fading with β = `alpha`.

    >>> print(f"{alpha_mu(alpha=1, mu=2).var():.6f}")
    2.333333
    """
    shape = _within("alpha", alpha, *_EXPONENTS), _within("mu", mu)
    return _law("alpha_mu", densities.alpha_mu, shape, mean_power, amplitude)


def kappa_mu(kappa: float, mu: float, mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return κ-μ fading: `mu` clusters, with `kappa` the dominant over the scattered power.

    `mu=1` is Rice fading with k = `kappa`, and `kappa=0` is Nakagami fading with m = `mu`.

    >>> print(f"{kappa_mu(kappa=1, mu=1.5).var():.6f}")
    0.500000
    """
    shape = _within("kappa", kappa, 0), _within("mu", mu)
    return _law("kappa_mu", densities.kappa_mu, shape, mean_power, amplitude)


def kappa_mu_shadowed(
    kappa: float, mu: float, m: float, mean_power: ArrayLike = 1, *, amplitude: bool = False
) -> Any:
    """Return κ-μ shadowed fading, whose dominant paths share a Nakagami shadow of shape `m`.

    It tends to κ-μ fading as `m` grows, and `m=mu` is Nakagami fading.

    >>> print(f"{kappa_mu_shadowed(kappa=1, mu=1.5, m=2).var():.6f}")
    0.625000
    """
    shape = _within("kappa", kappa, 0), _within("mu", mu), _within("m", m)
    return _law("kappa_mu_shadowed", densities.kappa_mu_shadowed, shape, mean_power, amplitude)


def shadowed_rice(k: float, m: float, mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return the fading of a land-mobile satellite link: Rice's, with a shadowed direct path.

    `m` is the shape of the Nakagami shadow. A channel that is given as (b, m, Ω) has
    `k` = Ω / 2b and a `mean_power` of 2b + Ω.

    >>> print(f"{shadowed_rice(k=1, m=2).var():.6f}")
    0.875000
    """
    shape = _within("k", k, 0), 1.0, _within("m", m)
    return _law("shadowed_rice", densities.kappa_mu_shadowed, shape, mean_power, amplitude)


def eta_mu(eta: float, mu: float, mean_power: ArrayLike = 1, *, amplitude: bool = False) -> Any:
    """Return η-μ fading in format 1: `eta` is the in-phase over the quadrature power.

    The power is the sum of two gamma variables of shape `mu`. `mu=0.5` is Hoyt fading with
    q² = `eta`, and `eta=1` is Nakagami fading with m = 2 `mu`.

    >>> print(f"{eta_mu(eta=3, mu=1).var():.6f}")
    0.625000
    """
    eta, mu = _within("eta", eta, 1 / _MOST), _within("mu", mu)
    shape = abs(1 - eta) / min(eta, 1) / 2, 2 * mu, mu
    return _law("eta_mu", densities.kappa_mu_shadowed, shape, mean_power, amplitude)


def fisher_snedecor(
    m: float, ms: float, mean_power: ArrayLike = 1, *, amplitude: bool = False
) -> Any:
    """Return Fisher-Snedecor F fading: Nakagami-`m` fading under an inverse Nakagami shadow.

    The shadow's shape `ms` must be above 1, for the power to have a mean. The right tail falls as
    the power -`ms`.

    >>> print(f"{fisher_snedecor(m=2, ms=3).var():.6f}")
    2.000000
    """
    if checks.real("ms", ms) <= 1:
        raise ValueError(f"ms must be above 1, for the power to have a mean, not {ms:g}")
    shape = _within("m", m), _within("ms", ms, 1)
    return _law("fisher_snedecor", densities.fisher_snedecor, shape, mean_power, amplitude)


def gamma_gamma(
    alpha: float, beta: float, mean_power: ArrayLike = 1, *, amplitude: bool = False
) -> Any:
    """Return gamma-gamma fading: the product of gamma variables with shapes `alpha` and `beta`.

    In an optical link this power is the irradiance, and the shapes count the large and the small
    eddies. In a radio link it is known as generalised-K fading.

    >>> print(f"{gamma_gamma(alpha=4, beta=2).var():.6f}")  # the scintillation index
    0.875000
    """
    shape = _within("alpha", alpha), _within("beta", beta)
    return _law("gamma_gamma", densities.gamma_gamma, shape, mean_power, amplitude)


def maximal_ratio(covariance: ArrayLike, *, mean: ArrayLike | None = None) -> Law:
    """Return the total power of branches whose complex gains are correlated normals.

    `covariance` is that of the gains' scattered parts, so its diagonal holds their powers. `mean`
    is each gain's direct path: the fading is Rayleigh without it, and Rice with it. The result is
    a law with the methods of `raresum.Sum`.

    >>> print(f"{maximal_ratio(0.9 + 0.1 * np.eye(4)).cdf(0.01):.9e}")
    1.060179306e-07
    """
    return law_of(complex_length(covariance, mean))


def _within(name: str, value: Any, least: float = _LEAST, most: float = _MOST) -> float:
    if not least <= (number := checks.real(name, value)) <= most:
        advice = f": {_LINEAR}" if number < least == 0 else ""
        raise ValueError(f"{name} must be from {least:g} to {most:g}, not {number:g}{advice}")
    return number


def _law(
    name: str, density: Callable[..., Any], shape: tuple[float, ...], mean: Any, amplitude: Any
) -> Any:
    mean = checks.floats("mean_power", mean)[()]
    if not mean.size:
        raise ValueError("mean_power is empty; give a number, or one for each term")
    if (bad := np.flatnonzero(~((mean > 0) & (mean < np.inf)))).size:
        own = f"mean_power[{bad[0]}]" if mean.ndim else "mean_power"
        value = checks.real(own, np.ravel(mean)[bad[0]])
        raise ValueError(f"{own} must be positive, not {value:g}: {_LINEAR}")
    if not isinstance(amplitude, bool | np.bool_):
        raise TypeError(f"amplitude must be True or False, not {amplitude!r}")
    exponent, quantity = (2, "amplitude") if amplitude else (1, "power")
    family = _family(FadingShape(density, shape, exponent), f"{name}_{quantity}")
    return family(scale=mean ** (1 / exponent))


@lru_cache(maxsize=128)
def _family(shape: FadingShape, name: str) -> Fading:
    """Making one is half the cost of a law. Freezing copies it, so laws share nothing."""
    return Fading(shape, name=name)
