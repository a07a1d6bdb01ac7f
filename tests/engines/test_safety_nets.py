"""A table that is wrong is caught by facts that do not come from it."""

import pytest
from scipy import stats

import raresum as rs
from raresum.laws.sum import Sum


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table.weighted(1e-4),
        lambda table: table.shifted(1e-3),
        lambda table: table.scaled(1.001).shifted(-0.006),
    ],
    ids=["mass", "mean", "variance"],
)
def test_a_spoilt_table_is_not_believed(spoil, monkeypatch):
    build = Sum.table
    monkeypatch.setattr(Sum, "table", lambda law, builder: spoil(build(law, builder)))
    total = rs.Sum([stats.gamma(2)] * 3)
    assert total.sf(30) == pytest.approx(stats.gamma.sf(30, 6), rel=1e-6, abs=0)  # by the lattice
    reading = total.engine._engines[0].expectation(rs.above(30))
    assert reading.error > 1e-5
    assert "mass, mean or variance" in reading.cause
