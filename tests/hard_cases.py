"""Sums that are hard in some way, each with an answer that is independent of raresum."""

import math
from fractions import Fraction

import mpmath
import numpy as np
from scipy import special, stats

import raresum as rs


def irwin_hall(n, x):
    """P(sum of n uniforms <= x), in exact arithmetic."""
    terms = ((-1) ** k * math.comb(n, k) * (Fraction(x) - k) ** n for k in range(int(x) + 1))
    return float(sum(terms) / math.factorial(n))


def hypoexponential(rates, x):
    """P(sum <= x) and P(sum > x) for exponentials with distinct rates."""
    with mpmath.workdps(200):
        rates = [mpmath.mpf(rate) for rate in rates]
        above = sum(
            mpmath.exp(-a * x) * mpmath.fprod(b / (b - a) for b in rates if b != a) for a in rates
        )
        return float(1 - above), float(above)


def gamma_series(count, shape, x, shift=0.0):
    """P(compound sum > x) for terms gamma(shape) + shift."""
    n = np.arange(1, 6000)
    return float(count.pmf(n) @ stats.gamma.sf(x - shift * n, shape * n) + count.sf(n[-1]))


def own_law(function, method="_pdf", **support):
    """A user's law, by default on (0, inf), with nothing but one method."""
    return type("Own", (stats.rv_continuous,), {method: staticmethod(function)})(
        **{"a": 0} | support
    )


GAMMA = stats.make_distribution(stats.gamma)
SCALES = [stats.expon(scale=scale) for scale in (1e-9, 1, 1e9)]
GAPPED = stats.rv_histogram(([0, 1, 0, 0, 1, 0], range(7)), density=False)
SPIKES = stats.Mixture([stats.exp(stats.Normal(mu=mu, sigma=1e-3)) for mu in (0, 3)])
below, above = rs.below, rs.above

