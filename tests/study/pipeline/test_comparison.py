from math import inf, nan

import pandas as pd
import pytest

from raresum.study.columns import Deterministic, Sampled, Timing
from raresum.study.pipeline.comparison import differences

EXACT, SAMPLED = Deterministic("x"), Sampled("x", stderr="error")


@pytest.mark.parametrize(
    ("column", "stored", "fresh", "error", "agree"),
    [
        (EXACT, 1e-300, 1.0000001e-300, 0, True),
        (EXACT, 1e-300, 1.0001e-300, 0, False),
        (EXACT, 0.0, 1e-300, 0, False),
        (EXACT, 10, 10.0, 0, True),
        (EXACT, nan, nan, 0, True),
        (EXACT, nan, 1.0, 0, False),
        (EXACT, inf, inf, 0, True),
        (EXACT, inf, 1.0, 0, False),
        (EXACT, True, False, 0, False),
        (EXACT, "partly", "partly", 0, True),
        (EXACT, "partly", "reproduced", 0, False),
        (EXACT, "oops", 1.0, 0, False),
        (Deterministic("x", atol=1e-9), 1e-15, 3e-14, 0, True),
        (SAMPLED, 1.05, 1.0, 0.01, True),
        (SAMPLED, 1.06, 1.0, 0.01, False),
        (SAMPLED, 1.001, 1.0, nan, False),
        (SAMPLED, 1 + 1e-12, 1.0, 0, True),
        (Sampled("x", rtol=0.5), 150, 100, 0, True),
        (Sampled("x", rtol=0.5), 250, 100, 0, False),
        (Timing("x"), 1.0, 99.0, 0, True),
    ],
)
def test_each_kind_of_column_has_its_rule(column, stored, fresh, error, agree):
    old = pd.DataFrame({"x": [stored], "error": [1e9]})
    new = pd.DataFrame({"x": [fresh], "error": [error]})
    assert len(list(differences(old, new, {"x": column}))) == (0 if agree else 1)


def test_a_changed_shape_is_named():
    table = pd.DataFrame({"x": [1, 2]})
    assert list(differences(table[:1], table, {"x": EXACT})) == ["stored 1 rows, recomputed 2"]
    assert "columns" in next(differences(table.assign(y=0), table, {"x": EXACT}))
