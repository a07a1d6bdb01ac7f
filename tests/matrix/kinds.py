"""The kinds of law. A new one joins by a line: how to make it, its reference, and its spelling."""

# ruff: noqa: E501

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

import raresum as rs
from matrix import reference as ref
from matrix.recipe import either_sign

DATA = np.random.default_rng(0).lognormal(-2.7, 1, 2000)  # the terminal knows these as `data`
HISTOGRAM = stats.rv_histogram(([3, 5, 1, 4, 2, 1, 2, 1], np.arange(9) / 4))
GAMMA, EXPON, NORMAL = stats.gamma(3), stats.expon(), stats.norm(3, 1.5)
YEAR = "compound(poisson(30), data)"


@dataclass
class Kind:
    make: Callable[[], object]
    refer: Callable[[], ref.Points]
    spelled: str | None = None  # in the terminal, if it can be

    @cached_property
    def law(self):
        return self.make()

    @cached_property
    def points(self):
        return self.refer()


class Lindley(stats.rv_continuous):
    def _pdf(self, x):
        return (1 + x) * np.exp(-x) / 2


def scipy(law, spelled=None):
    return Kind(lambda: law, lambda: ref.of_scipy(law), spelled)


def continuous(make, sf, spelled=None):
    return Kind(make, lambda: ref.of_sf(sf), spelled)


def year():
    return rs.compound(stats.poisson(30), rs.empirical(DATA))


def year_points():
    return ref.compound(lambda z: np.exp(30 * (z - 1)), ref.atoms(DATA))


def paid(x):
    return np.clip(x - 2, 0, 3)


def defaults_points():
    factor, counts = np.linspace(-9, 9, 1801)[:, None], np.arange(21)
    chances = special.ndtr((special.ndtri(0.1) - np.sqrt(0.3) * factor) / np.sqrt(0.7))
    masses = stats.binom.pmf(counts, 20, chances) * stats.norm.pdf(factor)
    return ref.atoms(counts, masses.sum(axis=0))


def exponentials(*scales):
    return ref.total(*(ref.of_scipy(stats.expon(scale=scale)) for scale in scales))


def tail(x):
    return np.exp(-np.maximum(x, 0))


# fmt: off
KINDS = {
    "gamma": scipy(GAMMA, "gamma(3)"),
    "normal": scipy(NORMAL, "norm(3, scale=1.5)"),
    "lognormal": scipy(stats.lognorm(0.4, scale=2), "lognorm(0.4, scale=2)"),
    "uniform": scipy(stats.uniform(1, 3), "uniform(1, 3)"),
    "poisson": scipy(stats.poisson(2), "poisson(2)"),
    "skellam": Kind(lambda: stats.skellam(2, 1), lambda: ref.atoms(np.arange(-25, 25), stats.skellam.pmf(np.arange(-25, 25), 2, 1)), "skellam(2, 1)"),
    "histogram": scipy(HISTOGRAM),
    "constant": Kind(lambda: 2.5, lambda: ref.atoms(2.5), "2.5"),
    "new-style": continuous(lambda: stats.Normal(mu=3, sigma=1.5), NORMAL.sf),
    "typed density": continuous(lambda: Lindley(a=0)(), lambda x: (1 + np.maximum(x, 0) / 2) * tail(x)),
    "fading": continuous(lambda: rs.fading.rice(3, 4), stats.ncx2(2, 6, scale=0.5).sf, "fading.rice(k=3, mean_power=4)"),
    "data": Kind(lambda: rs.empirical(8 * DATA), lambda: ref.atoms(8 * DATA), "product(8, data)"),
    "year of data": Kind(year, year_points, YEAR),
    "inflated year": Kind(lambda: rs.product(year(), stats.lognorm(0.1)), lambda: ref.times_lognormal(year_points(), 0.1), f"product({YEAR}, lognorm(0.1))"),
    "capped year": Kind(lambda: rs.layer(year(), deductible=2, width=3), lambda: year_points().mapped(paid), f"layer({YEAR}, deductible=2, width=3)"),
    "whole year": Kind(lambda: rs.compound(stats.poisson(1.5), stats.randint(1, 3)), lambda: ref.compound(lambda z: np.exp(1.5 * (z - 1)), ref.atoms([1, 2])), "compound(poisson(1.5), randint(1, 3))"),
    "histograms": Kind(lambda: rs.Sum([HISTOGRAM] * 4), lambda: ref.total(*[ref.of_scipy(HISTOGRAM)] * 4)),
    "sum": Kind(lambda: rs.Sum([EXPON, stats.expon(scale=0.5), 1]), lambda: ref.total(exponentials(1, 0.5), ref.atoms(1)), "Sum([expon, expon(scale=0.5), 1])"),
    "mixture": Kind(lambda: rs.mixture([0, GAMMA], [1, 3]), lambda: ref.mixed([ref.atoms(0), ref.of_scipy(GAMMA)], [0.25, 0.75]), "mixture([0, gamma(3)], [1, 3])"),
    "layer": Kind(lambda: rs.layer(GAMMA, deductible=2, width=3), lambda: ref.of_scipy(GAMMA).mapped(paid), "layer(gamma(3), deductible=2, width=3)"),
    "product": Kind(lambda: rs.product(GAMMA, stats.lognorm(0.1)), lambda: ref.times_lognormal(ref.of_scipy(GAMMA), 0.1), "product(gamma(3), lognorm(0.1))"),
    "one factor": continuous(lambda: rs.Sum(rs.correlated([stats.norm(1.5)] * 2, 0.125)), stats.norm(3, 1.5).sf),
    "defaults": Kind(lambda: rs.Sum(rs.correlated([stats.bernoulli(0.1)] * 20, 0.3)), defaults_points),
    "comonotone": continuous(lambda: rs.Sum(rs.correlated([EXPON, stats.expon(scale=0.5)], 1)), lambda x: tail(x / 1.5)),
    "quadratic form": Kind(lambda: rs.quadratic_form(np.diag([0.5, 0.5, 0.25, 0.25])), lambda: exponentials(1, 0.5), "quadratic_form(diag([0.5, 0.5, 0.25, 0.25]))"),
    "indefinite form": continuous(lambda: rs.quadratic_form(np.diag([1, 1, -1, -1]) / 4), stats.laplace(scale=0.5).sf, "quadratic_form(diag([0.25, 0.25, -0.25, -0.25]))"),
    "transform": continuous(lambda: rs.transform(stats.gamma(8), np.sqrt), lambda x: stats.gamma.sf(np.maximum(x, 0) ** 2, 8), "power(gamma(8), 0.5)"),
    "maximum": continuous(lambda: rs.maximum([GAMMA, EXPON]), lambda x: GAMMA.sf(x) + GAMMA.cdf(x) * tail(x), "maximum([gamma(3), expon])"),
    "minimum": continuous(lambda: rs.minimum(GAMMA, count=stats.geom(0.5)), lambda x: GAMMA.sf(x) / (2 - GAMMA.sf(x)), "minimum(gamma(3), count=geom(0.5))"),
    "largest": Kind(lambda: rs.largest([EXPON] * 4, 2), lambda: exponentials(1, 1, 2 / 3, 1 / 2), "largest(4 x expon, 2)"),
    "by the recipe": continuous(lambda: either_sign(stats.expon(scale=0.5)), stats.laplace(scale=0.5).sf),
}
# fmt: on
