import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.sampling.problem import Problem
from raresum.sampling.soc import Family, Soc

OUTAGE = Problem.of([rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(4)))
SMALL = [stats.gamma(2)] * 3, rs.below(0.5)

TWIST = Family(
    "twist",
    lambda law, mu, rng: law.isf(np.exp(-rng.exponential(1 / (1 - mu)))),
    lambda law, mu, x: mu * law.logsf(x) - np.log1p(-mu),
    (-np.inf, 1),
)
SHIFT = Family(
    "shift",
    lambda law, c, rng: law.ppf(special.ndtr(rng.normal(c))),
    lambda law, c, x: c * (c / 2 - special.ndtri(law.cdf(x))),
    (-10, 10),
)
SIGMA = 0.3 * np.log(10)


def draw_tilted(law, theta, rng):
    """The paper's lognormal, by rejection from a gamma law."""
    saddle, terms = special.lambertw(theta * SIGMA**2).real, np.full(theta.shape, np.nan)
    while (left := np.isnan(terms)).any():
        tried = rng.gamma(saddle[left] / SIGMA**2, 1 / theta[left])
        kept = rng.exponential(size=len(tried)) > (np.log(tried) + saddle[left]) ** 2 / 2 / SIGMA**2
        terms[left] = np.where(kept, tried, np.nan)
    return terms


def weigh_tilted(law, theta, x):
    z = np.arange(-16, 8, 0.1)
    log_masses = stats.norm.logpdf(z) - theta[..., None] * np.exp(SIGMA * z)
    return theta * x + np.logaddexp.reduce(log_masses, axis=-1) + np.log(0.1)


TILT = Family("tilt", draw_tilted, weigh_tilted, (0, np.inf))


def outage_variance(method):
    return np.expm1(method.sampler(OUTAGE).log_second_moment() - 2 * np.log(2.3335e-12))


# The variances come from an independent recursion, which was good to about 2%.
@pytest.mark.parametrize(
    ("method", "variance"),
    [
        (Soc("hazard"), 14.7),
        (Soc("hazard", interpolation="log"), 7.3),
        (Soc("hazard", interpolation="pchip"), 7.8),
        (Soc("tilt"), 3.78),
        (Soc("tilt", 100), 1.69),
        (Soc("shift"), 57.7),
        (Soc("shift", 100), 47.7),
        (Soc(TWIST), 14.7),
        (Soc(TILT), 3.78),
        (Soc(SHIFT), 57.7),
    ],
)
def test_variances_at_the_papers_rarest_outage(method, variance):
    assert outage_variance(method) == pytest.approx(variance, rel=0.02)


def test_hrt_soc_is_the_hazard_case():
    samplers = (m.sampler(OUTAGE) for m in (Soc("hazard", 9), rs.HrtSoc(9)))
    ours, theirs = (sampler.draw(99, np.random.default_rng(1)).log_abs for sampler in samplers)
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("family", ["tilt", "shift"])
@pytest.mark.parametrize(
    "problem",
    [
        ([rs.lognormal_db(0, 3)] * 4, rs.below(1)),
        ([stats.levy()] * 3, rs.below(0.5)),
        ([stats.gamma(2), stats.expon(5), stats.weibull_min(2)], rs.above(20)),
        ([stats.gamma(3)] * 3, rs.sinr_outage(stats.gamma(4), 0.001, 0.1)),
        ([stats.uniform()] * 3, rs.above(2.9)),
    ],
)
def test_the_second_moment_is_that_of_the_samples(problem, family):
    sampler = pickle.loads(pickle.dumps(Soc(family).sampler(Problem.of(*problem))))
    log_samples = sampler.draw(100_000, np.random.default_rng(1)).log_abs
    for power, log_mean in [
        (1, np.log(rs.Sum(problem[0]).expect(problem[1]))),
        (2, sampler.log_second_moment()),
    ]:
        ratios = np.exp(power * log_samples - log_mean)
        assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) + 2e-3 * (power == 2) < 0.3


