"""A seeded, quick share of the generated problems. `make test-generated` runs thousands."""

import pytest
from scipy import stats

from generated.questions import generate
from generated.verdicts import RIGHT, judge

pytestmark = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


@pytest.mark.parametrize("seed", range(50))
def test_every_answer_is_the_oracles(seed):
    assert not [str(outcome) for outcome in judge(generate(seed)) if outcome.verdict != RIGHT]
