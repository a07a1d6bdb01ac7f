import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import raresum as rs
from raresum.estimation.ruin import horizon as by_date
from raresum.estimation.ruin import seal
from raresum.tables.atoms import TooRough
from raresum.tables.table import Loose

LOSSES = 1 + np.random.default_rng(1).pareto(1.4, 300)


def holds(result, value, accuracy=1e-9):
    """Whether the result is right, by the error that it states."""
    return result.converged and abs(result.value - value) <= 2 * result.stderr + accuracy * value


def too_rough(*_):
    raise TooRough


def exponential_ruin(rate, premium, reserve, horizon):
    """The classical integral for claims of mean 1. It cancels, so it serves only common ruin."""
    load, income = rate / premium, premium * horizon
    root = math.sqrt(load)

    def integrand(angle):
        gap = (1 - root) ** 2 + 4 * root * math.sin(angle / 2) ** 2
        size = math.exp(reserve * (root * math.cos(angle) - 1) - income * gap)
        return size * math.sin(reserve * root * math.sin(angle) + angle) * math.sin(angle) / gap

    later = integrate.quad(integrand, 0, math.pi, points=np.geomspace(1e-3, 3, 9), epsabs=1e-13)[0]
    return min(load * math.exp((load - 1) * reserve), 1) - 2 * load / math.pi * later


def simulated(claims, rate, premium, reserve, horizon, paths=40_000):
    law, rng = rs.Sum([claims]), np.random.default_rng(1)
    time, paid, ruined = np.zeros(paths), np.zeros(paths), 0
    while time.size:
        time += rng.exponential(1 / rate, time.size)
        time, paid = time[time <= horizon], paid[time <= horizon]
        paid += law.rvs(time.size, rng)
        solvent = paid <= reserve + premium * time
        time, paid, ruined = time[solvent], paid[solvent], ruined + (~solvent).sum()
    return ruined / paths, math.sqrt(ruined * (1 - ruined / paths)) / paths


@pytest.mark.parametrize(
    ("claims", "insurer", "value", "accuracy"),
    [
        # Seal's formula, summed as a series in closed form.
        (stats.expon(), (1, 1.1, 100, 100), 1.7102619491845e-10, 1e-9),
        (stats.expon(), (1, 1.1, 25, 1), 1.5519470386634e-09, 1e-9),
        (stats.gamma(2), (3, 5, 90, 5), 1.626395550606e-10, 1e-9),
        (1, (1, 1.25, 20.5, 8), 9.683358675478863e-10, 1e-9),
        # Seal's formula, by quadrature in time over compound sums.
        (stats.lomax(3), (1, 0.6, 1000, 10), 9.9833177e-09, 1e-6),
    ],
)
def test_rare_ruin(claims, insurer, value, accuracy):
    result = rs.ruin_probability(claims, *insurer, rtol=1e-6)
    assert holds(result, value, accuracy)
    assert (result.method, result.samples) == ("seal", 0)


@pytest.mark.parametrize("insurer", [(1, 1.1, 0, 1), (2, 1.5, 10, 20), (1, 1, 30, 2000)])
def test_any_premium_and_reserve(insurer):
    assert holds(
        rs.ruin_probability(stats.expon(), *insurer, rtol=1e-6), exponential_ruin(*insurer)
    )


@pytest.mark.parametrize(
    ("claims", "insurer"),
    [
        (stats.pareto(0.8), (1, 10, 50, 3)),
        (stats.uniform(0, 2), (1, 1.1, 1, 1)),
        (stats.zipf(2.5), (1, 2.2, 20, 20)),
        (stats.poisson(0.5), (3, 1, 2, 4)),
        (rs.layer(stats.lomax(2), deductible=1, width=3), (4, 1.2, 5, 10)),
        (rs.empirical(LOSSES), (10, 30, 20, 2)),
    ],
)
def test_against_plain_paths(claims, insurer):
    result, (share, stderr) = rs.ruin_probability(claims, *insurer), simulated(claims, *insurer)
    assert result.converged
    assert abs(result.value - share) < 4 * stderr < 0.1 * share


@pytest.mark.parametrize("premium", [0, 1e-9])
def test_with_no_premium_ruin_is_a_tail_of_the_claims(premium):
    assert holds(rs.ruin_probability(2, 1, premium, 20, 3), stats.poisson.sf(10, 3))
    limited = rs.mixture([2, stats.uniform(0, 1)], [0.5, 0.5])  # ties with the reserve
    value = rs.compound(stats.poisson(1), limited).sf(4)
    assert holds(rs.ruin_probability(limited, 1, premium, 4, 1), value, 1e-6)


