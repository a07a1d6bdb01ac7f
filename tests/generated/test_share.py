"""A seeded, quick share of the generated problems. `make test-generated` runs thousands."""

import pytest

from generated.questions import generate
from generated.verdicts import RIGHT, judge


@pytest.mark.parametrize("seed", range(50))
def test_every_answer_is_the_oracles(seed):
    assert not [str(outcome) for outcome in judge(generate(seed)) if outcome.verdict != RIGHT]
