"""A quick share of the problems whose factor is hidden, and a check of their oracle."""

import pytest
from scipy import stats

from hidden_factor.cases import MISS, RIGHT, generate, judge
from hidden_factor.oracle import Group, answer


@pytest.mark.parametrize("seed", range(24))
def test_the_estimate_is_right(seed):
    case = generate(seed)
    outcome = judge(case, seed)
    assert outcome.verdict == RIGHT, f"{case}: {outcome}"


def test_a_wrong_value_is_a_miss():
    case = generate(1)
    assert judge(case._replace(value=1.1 * case.value), 1).verdict == MISS


@pytest.mark.parametrize("kind", ["below", "above"])
def test_the_oracle_meets_a_closed_form(kind):
    total = stats.gamma(10)
    threshold = total.ppf(1e-9) if kind == "below" else total.isf(1e-9)
    value, accuracy = answer([Group(stats.gamma(2), 5, 1e-6)], kind, threshold)
    assert abs(value / 1e-9 - 1) < accuracy < 0.01
