"""One law of each family. `python -m derived` runs over 2,000."""

import pytest

from derived.oracles import FAMILIES
from derived.questions import generate
from generated.verdicts import RIGHT, judge


@pytest.mark.parametrize("seed", sorted(map(FAMILIES.index, set(FAMILIES))))
def test_every_answer_is_the_oracles(seed):
    outcomes = judge(generate(seed))
    assert outcomes
    assert not [str(outcome) for outcome in outcomes if outcome.verdict != RIGHT]