def test_no_time_or_no_claims():
    for claims, horizon in (stats.expon(), 0), (0, 5):
        result = rs.ruin_probability(claims, 1, 1, 0, horizon)
        assert (result.value, result.stderr, result.converged) == (0, 0, True)


def test_a_horizon_so_near_that_one_claim_is_all_that_can_come():
    assert holds(rs.ruin_probability(stats.expon(), 2, 1, 3, 1e-20), 2e-20 * math.exp(-3))


def test_a_value_below_the_floats_keeps_its_logarithm():
    result = rs.ruin_probability(1, 1, 1e-3, 300.5, 1)
    assert result.log_value == pytest.approx(
        np.logaddexp.reduce(stats.poisson.logpmf(np.arange(301, 330), 1)), abs=1e-6
    )


def test_a_far_date_is_as_good_as_never():
    ever = math.exp(-5) / 2
    assert holds(rs.ruin_probability(stats.expon(), 1, 2, 10, 1e300, rtol=1e-6), ever)


def test_a_date_too_far_to_follow_gets_honest_bounds(monkeypatch):
    monkeypatch.setattr(by_date, "SHORTER", (10.0,))
    with pytest.warns(rs.AccuracyWarning, match="only known to lie below ruin at any time"):
        result = rs.ruin_probability(stats.expon(), 1, 1.1, 5, 50)
    assert not result.converged
    assert result.interval[0] < exponential_ruin(1, 1.1, 5, 50) < result.interval[1]


@pytest.mark.parametrize(
    ("claims", "insurer"),
    [(stats.gamma(0.3), (1, 0.9, 12, 5)), (rs.empirical([1, 3]), (1, 2, 23, 9))],
)
def test_rounded_claims_state_their_error(claims, insurer, monkeypatch):
    exact = rs.ruin_probability(claims, *insurer)
    monkeypatch.setattr(by_date.Builder, "foresee", too_rough)
    rounded = rs.ruin_probability(claims, *insurer, rtol=1e-3)
    assert exact.stderr < rounded.stderr
    assert holds(rounded, exact.value)


def test_grids_that_cannot_meet_the_tolerance_warn(monkeypatch):
    monkeypatch.setattr(by_date, "SIZES", by_date.SIZES[:3])
    with pytest.warns(rs.AccuracyWarning, match="too rough for the finest grid"):
        assert not rs.ruin_probability(rs.empirical(LOSSES), 10, 30, 20, 2, rtol=1e-7).converged


def test_grids_far_coarser_than_the_claims_and_the_reserve_are_not_believed(monkeypatch):
    """On them, ruin is close to the load whatever the reserve: here 0.98, for 0.957."""
    monkeypatch.setattr(by_date, "SIZES", by_date.SIZES[:4])
    monkeypatch.setattr(by_date.Builder, "foresee", too_rough)
    with pytest.raises(ValueError, match="too many atoms or kinks"):
        rs.ruin_probability(stats.lomax(3), 1, 0.505, 2, 25_000)


@pytest.mark.parametrize("claims", [rs.empirical([1, 3]), stats.gamma(100, scale=0.02)])
def test_strides_through_the_counts_lose_nothing(claims, monkeypatch):
    """Sums of 1 and 3 are odd or even with their count, and nearly equal claims are a comb."""
    strided = rs.ruin_probability(claims, 1, 2, 20, 150)
    monkeypatch.setattr(seal.Seal, "_stride", lambda *_: 1)
    monkeypatch.setattr(
        seal, "log_series", lambda terms, last, *_: (np.logaddexp.reduce(terms(range(1, last))), 0)
    )
    assert holds(strided, rs.ruin_probability(claims, 1, 2, 20, 150).value)


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [({"doubt": 0.01}, "too rough, or its formula"), ({"loose": Loose(-3, 1, 9)}, "unaccounted")],
)
def test_what_the_claims_table_gets_wrong_is_passed_on(flaw, cause, monkeypatch):
    claims = rs.empirical([1, 2])
    monkeypatch.setattr(claims, "usable_table", lambda own, **_: replace(own.table(claims), **flaw))
    with pytest.warns(rs.AccuracyWarning, match=cause):
        assert not rs.ruin_probability(claims, 1, 3, 5, 2).converged