CASES = {
    "one term": ([stats.expon()], above(50), math.exp(-50)),
    "two uniforms": ([stats.uniform()] * 2, below(1.3), irwin_hall(2, 1.3)),
    "thirty uniforms": ([stats.uniform()] * 30, below(7.3), irwin_hall(30, 7.3)),
    "next to the top": ([stats.uniform()] * 3, above(3 - 2**-30), 2**-90 / 6),
    "far shift": ([stats.expon(1e9)] * 4, below(4e9 + 0.125), stats.gamma.cdf(0.125, 4)),
    "next to the bottom": ([stats.pareto(2)] * 5, below(5 + 2**-30), 2**-145 / 120),
    "infinite mean": ([stats.levy()] * 7, above(1e20), stats.levy.sf(1e20, scale=49)),
    "strong pole": ([stats.gamma(0.01)] * 8, below(1e-200), stats.gamma.cdf(1e-200, 0.08)),
    "pole at the top": ([stats.beta(1, 0.5)] * 4, above(3.9), 0.005 * special.gamma(1.5) ** 4),
    "poles meet": ([stats.arcsine()] * 2, below(1), 0.5),
    "narrow": ([stats.gamma(1e4)] * 8, below(7.6e4), stats.gamma.cdf(7.6e4, 8e4)),
    "narrow and wide": ([stats.lognorm(1e-6), stats.expon()], above(30), math.exp(-29)),
    "scales, left": (SCALES, below(1e-8), hypoexponential([1e9, 1, 1e-9], 1e-8)[0]),
    "scales, right": (SCALES, above(3e10), hypoexponential([1e9, 1, 1e-9], 3e10)[1]),
    "bounded scales": ([stats.uniform(0, 1e9), stats.uniform()], above(1e9 + 0.5), 1.25e-10),
    "bounded and not": ([stats.uniform(), stats.expon()], above(40), math.expm1(1) / math.e**40),
    "kink": ([stats.triang(0.5, scale=2)] * 3, above(5.5), irwin_hall(6, 0.5)),
    "own density": ([own_law(lambda x: np.exp(-x))] * 6, above(100), stats.gamma.sf(100, 6)),
    "unstated support": ([own_law(lambda x: 1.0 * (abs(x - 2) < 0.5))] * 4, above(9.9), 1e-4 / 24),
    "own density that cancels": (
        [own_law(lambda x: 2 * (1 - np.exp(-x)) * np.exp(-x))],
        below(1e-12),
        math.expm1(-1e-12) ** 2,
    ),
    "own narrow density": (
        [own_law(lambda x: stats.norm.pdf(x, 1e6, 100))] * 4,
        above(4e6 + 1200),
        stats.norm.sf(6),
    ),
    "histogram": ([GAPPED] * 4, below(7.5), irwin_hall(4, 3.5) / 16 + irwin_hall(4, 0.5) / 4),
    "mixture": (
        [stats.Mixture([GAMMA(a=2), GAMMA(a=30)], weights=[0.9, 0.1])] * 5,
        above(250),
        sum(stats.binom.pmf(k, 5, 0.1) * stats.gamma.sf(250, 10 + 28 * k) for k in range(6)),
    ),
    "mixture of spikes": ([SPIKES] * 5, above(70), 6 / 32),
    "new-style shift": ([GAMMA(a=2) * 3 + 5] * 4, below(20.3), stats.gamma.cdf(0.1, 8)),
    "unequal terms": (
        [stats.gamma(1 + k / 20) for k in range(20)],
        below(5),
        stats.gamma.cdf(5, 29.5),
    ),
    "a thousand terms": ([stats.gamma(2)] * 1000, below(1700), stats.gamma.cdf(1700, 2000)),
    "barely finite mean": ([stats.pareto(1.1)] * 3, lambda s: s, 33),
    "growing payoff": ([stats.expon()] * 3, lambda s: np.exp(0.9 * s), 1000),
    "narrow window": (
        [stats.expon()] * 3,
        lambda s: (s > 30) & (s < 30.01),
        stats.gamma.sf(30, 3) - stats.gamma.sf(30.01, 3),
    ),
    "many jumps": ([stats.expon()], np.floor, 1 / math.expm1(1)),
    "logarithm": ([stats.expon()] * 3, np.log, special.digamma(3)),
    "negative payoff": ([stats.expon()] * 3, lambda s: -1.0 * (s > 50), -stats.gamma.sf(50, 3)),
    "constant payoff": ([stats.expon()] * 3, lambda s: 2, 2),
    "Rayleigh SINR": (
        [stats.expon()] * 5,
        rs.sinr_outage(stats.expon(scale=10), 1e-9, 0.1),
        -math.expm1(-1e-11 - 5 * math.log1p(1e-10)),
    ),
    "Poisson(1000)": (
        rs.compound(stats.poisson(1000), stats.gamma(2)),
        above(2600),
        gamma_series(stats.poisson(1000), 2, 2600),
    ),
    "mostly no terms": (
        rs.compound(stats.poisson(1e-6), stats.gamma(2)),
        above(30),
        gamma_series(stats.poisson(1e-6), 2, 30),
    ),
    "atom counts": (
        rs.compound(stats.poisson(3), stats.expon()),
        below(0.1),
        1 - gamma_series(stats.poisson(3), 1, 0.1),
    ),
    "compound transform": (
        rs.compound(stats.poisson(30), stats.expon()),
        lambda s: np.exp(-3 * s),
        math.exp(-22.5),
    ),
    "bounded count and terms": (
        rs.compound(stats.binom(10, 0.3), stats.uniform()),
        above(9.5),
        0.3**10 * irwin_hall(10, 0.5),
    ),
    "shifted compound": (
        rs.compound(stats.poisson(5), stats.expon(1)),
        above(4.5),
        gamma_series(stats.poisson(5), 1, 4.5, shift=1),
    ),
    "count with gaps": (
        rs.compound(stats.rv_discrete(values=([0, 3, 17], [0.5, 0.4, 0.1])), stats.expon()),
        above(60),
        0.4 * stats.gamma.sf(60, 3) + 0.1 * stats.gamma.sf(60, 17),
    ),
    "heavy count": (
        rs.compound(stats.zipf(2.5), stats.expon()),
        above(100),
        gamma_series(stats.zipf(2.5), 1, 100),
    ),
}
