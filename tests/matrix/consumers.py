"""What takes a law. Each consumer returns what raresum finds, and what the reference gives."""

import json
import pickle
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, special, stats
from typer.testing import CliRunner

import raresum as rs
from matrix import reference as ref
from matrix.kinds import DATA
from matrix.recipe import either_sign
from raresum.cli import app

TAIL = 1e-4
BLUR = 0.5  # the deviation of a normal term, beside which the reference resolves any atom
NOISE = stats.norm(0, BLUR)
SAMPLED = {"rtol": 0.02, "rng": 1}
CONSUMERS = {}


class Outcome(NamedTuple):
    """A sampled outcome has a standard error. Others are judged against `scale`, if it is given."""

    found: float
    expected: float
    stderr: float = 0.0
    scale: float = 0.0


def consumer(function):
    CONSUMERS[function.__name__.strip("_").replace("_", " ")] = function
    return function


def own(kind):
    return rs.Sum([kind.law])


def blurred_tail(points, x):
    return points.expect(lambda s: special.ndtr((s - x) / BLUR))


def threshold(points):
    return points.cut(TAIL) + BLUR


def as_term(law, points):
    """Ask about a law's sum with a normal term, for which it must give its table or its tree."""
    x = threshold(points)
    return Outcome(rs.Sum([law, NOISE]).sf(x), blurred_tail(points, x))


def sampled(estimate, expected):
    assert estimate.converged
    return Outcome(estimate.value, expected, estimate.stderr)


# The questions of Sum.


@consumer
def sf(kind):
    x = kind.points.cut(TAIL)
    return Outcome(own(kind).sf(x), kind.points.sf(x))


@consumer
def logcdf(kind):
    x = kind.points.cut(0.99)
    return Outcome(np.exp(own(kind).logcdf(x)), kind.points.cdf(x), scale=1e-6)


@consumer
def pdf(kind):
    points = kind.points
    if not points.has_density:
        return Outcome(own(kind).pdf(points.cut(0.3)), 0)
    i = np.abs(points.x - points.cut(0.3)).argmin()
    return Outcome(own(kind).pdf(points.x[i]), points.masses[i] / points.widths[i])


@consumer
def pmf(kind):
    points = kind.points
    x = points.x[np.where(points.widths, 0, points.masses).argmax()]
    return Outcome(own(kind).pmf(x), points.masses[(points.x == x) & (points.widths == 0)].sum())


@consumer
def isf(kind):
    return Outcome(own(kind).isf(1.1 * TAIL), kind.points.isf(1.1 * TAIL))


@consumer
def ppf(kind):
    return Outcome(own(kind).ppf(0.0123), kind.points.isf(1 - 0.0123), scale=1)


@consumer
def mean(kind):
    return Outcome(own(kind).mean(), kind.points.expect(lambda s: s), scale=1)


@consumer
def var(kind):
    centre = kind.points.expect(lambda s: s)
    return Outcome(own(kind).var(), kind.points.expect(lambda s: (s - centre) ** 2))


@consumer
def expect(kind):
    return Outcome(own(kind).expect(_bump), kind.points.expect(_bump))


def _bump(s):
    return s * s / (1 + (s - 4) ** 2)


@consumer
def expected_shortfall(kind):
    start = kind.points.isf(0.0123)
    excess = kind.points.expect(lambda s: np.maximum(s - start, 0))
    return Outcome(own(kind).expected_shortfall(0.0123), start + excess / 0.0123)


@consumer
def rvs(kind):
    draws = _bump(own(kind).rvs(20_000, rng=1))
    return Outcome(draws.mean(), kind.points.expect(_bump), stats.sem(draws))


@consumer
def pickle_(kind):
    law, x = own(kind), kind.points.cut(0.3)
    law.sf(x)  # its caches must not stand in the way
    return Outcome(pickle.loads(pickle.dumps(law)).sf(x), kind.points.sf(x))


@consumer
def plot(kind):
    x, tails = own(kind).plot(Figure().subplots()).lines[1].get_data()
    i = np.abs(tails - 0.3).argmin()
    return Outcome(tails[i], kind.points.sf(x[i]), scale=1e-9)


# The ways to make a law from laws.


@consumer
def term(kind):
    return as_term(kind.law, kind.points)


@consumer
def copies(kind):
    return as_term(rs.Sum([kind.law] * 3), ref.total(*[kind.points] * 3))


@consumer
def compound(kind):
    points = ref.compound(lambda z: np.exp(0.7 * (z - 1)), kind.points.mapped(lambda x: x / 2))
    return as_term(rs.compound(stats.poisson(0.7), rs.product(0.5, kind.law)), points)


@consumer
def count(kind):
    law = rs.compound(kind.law, stats.expon())
    return Outcome(law.sf(20), kind.points.expect(lambda n: special.gammaincc(abs(n), 20)))


