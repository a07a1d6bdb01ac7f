"""SciPy's continuous laws, each as a monotone map of a smooth variable w on the whole line."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import exp, expm1, log, log1p, sqrt
from scipy import special, stats

from generated.oracle.base import Budget, Law
from generated.oracle.kernels import gamma_tail
from generated.oracle.quadrature import SMALLEST, integrate

LOG_NOTHING = -680  # the density of w at which its range ends


class Variable(NamedTuple):
    log_density: Callable
    tail: Callable  # from w, and whether the upper one is meant
    mode: float = 0.0
    width: float = 1.0

    @property
    def edges(self):
        ladder = self.mode + self.width * np.sinh(np.arange(-30, 31) / 2)
        held = np.flatnonzero(self.log_density(ladder) > LOG_NOTHING)
        return ladder[held[0] - 1 : held[-1] + 2]


NORMAL = Variable(
    lambda w: -(w**2 + log(2 * np.pi)) / 2, lambda w, upper: special.ndtr(-w if upper else w)
)


def log_gamma(a):
    def tail(w, upper):
        first = exp(a * np.minimum(w, 0) - special.gammaln(a + 1))  # where exp(w) underflows
        return np.where(w < -600, 1 - first if upper else first, gamma_tail(a, exp(w), upper))

    return Variable(lambda w: a * w - exp(w) - special.gammaln(a), tail, log(a), min(1, a**-0.5))


LOG_EXPONENTIAL = Variable(
    lambda w: w - exp(w), lambda w, upper: exp(-exp(w)) if upper else -expm1(-exp(w))
)


def logit_beta(a, b):
    def log_density(w):
        return a * special.log_expit(w) + b * special.log_expit(-w) - special.betaln(a, b)

    def tail(w, upper):
        p, q, w = (b, a, -w) if upper else (a, b, w)
        near = special.betainc(p, q, special.expit(w))
        far = w > 0
        near[far] = special.betaincc(q, p, special.expit(-w[far]))
        return near

    return Variable(log_density, tail, log(a / b), min(1, sqrt(1 / a + 1 / b)))


LOGISTIC = logit_beta(1, 1)._replace(tail=lambda w, upper: special.expit(-w if upper else w))


def asinh_student(df):
    def log_density(w):
        log_cosh = np.logaddexp(w, -w) - log(2)
        return -df * log_cosh - special.betaln(df / 2, 0.5)

    def tail(w, upper):
        return special.stdtr(df, sqrt(df) * np.sinh(-w if upper else w))

    return Variable(log_density, tail, 0, min(1, df**-0.5))


def ln(x):
    """The logarithm, with all that lies below a law's support sent to its end."""
    return log(np.maximum(x, 0))


def _power(variable, power, factor=1.0):
    return variable, lambda w: factor * exp(power * w), lambda x: ln(x / factor) / power


def _logit(x):
    return special.logit(np.clip(x, 0, 1))


def _generalised_pareto(c):
    return (
        LOG_EXPONENTIAL,
        lambda w: expm1(c * exp(w)) / c,
        lambda x: ln(log1p(np.maximum(c * x, -1)) / c),
    )


