"""Kinds of random nest. Each is as wide as one of the oracle's methods reaches."""

import math

from generated import nest
from generated.nest import Nest, listed
from generated.oracle import counts, kernels, transform
from generated.oracle.base import ABOVE
from generated.oracle.grid import Grid
from generated.oracle.series import Series
from generated.thresholds import locate


def closed_nest(draw, leaf, levels, most_claims=20):
    """Sums, mixtures and compounds of the leaves, down to this many levels."""
    if levels == 0:
        return leaf()

    def part():
        return closed_nest(draw, leaf, draw.rng.randrange(levels), min(most_claims, 3))

    kind = draw.pick("sum", "copies", "mixture", "compound", "compound")
    if kind == "compound":
        return nest.compound(draw.count(0.02, most_claims), part(), draw.cut)
    if kind == "copies":
        return nest.total([part()], draw.cut, draw.whole(2, 2 * most_claims))
    parts = [part() for _ in range(draw.whole(2, 4))]
    if kind == "sum":
        return nest.total(parts, draw.cut)
    return nest.mixture(parts, draw.weights(len(parts)))


def random_layer(draw, inner):
    """A layer that starts in the bulk or the tail of a law, and may end there."""
    start, end = (
        float(f"{locate(inner.law, ABOVE, draw.size(0.02, depth)):.2g}") for depth in (3, 12)
    )
    deductible = round(start, 5) if 0 < start < 1e7 and draw.chance(0.7) else 0
    width = round(float(f"{abs(end - deductible):.2g}"), 5)
    return draw.layer(
        inner, deductible, width if 0 < width < 1e7 and draw.chance(0.8) else math.inf
    )


def wrapped(draw, inner, chance=0.3):
    """The law itself, or under a few layers, factors, shifts and mixtures."""
    while draw.chance(chance):
        kind = draw.pick("layer", "layer", "factor", "atoms", "mixture")
        if kind == "layer":
            inner = random_layer(draw, inner)
        elif kind == "factor":
            factor = draw.unitless.constant(draw.pick(-1, draw.signed(0.01, 100)))
            inner = nest.product(factor, inner)
        elif kind == "atoms":
            other = draw.pick(draw.constant(draw.signed(0.1, 100)), draw.empirical(3))
            inner = nest.total([inner, other], draw.cut)
        else:
            other = draw.pick(draw.constant(0), draw.atoms(), draw.continuous())
            inner = nest.mixture([inner, other], draw.weights(2))
    return inner


def atoms(draw):
    """Nests of discrete laws, data and constants."""

    def leaf():
        if draw.chance(0.15):
            return nest.product(draw.unitless.atoms(), draw.atoms())
        return draw.atoms() if draw.chance(0.85) else random_layer(draw, draw.atoms())

    return wrapped(draw, closed_nest(draw, leaf, draw.pick(1, 1, 2, 3)))


def portfolio(draw):
    """Many unequal policies, or a year of claims drawn from data."""
    if draw.chance(0.5):
        claims = draw.empirical(300, draw.pick(2, 3), negative=0)
        return wrapped(draw, nest.compound(draw.count(0.5, 200, True), claims, draw.cut), 0.15)
    policies = []
    for _ in range(draw.whole(5, 200)):
        p = draw.size(1e-4, 0.5)
        claim = Nest(f"stats.bernoulli({p})", Series.atoms([0, 1], [1 - p, p]))
        policies.append(nest.product(draw.constant(draw.whole(1, 40) / 10), claim))
    return nest.total(policies, draw.cut)


def _kernel(draw):
    family = draw.pick(*[kernels.Gamma] * 4, *[kernels.Normal] * 2, kernels.Cauchy, kernels.Levy)
    return family(draw.scale())


def one_family(draw):
    """Nests of atoms with gamma, normal, Cauchy or Lévy laws."""
    kernel = _kernel(draw)

    def leaf():
        return draw.member(kernel) if draw.chance(0.7) else draw.atoms()

    return wrapped(draw, closed_nest(draw, leaf, draw.pick(1, 2, 2, 3)))