@consumer
def mixture(kind):
    points = ref.mixed([kind.points, ref.atoms(1)], [0.25, 0.75])
    return as_term(rs.mixture([kind.law, 1], [1, 3]), points)


def _layer(kind):
    start, end = (np.rint(64 * kind.points.cut(tail)) / 64 for tail in (0.6, 0.02))
    width = max(end - start, 1)
    points = kind.points.mapped(lambda x: np.clip(x - start, 0, width))
    return rs.layer(kind.law, deductible=start, width=width), points


@consumer
def layer(kind):
    law, points = _layer(kind)
    return Outcome(law.mean(), points.expect(lambda s: s))


@consumer
def layer_as_term(kind):
    return as_term(*_layer(kind))


@consumer
def negated(kind):
    return as_term(rs.product(-2, kind.law), kind.points.mapped(lambda x: -2 * x))


@consumer
def product(kind):
    x = 1.2 * kind.points.cut(TAIL)
    chances = kind.points.expect(lambda s: special.ndtr(np.log(np.maximum(s, 1e-9) / x) / 0.2))
    return Outcome(rs.product(kind.law, stats.lognorm(0.2)).sf(x), chances)


@consumer
def product_as_term(kind):
    law, x = rs.product(kind.law, stats.norm(1, 0.2)), 1.2 * threshold(kind.points)
    chances = kind.points.expect(lambda s: special.ndtr((s - x) / np.hypot(0.2 * s, BLUR)))
    return Outcome(rs.Sum([law, NOISE]).sf(x), chances)


@consumer
def product_with_atoms(kind):
    points = ref.mixed([kind.points, kind.points.mapped(lambda x: 1.25 * x)], [0.75, 0.25])
    return as_term(rs.product(kind.law, rs.empirical([1, 1.25], [3, 1])), points)


@consumer
def transform(kind):
    x = kind.points.cut(TAIL)
    return Outcome(rs.transform(kind.law, np.arcsinh).sf(np.arcsinh(x)), kind.points.sf(x))


@consumer
def transform_as_term(kind):
    def bend(x):
        return np.hypot(x - 2, 1)

    return as_term(rs.transform(kind.law, bend), kind.points.mapped(bend))


@consumer
def maximum(kind):
    x = kind.points.cut(0.3)
    law = rs.maximum([kind.law, kind.law, stats.norm(x)])
    return Outcome(law.cdf(x), kind.points.cdf(x) ** 2 / 2)


@consumer
def maximum_as_term(kind):
    points = kind.points.greatest(lambda log_u: 3 * log_u)
    return as_term(rs.maximum([kind.law] * 3), points)


@consumer
def minimum_as_term(kind):
    flipped = kind.points.mapped(np.negative)
    points = flipped.greatest(lambda log_u: log_u + np.expm1(log_u)).mapped(np.negative)
    return as_term(rs.minimum(kind.law, count=stats.poisson(1, loc=1)), points)


@consumer
def largest(kind):
    """Of two copies and a constant: both copies if they pass it, and else the greater one."""
    points, floor = kind.points, kind.points.cut(0.5)
    high = points.where(points.x > floor)
    share, greater = points.cdf(floor), points.greatest(lambda log_u: 2 * log_u)
    parts = [ref.total(high, high)]
    parts += [own.mapped(lambda x: x + floor) for own in (high, greater.where(greater.x < floor))]
    return as_term(rs.largest([kind.law, kind.law, floor], 2), ref.mixed(parts, [1, 2 * share, 1]))


@consumer
def law_of_ones_own(kind):
    points = ref.mixed([kind.points, kind.points.mapped(np.negative)], [0.5, 0.5])
    return as_term(either_sign(kind.law), points)


@consumer
def signal(kind):
    outage = rs.sinr_outage(kind.law, threshold=1, noise=0.5)
    expected = kind.points.expect(lambda s: stats.gamma.sf(s - 0.5, 3, scale=0.5))
    return Outcome(rs.Sum([stats.gamma(3, scale=0.5)]).expect(outage), expected)


# Sampling.


@consumer
def estimate(kind):
    points = ref.total(kind.points, kind.points)
    x = threshold(points)
    found = rs.estimate([kind.law, kind.law, NOISE], rs.above(x), **SAMPLED)
    return sampled(found, blurred_tail(points, x))


@consumer
def estimate_alone(kind):
    x = kind.points.cut(TAIL)
    return sampled(rs.estimate([kind.law], rs.above(x), **SAMPLED), kind.points.sf(x))


def _value_at_risk(points):
    return optimize.brentq(lambda x: blurred_tail(points, x) - TAIL, -10, 90, xtol=1e-12)


@consumer
def sampled_quantile(kind):
    found = rs.estimate([kind.law, NOISE], rs.upper_quantile(TAIL), rtol=2e-3, rng=1)
    return sampled(found, _value_at_risk(kind.points))