# From a law's shapes: its variable, the map from w to x, and the map back.
FORMS = {
    "norm": lambda: (NORMAL, lambda w: w, lambda x: x),
    "lognorm": lambda s: _power(NORMAL, s),
    "johnsonsu": lambda a, b: (
        NORMAL,
        lambda w: np.sinh((w - a) / b),
        lambda x: a + b * np.arcsinh(x),
    ),
    "fatiguelife": lambda c: (
        NORMAL,
        lambda w: exp(2 * np.arcsinh(c * w / 2)),
        lambda x: 2 * np.sinh(ln(x) / 2) / c,
    ),
    "expon": lambda: _power(LOG_EXPONENTIAL, 1),
    "rayleigh": lambda: _power(LOG_EXPONENTIAL, 0.5, sqrt(2)),
    "weibull_min": lambda c: _power(LOG_EXPONENTIAL, 1 / c),
    "weibull_max": lambda c: _power(LOG_EXPONENTIAL, 1 / c, -1),
    "invweibull": lambda c: _power(LOG_EXPONENTIAL, -1 / c),
    "gumbel_l": lambda: (LOG_EXPONENTIAL, lambda w: w, lambda x: x),
    "gumbel_r": lambda: (LOG_EXPONENTIAL, lambda w: -w, lambda x: -x),
    "pareto": lambda b: (LOG_EXPONENTIAL, lambda w: exp(exp(w) / b), lambda x: ln(b * ln(x))),
    "lomax": lambda c: (
        LOG_EXPONENTIAL,
        lambda w: expm1(exp(w) / c),
        lambda x: log(c * log1p(np.maximum(x, 0))),
    ),
    "genpareto": _generalised_pareto,
    "gompertz": lambda c: (
        LOG_EXPONENTIAL,
        lambda w: log1p(exp(w) / c),
        lambda x: ln(c * expm1(x)),
    ),
    "burr12": lambda c, d: (
        LOG_EXPONENTIAL,
        lambda w: expm1(exp(w) / d) ** (1 / c),
        lambda x: log(d * np.logaddexp(0, c * ln(x))),
    ),
    "gamma": lambda a: _power(log_gamma(a), 1),
    "chi2": lambda df: _power(log_gamma(df / 2), 1, 2),
    "invgamma": lambda a: _power(log_gamma(a), -1),
    "nakagami": lambda m: _power(log_gamma(m), 0.5, m**-0.5),
    "halfnorm": lambda: _power(log_gamma(0.5), 0.5, sqrt(2)),
    "levy": lambda: _power(log_gamma(0.5), -1, 0.5),
    "loggamma": lambda c: (log_gamma(c), lambda w: w, lambda x: x),
    "logistic": lambda: (LOGISTIC, lambda w: w, lambda x: x),
    "fisk": lambda c: _power(LOGISTIC, 1 / c),
    "uniform": lambda: (LOGISTIC, special.expit, _logit),
    "laplace": lambda: (
        LOGISTIC,
        lambda w: np.sign(w) * (np.logaddexp(0, np.abs(w)) - log(2)),
        lambda x: np.sign(x) * (np.abs(x) + log(2 - exp(-np.abs(x)))),
    ),
    "beta": lambda a, b: (logit_beta(a, b), special.expit, _logit),
    "arcsine": lambda: (logit_beta(0.5, 0.5), special.expit, _logit),
    "betaprime": lambda a, b: _power(logit_beta(a, b), 1),
    "halfcauchy": lambda: _power(logit_beta(0.5, 0.5), 0.5),
    "t": lambda df: (
        asinh_student(df),
        lambda w: sqrt(df) * np.sinh(w),
        lambda x: np.arcsinh(x / sqrt(df)),
    ),
    "cauchy": lambda: (asinh_student(1), np.sinh, np.arcsinh),
}

# The power from which moments are infinite.
TAIL_INDICES = {
    **dict.fromkeys(["invweibull", "pareto", "lomax", "invgamma", "fisk", "t"], lambda c: c),
    **dict.fromkeys(["cauchy", "halfcauchy"], lambda: 1),
    "levy": lambda: 0.5,
    "genpareto": lambda c: 1 / c if c > 0 else np.inf,
    "burr12": lambda c, d: c * d,
    "betaprime": lambda a, b: b,
}


class Continuous(Law):
    points = 1000
    floor = 1e3 * SMALLEST

    def __init__(self, name, shapes=(), loc=0.0, scale=1.0):
        self.variable, self.forward, self.back = FORMS[name](*shapes)
        self.name, self.shapes, self.loc, self.scale = name, shapes, loc, scale
        self.rising = self.forward(self.variable.mode + 0.01) > self.forward(self.variable.mode)

    @cached_property
    def moments(self):
        """SciPy's, where the tail's index says that they exist: it is careless about the rest."""
        index = TAIL_INDICES[self.name](*self.shapes) if self.name in TAIL_INDICES else np.inf
        if index <= 1:
            return np.nan if self.name in ("t", "cauchy") else np.inf, np.nan
        mean, variance = getattr(stats, self.name).stats(*self.shapes, self.loc, self.scale)
        return float(mean), float(variance) if index > 2 else np.inf

    def tail(self, x, side, rough=False):
        Budget.spend(30 + x.size / 5)
        return self.variable.tail(self.back((x - self.loc) / self.scale), side.upper == self.rising)

    def expect(self, function, rows, rough):
        def value(w):
            # The variable never is 0 or infinite, even where the floats run out.
            x = np.clip(self.forward(w), -1e290, 1e290)
            inward = np.copysign(1e-290, self.forward(self.variable.mode))
            return self.loc + self.scale * np.where(x == 0, inward, x)

        return integrate(
            lambda w: exp(self.variable.log_density(w)),
            lambda row, w: function(row, value(w)),
            self.variable.edges,
            rows,
            rough,
        )
