"""The judge tells each verdict from the others, so that a count of 0 misses means something."""

import math
import signal

import pytest

from generated import verdicts
from generated.questions import Case, Question

TERMS = "[stats.expon()]"
WARN = "__import__('warnings').warn('its relative error may be 1e-03', rs.AccuracyWarning)"
TAIL = math.exp(-50)


@pytest.mark.parametrize(
    ("text", "answer", "verdict"),
    [
        ("rs.Sum({}).sf(50)", TAIL, verdicts.RIGHT),
        ("rs.Sum({}).sf(50)", TAIL * (1 + 3e-6), verdicts.MISS),
        ("rs.Sum({}).sf(50) * np.nan", TAIL, verdicts.MISS),
        ("rs.estimate({}, rs.above(50), rng=1)", TAIL, verdicts.RIGHT),
        ("rs.estimate({}, rs.above(50), rng=1)", TAIL * 1.1, verdicts.MISS),
        ("rs.estimate({}, rs.above(50), method='naive', max_samples=9)", TAIL, verdicts.WARNED),
        (f"{WARN} or rs.Sum({{}}).sf(50)", TAIL * 1.0005, verdicts.WARNED),
        (f"{WARN} or rs.Sum({{}}).sf(50)", TAIL * 1.002, verdicts.UNDERSTATED),
        ("rs.Sum({}).isf(2)", TAIL, verdicts.REFUSED),
        ("rs.Sum({}).sf(np.ones(2) + np.ones(3))", TAIL, verdicts.CRASHED),
    ],
)
def test_an_answer_is_classed(text, answer, verdict):
    case = Case(0, "", TERMS, [Question("tail", text, answer, 1e-6 * answer)])
    assert [outcome.verdict for outcome in verdicts.judge(case)] == [verdict]


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no CPU timer")
def test_an_endless_question_is_stopped():
    case = Case(0, "", TERMS, [Question("tail", "any(x for x in iter(int, 1))", 0, 0)])
    assert verdicts.judge(case, limit=0.05)[0].verdict == verdicts.SLOW