def _mean_in_tail(points, x):
    return points.expect(lambda s: s * special.ndtr((s - x) / BLUR)) / blurred_tail(points, x)


@consumer
def scenarios(kind):
    x = threshold(kind.points)
    values, weights = rs.scenarios([kind.law, NOISE], rs.above(x), 4000, rng=1)
    found = weights @ values[:, 0]
    stderr = np.linalg.norm(weights * (values[:, 0] - found))
    return Outcome(found, _mean_in_tail(kind.points, x), stderr)


@consumer
def allocate(kind):
    values, stderrs = rs.allocate([kind.law, NOISE], TAIL)
    return Outcome(values[0], _mean_in_tail(kind.points, _value_at_risk(kind.points)), stderrs[0])


# Dependence, with a normal term.


def _joint_tail(points, x, above_given):
    """Integrate over the law's normal score. `above_given` takes that, and the other term's."""
    tails = np.clip(points.masses[::-1].cumsum()[::-1][1:], 1e-300, 1)
    borders = np.maximum.accumulate(-special.ndtri(tails)).clip(-8, 8)
    edges = np.union1d(borders, np.linspace(-8, 8, 40_001))
    scores = (edges[1:] + edges[:-1]) / 2
    needed = (x - points.x[borders.searchsorted(scores)]) / BLUR
    return -np.diff(special.ndtr(-edges)) @ above_given(scores, needed)


def _gaussian(score, needed):
    return special.ndtr((0.4 * score - needed) / np.sqrt(1 - 0.4**2))


def _clayton(score, needed):
    """That of the survival copula with θ = 1, which joins the upper tails."""
    u, v = special.ndtr(-score), special.ndtr(-needed)
    return (v / (u + v - u * v)) ** 2


@consumer
def one_factor_sum(kind):
    x = threshold(kind.points)
    found = rs.Sum(rs.correlated([kind.law, NOISE], 0.4)).sf(x)
    return Outcome(found, _joint_tail(kind.points, x, _gaussian))


@consumer
def correlated(kind):
    x = threshold(kind.points)
    found = rs.estimate(rs.correlated([kind.law, NOISE], 0.4), rs.above(x), **SAMPLED)
    return sampled(found, _joint_tail(kind.points, x, _gaussian))


@consumer
def copula(kind):
    x = threshold(kind.points)
    terms = rs.correlated([kind.law, NOISE], rs.copulas.clayton(1, survival=True))
    return sampled(
        rs.estimate(terms, rs.above(x), **SAMPLED), _joint_tail(kind.points, x, _clayton)
    )


# Ruin, with one claim per unit of time.


@consumer
def ruin(kind):
    """The deepest fall is a geometric sum, of terms whose density is the claims' tail."""
    points, mean = kind.points, max(kind.points.expect(lambda s: s), 0.1)
    found = rs.ruin_probability(kind.law, 1, 4 * mean, 6, **SAMPLED)
    cells = ref.GRID[ref.GRID >= 0] + ref.STEP / 2
    above = np.append(points.masses[::-1].cumsum()[::-1], 0)
    heights = (
        above[points.x.searchsorted(cells)] + above[points.x.searchsorted(cells, "right")]
    ) / 2
    falls = ref.compound(lambda z: 3 / (4 - z), ref.atoms(cells, heights))
    return sampled(found, falls.sf(6))._replace(scale=100 * found.value)


@consumer
def ruin_by_a_date(kind):
    """The reference is plain simulation."""
    points, mean = kind.points, max(kind.points.expect(lambda s: s), 0.1)
    found = rs.ruin_probability(kind.law, 1, mean, 2.2 * mean, horizon=2, rtol=1e-3)
    rng, shape = np.random.default_rng(1), (100_000, 14)
    times = rng.exponential(size=shape).cumsum(axis=1)
    claims = points.x[np.maximum(points.masses, 0).cumsum()[:-1].searchsorted(rng.random(shape))]
    ruined = ((claims.cumsum(axis=1) > mean * (2.2 + times)) & (times < 2)).any(axis=1)
    return sampled(found, ruined.mean())._replace(stderr=np.hypot(stats.sem(ruined), found.stderr))


@consumer
def terminal(kind):
    x = threshold(kind.points)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "data.csv"), DATA, header="loss", comments="")
        data = ["--data", str(file)] * ("data" in kind.spelled)
        terms = ["--term", kind.spelled, "--term", f"norm(0, scale={BLUR})"]
        line = ["estimate", *data, *terms, "--above", repr(x), "--exact", "--json"]
        run = CliRunner().invoke(app, line, catch_exceptions=False)
    assert run.exit_code == 0, run.stderr
    return Outcome(json.loads(run.stdout)["value"], blurred_tail(kind.points, x))
