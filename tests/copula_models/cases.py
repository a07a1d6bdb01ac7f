"""A random problem for each seed."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import raresum as rs
from copula_models.oracle import Frailty, Student, pair_tail, weibull_tail
from hidden_factor.cases import FAMILIES

RAREST = 1e-20
ORACLE_ERROR = 1e-4  # a problem that the oracle knows less well is drawn again


class Case(NamedTuple):
    family: str
    kind: str
    text: str
    terms: Callable[[], Any]
    payoff: Callable[[], Any]
    value: float
    accuracy: float = 1e-7

    def __str__(self):
        return f"{self.text}, {self.kind}: {self.value:.6g}"


class Model(NamedTuple):
    """Terms, with a threshold on their sum and the probability beyond it."""

    text: str
    terms: Callable[[], Any]
    upper: bool
    threshold: float
    probability: float
    accuracy: float = 1e-7
    shortfall: float | None = None  # the mean beyond the threshold
    quantile_at: float | None = None  # for atoms: a probability whose quantile is the threshold
    of: Callable | None = None


def generate(seed):
    make = MODELS[seed % len(MODELS)]
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, attempt])
        model = make(rng, bool(rng.random() < 0.6), 10 ** -rng.uniform(0.5, 12))
        if RAREST < model.probability < 0.5 and model.accuracy < ORACLE_ERROR:
            return _asked(make.__name__.strip("_").replace("_", " "), model, rng)


def _asked(family, model, rng):
    kind, of = rng.choice(["tail", "tail", "quantile", "shortfall"]), model.of
    text = f"{model.text}, {'above' if model.upper else 'below'} {model.threshold:.6g}"
    if kind == "tail":
        ask, at, value = rs.above if model.upper else rs.below, model.threshold, model.probability
    elif kind == "shortfall" and model.upper and model.shortfall:
        ask, at, value = rs.expected_shortfall, model.probability, model.shortfall
    else:
        kind, ask = "quantile", rs.upper_quantile if model.upper else rs.quantile
        at, value = model.quantile_at or model.probability, model.threshold
    text += f" at {model.probability:.2e}"
    return Case(family, str(kind), text, model.terms, lambda: ask(at, of=of), value, model.accuracy)


def _elliptical(rng, upper, p):
    """Any linear combination of jointly Student or normal terms is Student or normal."""
    size, df = (
        _between(rng, 2, 40, whole=True),
        _between(rng, 1, 40) if rng.random() < 0.8 else None,
    )
    kind = rng.choice(["common", "row", "dense", "singular", "loadings"])
    given, matrix = _correlation(rng, kind, size)
    scales = rng.choice(np.exp(rng.normal(size=3)), size)
    places = rng.choice([0.0, 3.0]) * scales
    law, spread = stats.t(df) if df else stats.norm(), np.sqrt(scales @ matrix @ scales)
    t = law.isf(p)
    mean = (
        law.pdf(t) / p * ((df + t * t) / (df - 1) if df > 1.5 else np.nan) if df else law.pdf(t) / p
    )
    return Model(
        f"{size} terms, df={df}, {kind}",
        lambda: rs.correlated(
            stats.t(df, places, scales) if df else stats.norm(places, scales),
            rs.copulas.student(given, df) if df else given,
        ),
        upper,
        places.sum() + spread * (t if upper else -t),
        p,
        shortfall=places.sum() + spread * mean if np.isfinite(mean) else None,
    )


def _correlation(rng, kind, size):
    if kind == "common":
        given = rng.uniform(-0.9 / (size - 1), 0.95)
        return given, np.where(np.eye(size), 1, given)
    if kind == "row":
        return (rng.uniform(-0.8, 0.95) ** abs(np.subtract.outer(*[np.arange(size)] * 2)),) * 2
    rank = {"dense": 2 * size, "singular": max(size // 2, 2), "loadings": min(size - 1, 3)}[kind]
    rows = rng.normal(0.3, 1, (size, rank))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    if kind == "loadings":
        rows *= rng.uniform(0.1, 0.95, (size, 1))
    matrix = np.where(np.eye(size), 1, rows @ rows.T)
    return rows if kind == "loadings" else matrix, matrix


def _gamma_frailty(rng, upper, p):
    """Lomax terms under Clayton's survival copula have a beta prime sum."""
    size, shape = _between(rng, 2, 40, whole=True), _between(rng, 0.4, 10)
    total = stats.betaprime(size, shape)
    x = 1 / stats.betaprime(shape, size).ppf(p) if upper else total.ppf(p)
    mean = (
        size / (shape - 1) * stats.betaprime(size + 1, shape - 1).sf(x) / p if shape > 1.5 else None
    )
    copula = Frailty("clayton", 1 / shape, True)
    return Model(
        f"{size} x lomax({shape})",
        _joined([stats.lomax(shape)] * size, copula),
        upper,
        x,
        p,
        1e-7,
        mean,
    )


