"""The density of a stable law, by Zolotarev's integral in the form of Nolan (1997).

SciPy's takes a millisecond for each point, and loses its digits in the tails. The integrand is
g exp(-g), for a g that is monotone in an angle. That angle lies at p from one end of its range and
q from the other, and every sine is taken of the smaller of an angle and its supplement.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from raresum.numerics.arrays import LOG_RANGE, Array, Indices, quiet_numpy
from raresum.numerics.quadrature import integrate

LogG = Callable[[Array, Array, Array], Array]  # of x, p and q

TOLERANCE = 1e-11
REACH = 600.0  # of α |ln x|: farther out, the integrand's peak is too near an end for floats
ASYMPTOTIC = 1e6  # from here on, two terms of the tail's series serve at α = 1
HALVINGS = 45
LADDER = np.outer([-1, 1], 4.0 ** np.arange(-10, 4)).ravel()  # edges around the peak, in ln(p / q)
FIXED_EDGES = np.array([-40.0, -10.0, -3.0, 0.0, 3.0, 10.0, 40.0])
BATCH = 256  # points integrated at once


class Stable:
    """The family with index α and skew β, as SciPy's `levy_stable` has it by default."""

    identity = "stable"

    def support(self, alpha: float, beta: float) -> tuple[float, float]:
        if alpha < 1 and abs(beta) == 1:
            return (0.0, np.inf) if beta > 0 else (-np.inf, 0.0)
        return -np.inf, np.inf

    @quiet_numpy
    def logpdf(self, x: Array, alpha: float, beta: float) -> Array:
        """Return the log-density, and NaN where floats cannot give it. At α = 1, β is not 0."""
        if alpha == 1:
            return _at_index_one(x * np.sign(beta), abs(beta))
        values = np.full(x.shape, np.nan)
        for sign in 1, -1:
            own = max(alpha, 1) * np.abs(np.log(sign * x)) < REACH
            values[own] = _above_zero(sign * x[own], alpha, sign * beta)
        return values


def _above_zero(x: Array, alpha: float, beta: float) -> Array:
    turn = np.arctan(beta * np.tan(np.pi * alpha / 2))
    length = np.pi / 2 + turn / alpha
    # These are exactly 0 for a light tail, where rounding would add a heavy one.
    short = 0.0 if alpha < 1 and beta == 1 else np.pi - length
    rest = 0.0 if alpha > 1 and beta == -1 else np.pi - alpha * length

    def log_g(x: Array, p: Array, q: Array) -> Array:
        cosine, sine = _log_sin(q, short + p), _log_sin(alpha * p, rest + alpha * q)
        last = _log_sin(
            alpha * p + q, short + (1 - alpha) * p if alpha < 1 else rest + (alpha - 1) * q
        )
        return (alpha * (np.log(x) - sine) + cosine + np.log(np.cos(turn))) / (alpha - 1) + last

    return _integral(log_g, x, length) + np.log(alpha / (np.pi * abs(alpha - 1) * x))


def _at_index_one(x: Array, beta: float) -> Array:
    def log_g(x: Array, p: Array, q: Array) -> Array:
        lever, cosine = (1 - beta) * np.pi / 2 + beta * p, np.sin(np.minimum(p, q))
        return (
            np.log(2 / np.pi * lever / cosine) + (lever * np.cos(q) / cosine - np.pi / 2 * x) / beta
        )

    log_size = np.log(np.abs(x))
    values = np.log1p(4 / np.pi * beta * (log_size - special.digamma(3)) / x)
    values += np.log((1 + np.sign(x) * beta) / np.pi) - 2 * log_size
    near = np.abs(x) < ASYMPTOTIC
    values[near] = _integral(log_g, x[near], np.pi) - np.log(2 * beta)
    return values


def _log_sin(angle: Array, supplement: Array) -> Array:
    return np.log(np.sin(np.minimum(angle, supplement)))


def _integral(log_g: LogG, x: Array, length: float) -> Array:
    """Return ln of the integral of g exp(-g), over angles in a range of this length."""
    if x.size > BATCH:
        return np.concatenate([_integral(log_g, half, length) for half in np.array_split(x, 2)])
    if not x.size:
        return x

    def at(x: Array, u: Array) -> tuple[Array, Array]:
        p, q = length * special.expit(u), length * special.expit(-u)
        return log_g(x, p, q), np.log(p * q / length)

    def log_integrand(row: Indices, u: Array) -> Array:
        level, stretch = at(x[row], u)
        return np.fmax(level - np.exp(level) + stretch, -np.inf)

    way = np.sign(np.diff(at(np.ones(1), np.array([-1.0, 1.0]))[0]))
    peak = np.zeros(x.size)  # where g is 1, or comes nearest to it
    for step in LOG_RANGE / 2.0 ** np.arange(1, HALVINGS):
        peak -= step * way * np.sign(at(x, peak)[0])
    edges = np.hstack([peak[:, None] + LADDER, np.tile(FIXED_EDGES, (x.size, 1))])
    return integrate(log_integrand, np.clip(edges, -LOG_RANGE, LOG_RANGE), TOLERANCE).log_totals