def lines(draw):
    """Lines of business with gamma claims of several scales."""
    kernel = kernels.Gamma(draw.scale())

    def leaf():
        return draw.wider_gamma(kernel) if draw.chance(0.7) else draw.member(kernel, False)

    parts = [closed_nest(draw, leaf, draw.pick(0, 1, 1, 2)) for _ in range(draw.whole(2, 3))]
    return wrapped(draw, nest.total(parts, draw.cut))


def large_count(draw):
    """Up to ten million claims, light or heavy."""
    if draw.chance(0.15):
        return nest.total([draw.discrete(1e6), draw.pick(draw.atoms, draw.continuous)()], draw.cut)
    return nest.compound(draw.count(100, 1e7, True), draw.member(_kernel(draw)), draw.cut)


def histograms(draw):
    """Nests of histograms, uniform laws and atoms."""
    if draw.chance(0.3):
        return nest.total([draw.histogram(50)], draw.cut, draw.whole(2, 10))

    def leaf():
        return draw.histogram() if draw.chance(0.8) else draw.empirical(3)

    return wrapped(draw, closed_nest(draw, leaf, draw.pick(1, 1, 2), 4), 0.2)


def capped(draw):
    """Nests of layers of an exponential law."""
    scale = draw.size(0.1, 100)
    step = draw.size(scale / 20, 20 * scale)

    def leaf():
        return draw.cut_exponential(scale, step) if draw.chance(0.9) else draw.constant(step)

    return wrapped(draw, closed_nest(draw, leaf, draw.pick(1, 1, 2), 6), 0.2)


def _any_law(draw):
    return wrapped(draw, draw.continuous(), 0.35)


def single(draw):
    """One law of any kind, under layers, factors and mixtures."""
    if draw.chance(0.1):
        power = draw.size(1.5, 8)
        return wrapped(draw, draw.counted(Nest(f"stats.zipf({power})", counts.Zipf(power))), 0.5)
    return wrapped(draw, draw.continuous(), 0.65)


def pair(draw):
    """The sum of any continuous law and any other law."""
    first = _any_law(draw)
    if draw.chance(0.1):
        p = draw.size(1e-3, 0.9)
        return nest.compound(Nest(f"stats.binom(2, {p})", counts.binom(2, p)), first, draw.cut)
    if draw.chance(0.15):
        return nest.total([first], draw.cut, 2)
    kernel = _kernel(draw)
    second = draw.pick(
        *[lambda: _any_law(draw)] * 4,
        draw.atoms,
        draw.histogram,
        lambda: nest.compound(draw.count(0.1, 5), draw.member(kernel), draw.cut),
    )()
    return wrapped(draw, nest.total([first, second], draw.cut), 0.2)


def product(draw):
    """The product of any two laws."""
    factor = draw.unitless.atoms() if draw.chance(0.25) else _any_law(draw.unitless)
    return wrapped(draw, nest.product(factor, _any_law(draw)), 0.2)


def smooth_terms(draw):
    """Many lognormal, Pareto and other terms, or a random number of them, perhaps in layers."""
    period = draw.pick(None, None, draw.pick(1, 2, 4, 10, 20))
    details = []

    def term():
        name, shapes = draw.pick(
            *[("lognorm", [draw.size(0.25, 1.2)])] * 3,
            *[("lomax", [draw.size(0.6, 6)])] * 2,
            ("invgamma", [draw.size(1, 4)]),
            ("fisk", [draw.pick(2, 3, 4)]),
            ("weibull_min", [draw.pick(2, 3)]),
            ("halfcauchy", []),
            ("halfnorm", []),
        )
        scale = draw.size(1, 4)
        details.append(scale / 6)
        law = draw.named(name, shapes, 0, scale)
        if period:
            return draw.layer(law, draw.pick(0, draw.size(0.3, 5)), period)
        return nest.mixture([draw.constant(0), law], draw.weights(2)) if draw.chance(0.15) else law

    if draw.chance(0.5):
        count, claim = draw.count(0.05, 30), term()
        law = Grid([claim.law], min(details), count.law, period)
        return Nest(nest.compound_text(count, claim), law)
    terms = [term() for _ in range(draw.pick(1, draw.whole(2, 12)))]
    copies = draw.whole(3, 30) if len(terms) == 1 else draw.pick(1, 1, 2)
    law = Grid([term.law for term in terms] * copies, min(details), period=period)
    return Nest(nest.total_text(terms, copies), law)


