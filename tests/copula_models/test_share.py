"""A quick share of the problems under every copula, and a check of their oracles."""

import pytest
from scipy import stats

from copula_models.cases import MODELS, generate
from copula_models.oracle import Frailty, Student, pair_tail, weibull_tail
from hidden_factor.cases import RIGHT, judge


@pytest.mark.parametrize("seed", range(len(MODELS)))
def test_the_estimate_is_right(seed):
    case = generate(seed)
    outcome = judge(case, seed)
    assert outcome.verdict == RIGHT, f"{case}: {outcome}"


def test_the_oracles_meet_published_values_and_each_other():
    lomax, weibull = (stats.lomax(0.9), stats.lomax(1.8)), [stats.weibull_min(0.5)] * 2
    found = pair_tail(Frailty("clayton", 1.2, False), *lomax, 1, False)[0]
    assert found == pytest.approx(0.315835041363441)  # GEMAct's supplement
    found = pair_tail(Frailty("gumbel", 2, True), *weibull, 300, True)[0]
    assert found / weibull_tail(2, 2, 300, True) == pytest.approx(1)
    assert Student(0.2, 4).exceedances(100, 0.01)[71:].sum() == pytest.approx(5.258121847e-05)
