"""Sums whose law is a `Blend`, written in the ways that reach each part of raresum.

Each family returns the text of a law with an offset, and the blend of that law without it.
"""

import numpy as np
from scipy import special, stats

from generated.nest import listed
from generated.oracle.blend import Blend, Cauchy, Gammas, Normals

ONE = np.ones(1)
FACTOR = np.arange(-14, 14, 0.02)  # the trapezoid rule is exact to rounding on these


def typed(density, lower=0.0):
    """A user's own law, from its density alone."""
    return type("Typed", (stats.rv_continuous,), {"_pdf": staticmethod(density)})(a=lower)


def _terms(texts, offset):
    return f"rs.Sum({listed(texts + [repr(offset)] * bool(offset))})"


def _poisson(rate):
    n = np.arange(int(rate + 25 * rate**0.5 + 90.0))
    return n, np.exp(special.xlogy(n, rate) - rate - special.gammaln(n + 1))


def normals(draw, offset):
    sigmas = [draw.scale()] * draw.whole(1, 4) + [draw.size(0.3, 10)] * draw.chance(0.4)
    forms = "stats.norm({}, {})", "stats.Normal(mu={}, sigma={})", "{1} * stats.Normal() + {0}"
    texts = [draw.pick(*forms).format(offset * (not i), s) for i, s in enumerate(sigmas)]
    return _terms(texts, 0), Blend(Normals(0 * ONE, float(np.linalg.norm(sigmas))), ONE)


def gammas(draw, offset):
    shapes, scale = [draw.size(0.3, 40) for _ in range(draw.whole(1, 3))], draw.scale()
    forms = "stats.gamma({}, scale={})", "{1} * stats.make_distribution(stats.gamma)(a={0})"
    texts = [draw.pick(*forms).format(shape, scale) for shape in shapes]
    return _terms(texts, offset), Blend(Gammas(sum(shapes) * ONE, scale), ONE)


def cauchy(draw, offset):
    scales = [draw.size(0.1, 10) for _ in range(draw.whole(1, 2))]
    texts = [f"stats.cauchy(scale={scale})" for scale in scales]
    return _terms(texts, offset), Blend(Cauchy(sum(scales)), ONE)


def typed_gammas(draw, offset):
    shape, copies = draw.size(0.5, 20), draw.whole(1, 3)
    text = f"typed(lambda x: x**({shape} - 1) * np.exp(-x) / special.gamma({shape}))"
    return f"rs.Sum([{text}] * {copies} + [{offset!r}])", Blend(
        Gammas(copies * shape * ONE, 1), ONE
    )


def typed_bessel(draw, offset):
    """The κ-μ law as its papers print it: an exponential that underflows, times a Bessel factor."""
    shape, rate, copies = draw.size(0.6, 6), draw.size(0.3, 40), draw.whole(1, 3)
    bessel = f"special.iv({shape} - 1, 2 * np.sqrt({rate} * x))"
    text = f"typed(lambda x: np.exp(-x - {rate}) * (x / {rate})**(({shape} - 1) / 2) * {bessel})"
    n, weights = _poisson(copies * rate)
    return f"rs.Sum([{text}] * {copies} + [{offset!r}])", Blend(
        Gammas(copies * shape + n, 1), weights
    )


def far_component(draw, offset):
    """SciPy's `Mixture`, with a far and slight component, plus a normal term."""
    far, width, weight = draw.signed(3, 300), draw.size(0.1, 2), draw.size(1e-9, 0.3, 1)
    nodes, shares = np.polynomial.hermite_e.hermegauss(60)
    other, places = f"stats.Normal(mu={far}, sigma={width / 5})", far + width / 5 * nodes
    if draw.chance(0.6):
        unit, shares = np.polynomial.legendre.leggauss(60)
        other, places = f"stats.Uniform(a={far}, b={far + width})", far + width * (unit + 1) / 2
    near, chances = np.polynomial.hermite_e.hermegauss(60)
    parts = f"[stats.Normal(sigma=0.3), {other}], weights=[1 - {weight}, {weight}]"
    weights = np.append((1 - weight) * chances / chances.sum(), weight * shares / shares.sum())
    blend = Blend(Normals(np.append(0.3 * near, places), 1.0), weights)
    return _terms([f"stats.Mixture({parts})", "stats.norm()"], offset), blend


