"""A seeded, quick share of the problems. `python -m derived` runs over 2,000."""

import pytest

from derived.questions import generate
from generated.verdicts import RIGHT, judge


@pytest.mark.parametrize("seed", range(20))
def test_every_answer_is_the_oracles(seed):
    outcomes = judge(generate(seed))
    assert outcomes
    assert not [str(outcome) for outcome in outcomes if outcome.verdict != RIGHT]
