"""A seeded, quick share of the generated problems. `make test-generated` runs thousands."""

import pytest
from scipy import stats

from generated import identities, payoffs, questions
from generated.verdicts import RIGHT, judge

pytestmark = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")

SHARES = {questions: range(50), payoffs: range(3, 11), identities: range(2)}


@pytest.mark.parametrize(
    ("suite", "seed"),
    [(suite, seed) for suite, seeds in SHARES.items() for seed in seeds],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_every_answer_is_right(suite, seed):
    outcomes = judge(suite.generate(seed))
    assert not [str(outcome) for outcome in outcomes if outcome.verdict != RIGHT]
