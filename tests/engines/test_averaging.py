"""Sums of many terms are built from coarser tables than their number alone would allow."""

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.engines.protocol import AIM
from raresum.engines.tabulated.engine import SUMMED
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy


@pytest.mark.parametrize(
    ("terms", "sums"),
    [
        ([stats.lognorm(s) for s in np.linspace(0.5, 1.5, 40)], [18, 25, 40, 60, 100, 300]),
        ([stats.uniform(0, width) for width in np.linspace(1, 2, 33)], [8, 15, 25, 35, 40]),
        ([stats.weibull_min(0.5)] * 1000, [1200, 1800, 2500, 4000]),
    ],
)
def test_each_table_leaves_a_small_share_of_its_tolerance_in_the_sum(terms, sums):
    law = rs.Sum(terms)
    coarse, fine = (
        Builder(Accuracy(90, tolerance)).table(law).log_tails(np.array(sums, float), closed=True)[0]
        for tolerance in (AIM, 1e-10)
    )
    assert np.abs(coarse - fine).max() < SUMMED * AIM * len(terms)