def _light_leaf(draw):
    kind, loc, scale = (
        draw.pick("gamma", "gamma", "norm", "uniform", "data"),
        draw.shift(),
        draw.scale(),
    )
    if kind == "data":
        text, law = draw.empirical()
        return Nest(text, transform.mix([transform.constant(x) for x in law.shifts], law.weights))
    if kind == "gamma":
        shape = draw.size(0.1, 30)
        law = transform.add([transform.constant(loc), transform.gamma(shape, scale)])
        return Nest(draw.scipy(kind, [shape], loc, scale), law)
    law = (transform.normal if kind == "norm" else transform.uniform)(loc, scale)
    return Nest(draw.scipy(kind, [], loc, scale), law)


def _light_nest(draw, levels, most_claims):
    if levels == 0:
        return _light_leaf(draw)
    kind = draw.pick("sum", "copies", "mixture", "compound", "compound", "factor")
    if kind == "compound":
        count = draw.count(0.05, most_claims, True)
        claim = _light_nest(draw, levels - 1, min(30, max(1, 1e7 / count.law.moments[0] / 100)))
        return Nest(nest.compound_text(count, claim), transform.compound(count.law, claim.law))
    size = draw.whole(2, 3) if kind in ("sum", "mixture") else 1
    parts = [_light_nest(draw, draw.rng.randrange(levels), 30) for _ in range(size)]
    laws = [part.law for part in parts]
    if kind == "factor":
        factor = draw.signed(0.1, 10, negative=0.7)
        return Nest(f"rs.product({factor}, {parts[0].text})", transform.scaled(factor, laws[0]))
    if kind == "mixture":
        weights = draw.weights(size)
        return Nest(nest.mixture_text(parts, weights), transform.mix(laws, weights))
    copies = draw.whole(2, min(1000, max(2, int(most_claims)))) if kind == "copies" else 1
    return Nest(nest.total_text(parts, copies), transform.add(laws, copies))


def deep(draw):
    """Deep nests of light laws on all scales, beside one smooth term."""
    rest = [
        _light_nest(draw, draw.pick(1, 2, 3), draw.pick(30, 30, 1e6))
        for _ in range(draw.pick(1, 1, 2))
    ]
    spread = math.sqrt(sum(part.law.moments[1] for part in rest)) or 1
    width = draw.size(spread / 100, 3 * spread)
    if draw.chance(0.5):
        smooth = Nest(draw.scipy("norm", [], 0, width), transform.normal(0, width))
    else:
        count, shape = draw.size(100, 1e7), draw.size(0.3, 5)
        scale = float(f"{width / math.sqrt(count):.2g}")
        text = f"rs.compound(stats.poisson({count:g}), {draw.scipy('gamma', [shape], 0, scale)})"
        smooth = Nest(
            text, transform.compound(counts.poisson(count), transform.gamma(shape, scale))
        )
    law = transform.Transform(smooth.law, [part.law for part in rest])
    return Nest(f"rs.Sum({listed(part.text for part in [*rest, smooth])})", law)


# Each family with its share of the laws, and the depths to which the oracle can afford to go.
FAMILIES = {
    atoms: (3, (12, 30, 100, 200)),
    portfolio: (1, (12, 30, 100)),
    one_family: (3, (12, 30, 100, 200)),
    lines: (1, (12, 30, 100)),
    large_count: (1, (12, 30, 100)),
    histograms: (2, (12, 30, 100)),
    capped: (1, (12, 30)),
    single: (1, (30, 100, 200)),
    pair: (3, (12, 30, 100, 200)),
    product: (1, (12, 30, 100)),
    smooth_terms: (2, (12, 30, 100)),
    deep: (2, (12, 30, 100, 200)),
}