def _stable_frailty(rng, upper, p):
    size, theta = _between(rng, 2, 25, whole=True), _between(rng, 1.05, 4)
    log_x = optimize.brentq(
        lambda y: np.log(weibull_tail(theta, size, np.exp(y), upper) / p + 1e-99),
        -130,
        20,
        xtol=0.01,
    )
    laws, x = [stats.weibull_min(1 / theta)] * size, np.exp(log_x)
    terms = _joined(laws, Frailty("gumbel", theta, True))
    return Model(
        f"{size} terms, gumbel({theta})", terms, upper, x, weibull_tail(theta, size, x, upper)
    )


def _pair(rng, upper, p):
    copula, (names, laws) = _copula(rng, -0.8), zip(*(_law(rng) for _ in range(2)), strict=True)
    x = sum(law.isf(p) if upper else law.ppf(p) for law in laws)
    value, accuracy = pair_tail(copula, *laws, x, upper)
    return Model(f"{' + '.join(names)}, {copula}", _joined(laws, copula), upper, x, value, accuracy)


def _defaults(rng, _, p):
    copula, size, chance = (
        _copula(rng, 0.02),
        _between(rng, 3, 60, whole=True),
        _between(rng, 1e-3, 0.2),
    )
    masses = copula.exceedances(size, chance)
    tails = masses[::-1].cumsum()[::-1]
    count = min(np.count_nonzero(tails > p) - 1, size - 1)
    return Model(
        f"{size} x bernoulli({chance}), {copula}",
        _joined([stats.bernoulli(chance)] * size, copula),
        True,
        count,
        tails[count + 1],
        1e-6,
        masses[count + 1 :] @ np.arange(count + 1, size + 1) / tails[count + 1],
        np.sqrt(tails[count] * tails[count + 1]),
    )


def _order_statistic(rng, upper, p):
    """The least or the largest component of a vector counts the components in a tail."""
    copula, size, (name, law) = _copula(rng, 0.02), _between(rng, 2, 6, whole=True), _law(rng)
    of, chance = rng.choice([np.min, np.max]), max(p, 1e-8)
    if upper:
        x, masses = law.isf(chance), copula.exceedances(size, chance)
    else:  # the lower tails are the upper ones of the copula turned over
        turned = copula._replace(survival=not copula.survival) if len(copula) > 2 else copula
        x, masses = law.ppf(chance), turned.exceedances(size, chance)
    return Model(
        f"{of.__name__} of {size} x {name}, {copula}",
        lambda: [rs.vector([law] * size, _made(copula))],
        upper,
        x,
        masses[-1] if (of is np.min) == upper else masses[1:].sum(),
        1e-6,
        of=lambda s: of(s, axis=-1),
    )


MODELS = (
    _elliptical,
    _gamma_frailty,
    _stable_frailty,
    _pair,
    _defaults,
    _order_statistic,
    _elliptical,
)


def _between(rng, low, high, *, whole=False):
    number = low * (high / low) ** rng.random()
    return round(number) if whole else float(f"{number:.3g}")


def _law(rng):
    text, low, high = FAMILIES[rng.choice(["light", "moderate", "heavy"])][rng.integers(3)]
    name, shape = text.split("(")[0], _between(rng, low, high)
    return text.format(shape), getattr(stats, name)(*[2] * text.count(","), shape)


def _copula(rng, least_correlation):
    name = rng.choice(["student", "clayton", "gumbel"])
    if name == "student":
        return Student(round(rng.uniform(least_correlation, 0.8), 2), _between(rng, 2, 20))
    theta = _between(rng, 0.1, 6) if name == "clayton" else _between(rng, 1.05, 4)
    return Frailty(str(name), theta, bool(rng.random() < 0.5))


def _made(copula):
    if isinstance(copula, Student):
        return rs.copulas.student(*copula)
    return getattr(rs.copulas, copula.name)(copula.theta, copula.survival)


def _joined(laws, copula):
    return lambda: rs.correlated(laws, _made(copula))
