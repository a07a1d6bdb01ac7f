"""Random laws, each as text for raresum and with tails that owe nothing to it."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats


class Known(NamedTuple):
    """`tails(x)` is P(X <= x) and P(X > x). `point(p, upper)` is an x with a tail of about p."""

    text: str
    tails: Callable
    point: Callable
    mass: Callable | None = None  # P(X = x), if there are atoms


def number(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


@cache
def scipy_law(text):
    return eval(text, {"stats": stats})


def positive(rng):
    scale = number(rng, 0.01, 100)
    shapes = {"gamma": (0.4, 30), "lognorm": (0.2, 2), "weibull_min": (0.6, 4), "lomax": (1.5, 9)}
    name = rng.choice([*shapes, "expon"])
    shape = f"{number(rng, *shapes[name])}, " if name in shapes else ""
    return f"stats.{name}({shape}scale={scale})"


def continuous(rng):
    a, b, loc = number(rng, 0.5, 5), number(rng, 1, 5), round(rng.uniform(-2, 2), 1)
    others = [f"norm({loc}, {a})", f"t({b + 1}, {loc})", f"logistic({loc})", f"beta({a}, {b})"]
    others += [f"uniform({loc}, {a})", f"pareto({b})"]
    return positive(rng) if rng.random() < 0.5 else f"stats.{rng.choice(others)}"


def leaf(text):
    law = scipy_law(text)
    return Known(
        text,
        lambda x: (law.cdf(x), law.sf(x)),
        lambda p, upper: law.isf(p) if upper else law.ppf(p),
        getattr(law.dist, "pmf", None) and law.pmf,
    )


def listed(text, values, masses):
    values = np.round(values, 9)

    def point(p, upper):
        order = np.argsort(-values if upper else values)
        return values[order][min(masses[order].cumsum().searchsorted(p), values.size - 1)]

    return Known(
        text,
        lambda x: (masses[values <= x].sum(), masses[values > x].sum()),
        point,
        lambda x: masses[values == x].sum(),
    )


def finite(rng):
    """Return a law of a few values: its text, the values and their masses."""
    if rng.random() < 0.4:
        law = rng.choice([f"stats.binom(7, {number(rng, 0.01, 0.9)})", "stats.randint(1, 7)"])
        return law, np.arange(8.0), scipy_law(law).pmf(np.arange(8))
    values = [rng.randint(-5, 30) / 10 for _ in range(rng.randint(2, 8))]
    weights = [number(rng, 1e-5, 1) for _ in values]
    return f"rs.empirical({values}, {weights})", np.array(values), np.divide(weights, sum(weights))


def searched(text, tails, mass=None):
    def point(p, upper):
        low, high = -300.0, 300.0  # in asinh(1e40 x), which is fine at any scale
        for _ in range(50):
            middle = (low + high) / 2
            below, above = tails(np.sinh(middle) / 1e40)
            low, high = (middle, high) if (above > p if upper else below < p) else (low, middle)
        return float(f"{np.sinh(high) / 1e40:.9g}")

    return Known(text, tails, point, mass)


def between(law, centre, low, high):
    """Return the mass of a continuous law between two offsets from a centre, and the rest."""
    (below, a), (b, above) = law.tails(centre + low), law.tails(centre + high)
    mass = b - below if b < a else a - above
    if mass < 1e-6 * min(a, b):  # the difference has few digits
        mass = scipy_law(law.text).pdf(centre + (low + high) / 2) * (high - low)
    return mass, below + above


def monotone(rng):
    """A function with a known inverse. Many of them lose their digits toward an end."""
    c, p = number(rng, 0.1, 10), number(rng, 0.2, 4)
    of_positive = [
        ("np.log2(1 + x)", lambda y: np.expm1(y * np.log(2))),
        (f"{c} * np.log(1 + x**{p})", lambda y: np.expm1(y / c) ** (1 / p)),
        ("10 * np.log10(x)", lambda y: 10 ** (y / 10)),
        (f"x**{p}", lambda y: y ** (1 / p)),
        (f"{c} / x**{p}", lambda y: (c / y) ** (1 / p)),
        (f"x / (x + {c})", lambda y: c * y / (1 - y)),
        ("1 - np.exp(-x)", lambda y: -np.log1p(-y)),
        ("np.sqrt(1 + x) - 1", lambda y: y * (2 + y)),
        ("stats.norm.sf(np.sqrt(2 * x))", lambda y: special.erfcinv(2 * y) ** 2),
    ]
    of_any = [
        ("np.arctan(x)", np.tan),
        ("np.arcsinh(x)", np.sinh),
        (f"np.cbrt(x - {p})", lambda y: y**3 + p),
        (f"{c} - x**3", lambda y: np.cbrt(c - y)),
        ("1 / (1 + np.exp(-x))", special.logit),
    ]
    if rng.random() < 0.1:
        inner, (text, inverse) = (
            f"stats.norm({c}, {p})",
            ("10**(x / 10)", lambda y: 10 * np.log10(y)),
        )
    elif rng.random() < 0.6:
        inner, (text, inverse) = positive(rng), rng.choice(of_positive)
    else:
        inner, (text, inverse) = continuous(rng), rng.choice(of_any)
    law, function = leaf(inner), eval(f"lambda x: {text}", {"np": np, "stats": stats})
    rises = function(np.float64(2)) > function(np.float64(1))
    return Known(
        f"rs.transform({inner}, lambda x: {text})",
        lambda y: law.tails(inverse(np.float64(y)))[:: 1 if rises else -1],
        lambda p, upper: float(f"{function(law.point(p, upper == rises)):.7g}"),
    )


def pieces(rng):
    """A function that turns, jumps, has a pole or is flat."""
    law = leaf(continuous(rng))
    c, top = sorted(float(f"{law.point(rng.uniform(0.05, 0.95), False):.4g}") for _ in range(2))
    width = float(f"{top - c + 0.01:.3g}")

    at = law.tails

    def flat(level, low, high):
        return lambda y: between(law, 0, low, high)[0] * (y == level)

    def near(gap):
        return between(law, c, -gap, gap)

    def pole(y):
        return between(law, c, 1 / y, 0) if y < 0 else between(law, c, 0, 1 / y)[::-1]

    def net(y):
        return at(y + width * (y >= c))

    def excess(y):
        return at(c + y if y >= 0 else -np.inf)

    text, tails, mass = rng.choice([
        (f"np.abs(x - {c})", lambda y: near(max(y, 0)), None),
        (f"(x - {c})**2", lambda y: near(max(y, 0) ** 0.5), None),
        (f"1 / (x - {c})", pole, None),
        (f"np.maximum(x - {c}, 0)", excess, flat(0, -np.inf, c)),
        (f"np.minimum(x, {c})", lambda y: at(y if y < c else np.inf), flat(c, c, np.inf)),
        (f"x - np.clip(x - {c}, 0, {width})", net, flat(c, c, c + width)),
        (f"x + {width} * (x > {c})", lambda y: at(min(y, c) if y < c + width else y - width), None),
    ])  # fmt: skip
    return searched(f"rs.transform({law.text}, lambda x: {text})", tails, mass)


def mapped_values(rng):
    text, values, masses = finite(rng)
    function = rng.choice(
        ["x * x - 0.3 * x", "np.abs(3 * x - 0.9)", "np.clip(x, 0.2, 1.1)", "x > 1"]
    )
    mapped = eval(function, {"np": np, "x": values}) * 1.0
    return listed(f"rs.transform({text}, lambda x: {function})", mapped, masses)


def _term(rng):
    if rng.random() < 0.7:
        return leaf(continuous(rng))
    return (
        listed(*finite(rng)) if rng.random() < 0.7 else leaf(f"stats.poisson({number(rng, 1, 20)})")
    )


def _log_short(law, x, is_max, closed=True):
    """Return the log-probability that a term is not above x, for a maximum, or else above it."""
    below, above = law.tails(x if closed else np.nextafter(x, -np.inf))
    short, rest = (below, above) if is_max else (above, below)
    return np.log(short) if short < 0.5 else np.log1p(-rest)


def _with_jumps(text, tails, has_atoms):
    def mass(x):
        (below, above), (before, from_x) = tails(x), tails(np.nextafter(x, -np.inf))
        found = below - before if below < from_x else from_x - above
        return found if found > 1e-5 * min(below, from_x) else np.nan

    return searched(text, tails, mass if has_atoms else None)


def extreme(rng):
    is_max = rng.random() < 0.5
    groups = [(_term(rng), rng.choice([1, 1, 2, 5, 64])) for _ in range(rng.randint(1, 4))]
    groups.append(groups[0])

    def tails(x):
        log_all = sum(n * _log_short(law, x, is_max) for law, n in groups)
        return (np.exp(log_all), -np.expm1(log_all))[:: 1 if is_max else -1]

    terms = " + ".join(f"[{law.text}] * {n}" for law, n in groups)
    text = f"rs.{'maximum' if is_max else 'minimum'}({terms})"
    return _with_jumps(text, tails, any(law.mass for law, _ in groups))


def counted(rng):
    is_max, law, mean = rng.random() < 0.5, _term(rng), number(rng, 0.05, 100)
    count = rng.choice([
        f"poisson({mean})", f"poisson({mean}, loc=2)", f"geom({1 / (1 + mean):.3g})",
        f"nbinom({number(rng, 0.3, 9)}, {1 / (1 + mean):.3g})", "binom(30, 0.2)", "randint(0, 9)",
    ])  # fmt: skip
    n = np.arange(1, 30_000)
    masses, empty = scipy_law(f"stats.{count}").pmf(n), scipy_law(f"stats.{count}").pmf(0)

    def tails(x):
        log_all = n * _log_short(law, x, is_max)
        found = (masses @ np.exp(log_all), masses @ -np.expm1(log_all))[:: 1 if is_max else -1]
        return found[0] + empty * (x >= 0), found[1] + empty * (x < 0)

    text = f"rs.{'maximum' if is_max else 'minimum'}({law.text}, count=stats.{count})"
    return _with_jumps(text, tails, True)


def largest_values(rng):
    kinds = [finite(rng) for _ in range(rng.randint(1, 3))]
    terms = [rng.choice(kinds) for _ in range(rng.randint(3, 5))]
    k = rng.randint(2, len(terms) - 1)
    values, masses = (np.array(list(itertools.product(*(t[i] for t in terms)))) for i in (1, 2))
    text = f"rs.largest([{', '.join(term[0] for term in terms)}], {k})"
    return listed(text, np.sort(values)[:, -k:].sum(axis=1), masses.prod(axis=1))


def largest_exponentials(rng):
    """The terms end one by one, as a Markov chain. Its uniformisation subtracts nothing."""
    kinds = [number(rng, 0.3, 3) for _ in range(rng.choice([1, 2, 2, 3]))]
    means = [rng.choice(kinds) for _ in range(rng.randint(3, 7))]
    k, states = rng.randint(2, len(means) - 1), 2 ** len(means)
    rates = np.zeros((states, states))
    for alive, (i, mean) in itertools.product(range(states), enumerate(means)):
        if alive >> i & 1:
            rates[alive, alive ^ 1 << i] = 1 / mean / min(alive.bit_count(), k)
    pace = 1.01 * rates.sum(axis=1).max()
    step, state, ended = (
        rates / pace + np.diag(1 - rates.sum(axis=1) / pace),
        np.eye(states)[-1],
        [],
    )
    for _ in range(4000):
        ended.append((state[0], state[1:].sum()))
        state = state @ step

    def tails(x):
        if not 0 < pace * x < 3000:
            return (0.0, 1.0) if x <= 0 else (1.0, 0.0)
        return tuple(stats.poisson(pace * x).pmf(np.arange(4000)) @ np.array(ended))

    return searched(f"rs.largest(rs.fading.rayleigh({means}), {k})", tails)


def largest_two(rng):
    """Given the second largest term v, the largest must lie between v and x - v, or past both."""
    kinds = [
        continuous(rng) if rng.random() < 0.4 else positive(rng) for _ in range(rng.randint(1, 2))
    ]
    texts = [rng.choice(kinds) for _ in range(rng.randint(3, 6))]
    laws = {text: scipy_law(text) for text in texts}
    levels = np.array([1e-40, 1e-20, 1e-9, 1e-4, 0.02, 0.5])
    marks = np.concatenate([[*a.support(), *a.ppf(levels), *a.isf(levels)] for a in laws.values()])

    def tails(x):
        def integrand(v, upper):
            total, below = 0, {text: law.cdf(v) for text, law in laws.items()}
            for first, second in itertools.product(laws, repeat=2):
                rest = {text: texts.count(text) - (text == first) for text in laws}
                if ways := texts.count(first) * rest[second]:
                    rest[second] -= 1
                    top, end = laws[first], np.maximum(x - v, v)
                    inner = np.where(
                        below[first] < 0.5, top.cdf(end) - below[first], top.sf(v) - top.sf(end)
                    )
                    others = math.prod(below[text] ** n for text, n in rest.items())
                    total += (
                        ways
                        * np.exp(laws[second].logpdf(v))
                        * others
                        * np.where(upper, top.sf(end), inner)
                    )
            return total

        edges = np.unique(np.concatenate([marks, x - marks, [x / 2]]))
        edges = edges[np.isfinite(edges)]
        found = integrate.tanhsinh(
            integrand, edges[:-1], edges[1:], args=(np.array([[0], [1]]),), minlevel=5, maxlevel=6
        )
        return tuple(np.nansum(found.integral, axis=1))

    def point(p, upper):
        if upper:
            return float(f"{max(a.isf(p) + a.isf(p**0.5) for a in laws.values()):.7g}")
        return float(f"{2 * max(a.ppf(p ** (1 / len(texts))) for a in laws.values()):.7g}")

    return Known(f"rs.largest([{', '.join(texts)}], 2)", tails, point)


def largest_uniforms(rng):
    """Above the k-th largest, the others are uniform, and their sum has Irwin and Hall's law."""
    n, k = rng.randint(6, 20), rng.randint(3, 5)
    pivot, (nodes, weights) = stats.beta(n - k + 1, k), special.roots_legendre(60)

    def irwin_hall(t):
        terms = (
            (-1) ** j * math.comb(k - 1, j) * np.maximum(t - j, 0) ** (k - 1) for j in range(k)
        )
        return np.where(t < k - 1, sum(terms) / math.factorial(k - 1), 1)

    def tails(x):
        edges = np.unique(np.clip([0, 1, *((x - j) / (k - j) for j in range(k))], 0, 1))
        v = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        masses, t = pivot.pdf(v) * np.diff(edges)[:, None] * weights / 2, (x - k * v) / (1 - v)
        return (masses * irwin_hall(t)).sum(), (masses * irwin_hall(k - 1 - t)).sum()

    return searched(f"rs.largest([stats.uniform()] * {n}, {k})", tails)


