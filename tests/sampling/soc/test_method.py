import pickle

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.sampling.problem import Problem
from raresum.sampling.soc import Soc
from raresum.sampling.soc.blocks import block_sizes
from reference import PAPER_ROWS

OUTAGE = [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(6))
SINR = (
    [rs.lognormal_db(0, 4)] * 10,
    rs.sinr_outage(rs.lognormal_db(10, 4), rs.from_db(-24), rs.from_db(-10)),
)
OUTAGE_VALUE, SINR_VALUE = 5.4681347e-07, 1.051297e-07


def assert_hits(value, terms, payoff, method, rtol=0.05):
    result = rs.estimate(terms, payoff, method=method, rtol=rtol, rng=1)
    assert result.converged
    assert abs(result.value - value) < 4 * result.stderr
    return result


@pytest.mark.parametrize("row", PAPER_ROWS, ids=lambda row: row.name)
def test_reference_values(row):
    assert_hits(row.value, *row.problem(), "hrt-soc")


def inside_a_shifted_support(s):
    return np.sqrt(s - 5000) ** 2 * np.exp(-5 * (s - 5000))


CLOSED_FORMS = {
    "shifted": ([stats.expon(1000)] * 5, rs.below(5000.1), stats.gamma(5).cdf(0.1)),
    "shifted, a function": ([stats.expon(1000)] * 5, inside_a_shifted_support, 5 / 6**6),
    "bounded, left": ([stats.uniform()] * 5, rs.below(0.1), 0.1**5 / 120),
    "bounded, right": ([stats.uniform()] * 3, rs.above(2.7), 0.3**3 / 6),
    "bounded, a function": ([stats.uniform()], lambda s: np.sqrt(1 - s), 2 / 3),
    "infinite at the bottom": ([stats.expon()] * 3, np.log, special.digamma(3)),
    "infinite at the top": ([stats.uniform()] * 2, lambda s: np.log(2 - s), np.log(4) - 1.5),
    "changes sign": ([stats.expon()] * 3, np.cos, -0.25),
    "negative": ([stats.expon()] * 3, lambda s: 2 - s, -1),
    "jump, left": ([stats.expon()] * 10, lambda s: s < 0.5, stats.gamma(10).cdf(0.5)),
    "jump, right": ([stats.expon()] * 10, lambda s: s > 40, stats.gamma(10).sf(40)),
    "one term": ([stats.lognorm(1)], rs.above(300), stats.lognorm(1).sf(300)),
    "tiny units": ([stats.gamma(2, scale=1e-13)] * 5, rs.below(1e-13), stats.gamma(10).cdf(1)),
    "unlike terms": ([stats.gamma(a) for a in (0.5, 1, 3)], rs.above(30), stats.gamma(4.5).sf(30)),
    "Rayleigh SINR": (
        [stats.expon()] * 3,
        rs.sinr_outage(stats.expon(scale=1e4), 1, 0),
        1 - (1 + 1e-4) ** -3,
    ),
}


@pytest.mark.parametrize("method", ["hrt-soc", "hrt-soc-ag"])
@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_closed_forms(case, method):
    terms, payoff, value = CLOSED_FORMS[case]
    assert_hits(value, terms, payoff, method)


@pytest.mark.parametrize("family", ["tilt", "shift"])
@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_closed_forms_by_other_families(case, family):
    terms, payoff, value = CLOSED_FORMS[case]
    if (case, family) == ("one term", "tilt"):
        with pytest.raises(ValueError, match="heavy-tailed"):
            rs.estimate(terms, payoff, method=Soc(family))
    else:
        assert assert_hits(value, terms, payoff, Soc(family)).method == f"soc-{family}"


@pytest.mark.parametrize("interpolation", ["log", "pchip"])
@pytest.mark.parametrize("case", ["bounded, right", "changes sign", "jump, left", "jump, right"])
def test_closed_forms_under_other_interpolations(case, interpolation):
    terms, payoff, value = CLOSED_FORMS[case]
    assert_hits(value, terms, payoff, rs.HrtSoc(interpolation=interpolation))


@pytest.mark.parametrize("block", [2, 3, (1, 2, 3, 1, 3), np.array([2, 4, 4])], ids=str)
@pytest.mark.parametrize(("problem", "value"), [(OUTAGE, OUTAGE_VALUE), (SINR, SINR_VALUE)])
def test_any_blocks_in_both_applications(problem, value, block):
    assert assert_hits(value, *problem, rs.HrtSoc(block=block)).method == "hrt-soc-ag"


@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize(("problem", "value"), [(OUTAGE, OUTAGE_VALUE), (SINR, SINR_VALUE)])
def test_a_fresh_solve_at_each_state(problem, value, block):
    assert_hits(value, *problem, rs.HrtSoc(s_max=40, block=block, forward="solve"), rtol=0.2)


@pytest.mark.parametrize(
    ("block", "terms", "sizes"),
    [(2, 6, (2, 2, 2)), (2, 7, (2, 2, 3)), (3, 8, (3, 5)), (4, 3, (3,)), (1, 2, (1, 1))],
)
def test_the_last_block_takes_the_remainder(block, terms, sizes):
    assert block_sizes(block, terms) == sizes


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"mesh": 0}, ValueError),
        ({"mesh": 10**7}, ValueError),
        ({"mesh": 2.5}, TypeError),
        ({"mesh": True}, TypeError),
        ({"mesh": np.nan}, TypeError),
        ({"mesh": np.inf}, TypeError),
        ({"s_max": 0}, ValueError),
        ({"s_max": np.nan}, ValueError),
        ({"s_max": np.inf}, ValueError),
        ({"s_max": "40"}, TypeError),
        ({"block": 0}, ValueError),
        ({"block": []}, ValueError),
        ({"block": [2, -1]}, ValueError),
        ({"block": "22"}, TypeError),
        ({"block": [2.5]}, TypeError),
        ({"forward": "fresh"}, ValueError),
        ({"interpolation": "cubic"}, ValueError),
    ],
    ids=str,
)
def test_a_bad_setting_is_named(settings, error):
    with pytest.raises(error, match=next(iter(settings))):
        rs.HrtSoc(**settings)


def test_settings_that_contradict_the_problem():
    with pytest.raises(ValueError, match="add up to 7, but there are 10"):
        rs.estimate(*OUTAGE, method=rs.HrtSoc(block=[3, 4]))
    with pytest.raises(ValueError, match="s_max must exceed 6"):
        rs.estimate([stats.expon(3)] * 2, np.sqrt, method=rs.HrtSoc(s_max=5))
    with pytest.raises(ValueError, match="smaller mesh"):
        rs.estimate([stats.lognorm(1)] * 1000, rs.below(900), method=rs.HrtSoc(mesh=5000))


def test_a_sampler_draws_the_same_after_pickling():
    sampler = rs.HrtSoc(block=2).sampler(Problem.of(*SINR))
    first, second = (
        one.draw(100, np.random.default_rng(1)).log_abs
        for one in (sampler, pickle.loads(pickle.dumps(sampler)))
    )
    np.testing.assert_array_equal(first, second)


def test_a_whole_float_is_a_size():
    assert rs.HrtSoc(mesh=20.0, block=[2.0, 8]) == rs.HrtSoc(mesh=20, block=(2, 8))
    assert type(rs.HrtSoc(block=np.float64(2)).block) is int
