"""Every call in the manual's table of questions gives the answer beside it."""

import doctest
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs/applications.md").read_text(encoding="utf-8")
TABLE = PAGE.split("## From a question")[1].split("\n## ")[0]
ROWS = re.findall(r"^\| (.+) \| `(.+)` \| (\S+) \|$", TABLE, re.MULTILINE)


@pytest.fixture(scope="module")
def names():
    found = {}
    exec("".join(example.source for example in doctest.DocTestParser().get_examples(PAGE)), found)
    return found


def test_no_row_is_left_out():
    assert len(ROWS) == len(re.findall(r"^\|.*`", TABLE, re.MULTILINE)) > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("call", "answer"), [pytest.param(*row[1:], id=row[0]) for row in ROWS])
def test_the_call_gives_its_answer(names, call, answer):
    assert float(f"{eval(call, names):.3g}") == float(answer.replace(",", "").replace("−", "-"))
