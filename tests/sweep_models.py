"""Models with closed forms, and samplers whose bias and variance are known."""

import numpy as np
from scipy import stats

import raresum as rs


def erlang(x, n):
    return [stats.expon()] * n, rs.above(x)


def outage(threshold_db, n=4):
    return [rs.lognormal_db(0, 3)] * n, rs.below(rs.from_db(threshold_db))


def noise(shape, variance):
    """A function that draws numbers of mean 1 and this variance."""
    spread = np.sqrt(np.log1p(variance))
    return {
        "hits": lambda size, rng: (rng.random(size) < 1 / (1 + variance)) * (1.0 + variance),
        "lognormal": lambda size, rng: rng.lognormal(-(spread**2) / 2, spread, size),
        "gamma": lambda size, rng: rng.gamma(1 / variance, variance, size),
    }[shape]


def noisy(shape="hits", variance=60.0, factor=1.0, name="mine"):
    """A sampler for `erlang`, whose mean is `factor` times the value."""

    def prepare(terms, payoff):
        value, draw = stats.gamma.sf(payoff.threshold, len(terms)), noise(shape, variance)
        return lambda size, rng: factor * value * draw(size, rng)

    return rs.CustomMethod(name, prepare)
