import math
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.laws import record_fall
from raresum.tables.atoms import TooRough


def agrees(result, value, accuracy=0.0):
    return result.converged and abs(result.value - value) <= 4 * result.stderr + accuracy * value


@pytest.mark.parametrize(("premium", "reserve"), [(5, 0), (5, 100), (3.1, 500), (3e4, 20)])
def test_exponential_claims(premium, reserve):
    load = 1.5 * 2 / premium
    result = rs.ruin_probability(stats.expon(scale=2), 1.5, premium, reserve, rng=1)
    assert agrees(result, load * math.exp(-(1 - load) * reserve / 2), 1e-9)


def test_heavy_claims_follow_their_asymptote():
    """One large claim ruins: the limit is load / (1 - load) times the integrated tail."""
    result = rs.ruin_probability(stats.lomax(3), 1, 2, 1e7, rtol=1e-3, rng=1)
    assert agrees(result, 1e-14 / 3, 1e-5)


def test_claims_with_a_least_size():
    """Below the least claim, survival grows as (1 - load) exp(rate reserve / premium)."""
    result = rs.ruin_probability(stats.uniform(2, 1), 1, 4, 1.5, rtol=1e-3, rng=1)
    assert agrees(result, 1 - (1 - 2.5 / 4) * math.exp(1.5 / 4))


@pytest.mark.parametrize(
    ("claims", "premium"), [(stats.gamma(2), 2), (stats.gamma(2), 1), (stats.pareto(1), 1e9)]
)
def test_certain_ruin_says_why(claims, premium):
    with pytest.warns(rs.RareSumWarning, match="does not exceed the expected claims"):
        result = rs.ruin_probability(claims, 1, premium, 100)
    assert (result.value, result.stderr, result.converged) == (1, 0, True)


@pytest.mark.parametrize("name", ["rate", "premium", "reserve"])
def test_bad_input(name):
    with pytest.raises(ValueError, match=name):
        rs.ruin_probability(stats.expon(), **{"rate": 1, "premium": 2, "reserve": 1, name: -1})


def test_bad_options_are_blamed_on_the_call_that_took_them():
    def ruin(**options):
        return rs.ruin_probability(stats.expon(), 1, 2, 1, **options)

    with pytest.raises(TypeError, match=r"^ruin_probability\(\) .* 'horizont'. It takes horizon"):
        ruin(horizont=5)
    for options in {"horizon": -1}, {"horizon": math.nan}, {"rtol": 0, "horizon": 1}:
        with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
            ruin(**options)
    with pytest.raises(ValueError, match="without sampling, so not by 'naive'"):
        ruin(horizon=1, method="naive")


def test_claims_with_too_many_atoms_are_thinned_within_a_stated_error(monkeypatch):
    losses = np.random.default_rng(1).pareto(2.5, 3000)
    monkeypatch.setattr(record_fall, "MAX_JUMPS", 2000)
    monkeypatch.setattr(record_fall, "KEPT", 300)
    fall, x = record_fall.record_fall(rs.empirical(losses)), np.linspace(0, losses.max(), 500)[:-1]
    tails = np.maximum(losses - x[:, None], 0).mean(axis=1) / losses.mean()
    miss = np.abs(np.exp(fall.logsf(x)) / tails - 1).max()
    assert 1e-6 < miss < fall.flaws.errors.min() < 1e-2


@pytest.mark.parametrize("horizon", [1, math.inf])
def test_claims_that_no_table_holds_are_refused_by_name(horizon, monkeypatch):
    claims = rs.empirical([1, 2])
    monkeypatch.setattr(claims, "usable_table", Mock(side_effect=TooRough))
    with pytest.raises(ValueError, match=r"the claims <empirical law of 2 .* Round their data"):
        rs.ruin_probability(claims, 1, 2, 5, horizon)