def nested(rng):
    """The new laws inside the old ones and each other, where the whole has a closed form."""
    n, m, c = rng.randint(2, 9), rng.randint(2, 6), number(rng, 0.3, 3)
    exponential = rng.choice([
        "rs.transform(stats.uniform(), lambda u: -np.log(1 - u))",
        f"rs.transform(stats.weibull_min({c}), lambda x: x**{c})",
        f"rs.transform(stats.lomax({c}), lambda x: {c} * np.log(1 + x))",
        f"rs.minimum([stats.expon(scale={m})] * {m})",
        f"rs.transform(rs.maximum([stats.uniform()] * {m}), lambda x: -{m} * np.log(x))",
        "rs.Sum([rs.transform(stats.norm(), lambda x: x * x / 2)] * 2)",
    ])  # fmt: skip
    total = f"rs.Sum([{exponential}] * {n})"
    lognormal = f"rs.transform(stats.norm(0, {c}), np.exp)"
    if (kind := rng.randrange(4)) == 3:
        counts = np.arange(1, 2000)
        masses = stats.poisson(n).pmf(counts)

        def tails(x):
            law = stats.gamma(counts)
            return masses @ law.cdf(x) + np.exp(-n) * (x >= 0), masses @ law.sf(x) + np.exp(-n) * (
                x < 0
            )

        return searched(
            f"rs.compound(stats.poisson({n}), {exponential})",
            tails,
            lambda x: np.exp(-n) * (x == 0),
        )
    text, same = [
        (total, f"stats.gamma({n})"),
        (f"rs.product({lognormal}, {lognormal})", f"stats.lognorm({c * 2**0.5})"),
        (
            f"rs.product({exponential}, rs.transform({total}, np.reciprocal))",
            f"stats.lomax({n})",
        ),
    ][kind]
    return leaf(same)._replace(text=text)


def rescaled(rng):
    """A maximum or a function, mixed with itself or reflected."""
    law, width = rng.choice([extreme, pieces])(rng), number(rng, 0.1, 10)
    if law.mass:
        return law._replace(text=f"rs.mixture([{law.text}, {law.text}], [1, 2])")
    return Known(
        f"rs.product(-{width}, {law.text})",
        lambda x: law.tails(-x / width)[::-1],
        lambda p, upper: -width * law.point(p, not upper),
    )


FAMILIES = [
    *[monotone, pieces, extreme] * 3,
    *[counted, nested, largest_two] * 2,
    *[mapped_values, largest_values, largest_exponentials, largest_uniforms, rescaled],
]