def counts(draw, offset):
    if draw.chance(0.5):
        rates = [draw.size(0.3, 3000) for _ in range(draw.whole(1, 3))]
        forms = "stats.poisson({})", "stats.make_distribution(stats.poisson)(mu={})"
        texts, (n, masses) = [draw.pick(*forms).format(r) for r in rates], _poisson(sum(rates))
    else:
        sizes, chance = [draw.whole(5, 3000) for _ in range(draw.whole(1, 3))], draw.size(0.02, 0.9)
        forms = "stats.binom({}, {})", "stats.Binomial(n={}, p={})"
        texts, n = (
            [draw.pick(*forms).format(size, chance) for size in sizes],
            np.arange(sum(sizes) + 1),
        )
        masses = stats.binom.pmf(n, sum(sizes), chance)
    return _terms(texts, offset), Blend(values=n + 0.0, masses=masses)


def noisy_count(draw, offset):
    rate, sigma = draw.size(0.5, 60), draw.size(0.1, 3)
    n, weights = _poisson(rate)
    texts = [f"stats.poisson({rate})", f"stats.norm(scale={sigma})"]
    return _terms(texts, offset), Blend(Normals(n + 0.0, sigma), weights)


def claims(draw, offset):
    rate, shape = draw.size(0.3, 100), draw.size(0.5, 5)
    n, weights = _poisson(rate)
    blend = Blend(Gammas(shape * n[1:], 1), weights[1:], 0 * ONE, weights[:1])
    return _terms([f"rs.compound(stats.poisson({rate}), stats.gamma({shape}))"], offset), blend


def data(draw, offset):
    """Hundreds of distinct claims, for the lattice. The blend is by Panjer's recursion."""
    rate, seed, size = draw.size(3, 30), draw.whole(1, 999), draw.whole(100, 500)
    text = f"np.random.default_rng({seed}).integers(1, 1000, {size})"
    shares = np.bincount(np.random.default_rng(seed).integers(1, 1000, size), minlength=1000) / size
    lever, masses = (rate * np.arange(1000) * shares)[:0:-1], np.zeros(int(700 * rate + 45_000))
    masses[999] = np.exp(-rate)
    for n in range(1000, masses.size):
        masses[n] = lever @ masses[n - 999 : n] / (n - 999)
    blend = Blend(values=np.arange(masses.size - 999.0), masses=masses[999:])
    return _terms([f"rs.compound(stats.poisson({rate}), rs.empirical({text}))"], offset), blend


def factor_normals(draw, offset):
    copies, rho = draw.whole(2, 8), draw.size(0.05, 0.95)
    text = f"rs.Sum(rs.correlated([stats.norm({offset!r})] + [stats.norm()] * {copies - 1}, {rho}))"
    return text, Blend(Normals(0 * ONE, (copies * (1 + (copies - 1) * rho)) ** 0.5), ONE)


def factor_defaults(draw, offset):
    loans, chance, rho = draw.whole(10, 1500), draw.size(0.005, 0.4), draw.size(0.05, 0.6)
    given = special.ndtr((special.ndtri(chance) + rho**0.5 * FACTOR) / (1 - rho) ** 0.5)
    n = np.arange(loans + 1.0)
    masses = stats.binom.pmf(n[:, None], loans, given) @ (stats.norm.pdf(FACTOR) * 0.02)
    text = f"rs.Sum(rs.correlated([stats.bernoulli({chance})] * {loans}, {rho}))"
    return _terms([text], offset) if offset else text, Blend(values=n, masses=masses)


FAMILIES = {
    normals: 15,
    gammas: 15,
    cauchy: 5,
    typed_gammas: 9,
    typed_bessel: 9,
    far_component: 8,
    counts: 13,
    noisy_count: 6,
    claims: 7,
    data: 3,
    factor_normals: 4,
    factor_defaults: 6,
}
