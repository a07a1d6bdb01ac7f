"""Signed, discrete and nested laws whose answers are known, each with how it was found."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import raresum as rs


class Known(NamedTuple):
    terms: Any
    question: Any  # a payoff, or a method of Sum with its arguments
    value: float
    accuracy: float  # of the value, relative
    source: str


LAYERED = rs.compound(stats.poisson(4), rs.layer(stats.expon(scale=10), deductible=5, width=20))
BONDS = [rs.product(100, stats.bernoulli(0.04))] * 2
DICE = [stats.randint(1, 7)] * 100
LINES = [
    rs.compound(stats.poisson(10), stats.gamma(2)),
    rs.compound(stats.nbinom(3, 0.5), stats.expon(scale=4)),
    rs.compound(stats.poisson(0.1), stats.gamma(3, scale=10)),
]
BINS = [1, 5, 40, 900, 20000, 400000, 90000, 8000, 900, 300, 100, 40, 20, 9, 4, 0, 2, 0, 1, 1]

KNOWN = {
    "five million policies": Known(
        rs.compound(stats.binom(5_000_000, 2e-6), stats.gamma(2)),
        rs.above(100),
        8.6779827921e-12,
        1e-8,
        "mpmath series",
    ),
    "rare bounded component": Known(
        [
            stats.Mixture(
                [stats.make_distribution(stats.gamma)(a=1.0), stats.Uniform(a=100, b=200)],
                weights=[1 - 1e-6, 1e-6],
            )
        ],
        ("sf", 90),
        1e-06,
        1e-9,
        "closed form",
    ),
    "two normals": Known(
        [stats.norm(100, 2), stats.norm(50, 1)],
        rs.above(165),
        9.8517223559e-12,
        1e-9,
        "closed form",
    ),
    "centred uniforms": Known(
        [stats.uniform(-0.5, 1)] * 193, rs.above(28), 7.818135358913e-13, 1e-9, "exact arithmetic"
    ),
    "Gumbel plus normal": Known(
        [stats.gumbel_r(), stats.norm(0, 0.1)],
        rs.above(25),
        1.395755747318e-11,
        1e-9,
        "mpmath quadrature",
    ),
    "signed weights": Known(
        [stats.ncx2(2, 1, scale=2), rs.product(-1, stats.chi2(3)), stats.norm(0, 1.5)],
        rs.above(100),
        1.066419953349e-9,
        1e-9,
        "contour integral",
    ),
    "privacy loss": Known(
        [stats.norm(1 / 800, 1 / 20)] * 100,
        lambda s: np.maximum(-np.expm1(4 - s), 0),
        2.706033802957e-16,
        1e-9,
        "closed form",
    ),
    "heavy on both sides": Known(
        [stats.t(3)] * 2, rs.above(1e4), 2.2053158993e-12, 1e-8, "mpmath quadrature"
    ),
    "unequal Bernoullis": Known(
        [stats.bernoulli(j / 500) for j in range(1, 101)],
        rs.above(40),
        7.341932336093e-17,
        1e-9,
        "exact arithmetic",
    ),
    "dice, above": Known(DICE, rs.above(570), 9.15049454986e-50, 1e-9, "exact arithmetic"),
    "dice, at least": Known(DICE, rs.at_least(570), 3.95881288649e-49, 1e-9, "exact arithmetic"),
    "decimal atoms": Known(
        [rs.empirical([0.1, 0.2])] * 3, rs.above(0.3), 0.875, 1e-9, "exact arithmetic"
    ),
    "integer claims": Known(
        rs.compound(stats.poisson(3), rs.empirical([1, 2, 5, 10], [0.5, 0.3, 0.15, 0.05])),
        rs.above(285),
        9.76585317944e-52,
        1e-9,
        "two independent methods",
    ),
    "two bonds, quantile": Known(BONDS, ("isf", 0.05), 100, 1e-9, "exact arithmetic"),
    "two bonds, shortfall": Known(
        BONDS, ("expected_shortfall", 0.05), 103.2, 1e-9, "exact arithmetic"
    ),
    "count plus noise": Known(
        [stats.poisson(3), stats.norm()], rs.above(25), 1.1602529197e-14, 1e-9, "mpmath series"
    ),
    "layered claims, above an atom": Known(
        LAYERED, rs.above(40), 0.13489208484, 1e-8, "two independent methods"
    ),
    "layered claims, with the atom": Known(
        LAYERED, rs.at_least(40), 0.13965602067, 1e-8, "two independent methods"
    ),
    "layered claims, far tail": Known(
        LAYERED, rs.above(350), 2.5779821312e-20, 1e-8, "two independent methods"
    ),
    "layered claims, shortfall": Known(
        LAYERED, ("expected_shortfall", 0.005), 87.76851707, 1e-8, "two independent methods"
    ),
    "ten layers": Known(
        [rs.layer(stats.expon(scale=10), deductible=5, width=20)] * 10,
        rs.above(195),
        2.7735139387e-10,
        1e-8,
        "two independent methods",
    ),
    "cover on the year's total": Known(
        [rs.layer(rs.compound(stats.poisson(10), stats.gamma(2)), deductible=30, width=20)],
        ("mean",),
        0.497663938446,
        1e-8,
        "two independent methods",
    ),
    "zero-inflated": Known(
        [
            rs.mixture([0, stats.expon(scale=c)], [1 - p, p])
            for c, p in ((1, 0.1), (5, 0.05), (20, 0.01))
        ],
        rs.above(600),
        9.56365484298e-16,
        1e-8,
        "two independent methods",
    ),
    "three lines": Known(LINES, rs.above(600), 6.52806232127e-18, 1e-8, "two independent methods"),
    "three lines, quantile": Known(
        LINES, ("isf", 0.005), 107.674840971, 1e-8, "two independent methods"
    ),
    "a constant term": Known(
        [5.0, stats.expon(scale=1), stats.expon(scale=2)],
        rs.above(55),
        2.777588772974e-11,
        1e-9,
        "closed form",
    ),
    "a sum as a term": Known(
        [rs.Sum([stats.expon(scale=1), stats.expon(scale=1 / 2)]), stats.expon(scale=1 / 3)],
        rs.above(20),
        6.183460854571e-9,
        1e-9,
        "closed form",
    ),
    "shadowed Rayleigh": Known(
        [rs.product(rs.fading.rayleigh(), rs.lognormal_db(0, 6))] * 2,
        rs.below(0.0001),
        3.368176446259e-8,
        1e-9,
        "nested quadrature",
    ),
    "a million claims": Known(
        rs.compound(stats.poisson(10**6), stats.expon()),
        rs.above(1_012_000),
        1.333114029e-17,
        1e-8,
        "series, and a noncentral chi-square",
    ),
    "logarithmic histogram": Known(
        [stats.rv_histogram((BINS, np.append(0, 2 ** np.arange(20))), density=False)] * 4,
        rs.above(600000),
        4.169025801388e-11,
        1e-9,
        "exact arithmetic",
    ),
    "array of scales": Known(
        stats.chi2(1, scale=np.array([3, 1, 0.5])),
        rs.above(150),
        2.076951421977e-12,
        1e-9,
        "contour integral",
    ),
}