def test_a_tilt_is_perfect_for_an_exponential_payoff():
    method = Soc("tilt", s_max=20, interpolation="log")
    result = rs.estimate([stats.gamma(2)] * 4, lambda s: np.exp(-3 * s), method=method, rng=1)
    assert abs(result.value - 4.0**-8) < 4 * result.stderr
    assert result.relative_variance < 2e-3


@pytest.mark.parametrize("family", [TWIST, SHIFT], ids=lambda family: family.name)
@pytest.mark.parametrize("payoff", [rs.below(0.5), rs.above(14), np.sqrt])
def test_a_users_family_finds_the_value(family, payoff):
    result = rs.estimate(SMALL[0], payoff, method=Soc(family), rtol=0.05, rng=1)
    assert abs(result.value - rs.Sum(SMALL[0]).expect(payoff)) < 4 * result.stderr
    assert result.method == f"soc-{family.name}"


def test_a_family_may_leave_out_terms_that_cannot_matter():
    cut = Family(
        "cut",
        lambda law, c, rng: law.ppf(law.cdf(c) * rng.random(c.shape)),
        lambda law, c, x: np.where(x <= c, law.logcdf(c), np.inf),
        (0.5, np.inf),
    )
    result = rs.estimate(*SMALL, method=Soc(cut), rtol=0.05, rng=1)
    assert abs(result.value - stats.gamma(6).cdf(0.5)) < 4 * result.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"draw": lambda law, c, rng: SHIFT.draw(law, 0.9 * c, rng)}, "disagree"),
        ({"draw": lambda law, c, rng: SHIFT.draw(law, c[0] + 0 * c, rng)}, "disagree"),
        ({"draw": lambda law, c, rng: SHIFT.draw(law, c, np.random.default_rng())}, "from rng"),
        ({"draw": lambda law, c, rng: 1.0}, "one term for each control"),
        ({"draw": lambda law, c, rng: -SHIFT.draw(law, c, rng)}, "lies between 0 and inf"),
        ({"draw": lambda law, c, rng: c * np.nan}, "draw gave nan"),
        ({"draw": lambda law, c, rng: law.ppf(c * 0 + 1)}, "use isf"),
        ({"draw": lambda law, c, rng: c * 0}, "only an end"),
        ({"log_weight": lambda *given: SHIFT.log_weight(*given) + 0.2}, "integrates to 0.8187"),
        ({"log_weight": lambda *given: -SHIFT.log_weight(*given)}, "upside down"),
        ({"log_weight": lambda law, c, x: x * np.nan}, "no control within its bounds"),
        ({"log_weight": lambda law, c, x: x.ravel()}, "must broadcast"),
    ],
)
def test_a_bad_family_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=f"family 'shift'.*{message}"):
        Soc(replace(SHIFT, **changes)).sampler(Problem.of(*SMALL))


def test_a_slight_error_in_the_weights_gets_a_warning():
    family = replace(SHIFT, log_weight=lambda *given: SHIFT.log_weight(*given) + 0.01)
    with pytest.warns(rs.AccuracyWarning, match="integrates to 0.99, not 1"):
        Soc(family).sampler(Problem.of(*SMALL))


def test_an_error_in_a_users_function_says_where_it_arose():
    family = replace(SHIFT, log_weight=lambda law, c, x: max(c, 0))
    with pytest.raises(ValueError, match=r"log_weight\(law, control, x\) of the family 'shift'"):
        Soc(family).sampler(Problem.of(*SMALL))


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"name": 3}, TypeError),
        ({"name": " "}, ValueError),
        ({"draw": None}, TypeError),
        ({"bounds": 1}, TypeError),
        ({"bounds": (0, None)}, TypeError),
        ({"bounds": (1, 1)}, ValueError),
        ({"bounds": (0, np.nan)}, ValueError),
    ],
    ids=str,
)
def test_a_bad_argument_is_named(changes, error):
    with pytest.raises(error, match=next(iter(changes))):
        replace(SHIFT, **changes)


def test_an_unknown_family_lists_the_known_ones():
    with pytest.raises(ValueError, match="'hazard', 'tilt' or 'shift', not 'twist'"):
        Soc("twist")
    with pytest.raises(TypeError, match="a name or a Family"):
        Soc(20)
