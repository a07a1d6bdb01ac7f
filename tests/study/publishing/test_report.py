"""The report and its conclusion say what the tables say, whatever that is."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest
from pypdf import PdfReader

from raresum.study.publishing.conclusion import caveats, conclusion
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.findings import FINDINGS, findings
from raresum.study.publishing.readings import READINGS, reading
from raresum.study.publishing.report import report
from raresum.study.publishing.results import Results

ROOT = Path(__file__).parents[3]


def read(edition):
    """The number of pages, and their text with no white space."""
    pages = PdfReader(io.BytesIO(report(edition))).pages
    return len(pages), "".join("".join(page.extract_text() for page in pages).split())


def test_the_stored_results_give_six_to_ten_pages_with_the_ten_figures():
    edition = Edition.of(ROOT, ROOT)
    pages, text = read(edition)
    assert 6 <= pages <= 10
    numbers = [int(number) for number in re.findall(r"(?<!,)Figure(\d+)\.[A-Z]", text)]
    assert numbers == list(range(1, 14)), "the numbers do not jump"
    assert 0 <= text.find("".join(edition.headline.split())) < 200 and "Conclusion" in text
    results = edition.results
    assert all(reading(figure, results) for figure in results.figures[:10])
    assert [name for name, _ in findings(results)] == list(FINDINGS)
    assert f"Wetested{len(pd.read_csv(ROOT / 'data/claims.csv'))}of" in text
    assert edition.commit[:7] in text


def test_text_stays_text(with_claims):
    text = '#panic("x") *a* _b_ $c$ @d <e> `f` \\ ]// 1e999999999999999999999'
    _, found = read(with_claims(claim=[1], ours=[text], verdict=["partly"]))
    assert "".join(text.split()) in found


@pytest.mark.parametrize(
    ("verdicts", "start"),
    [
        (["reproduced"] * 3, "The paper stands."),
        (["reproduced", "needs a slower rival", "reproduced"], "The paper stands, with conditions"),
        (["reproduced", "partly", "depends on our choices"], "The paper stands in part."),
        (["not reproduced", "partly", "reproduced"], "The paper does not stand."),
        (["reproduced", "not applicable", "reproduced"], "As far as this run tests it, the paper"),
        (["not applicable"] * 3, "These results do not say"),
    ],
)
def test_the_headline_follows_the_verdicts(with_claims, verdicts, start):
    assert with_claims(claim=[1, 2, 3], verdict=verdicts).headline.startswith(start)


def test_the_conclusion_counts_the_verdicts_but_none_from_another_setting(with_claims):
    edition = with_claims(
        claim=[1, 2, 3, 4],
        verdict=["not reproduced", "depends on the implementation", "partly", "reproduced"],
        holds_as_measured=[None, True, False, True],
        outside_setting=[False, False, False, True],
    )
    text = edition.conclusion
    assert "We find 2 (claims 1 and 3) to fail" in text and "For 1 (claim 2), the times" in text
    assert "1 of the 2 claims about time holds" in text and "We reproduce" not in text


RACE = pd.DataFrame(
    {
        "threshold_db": [-4] * 4 + [5] * 4,
        "method": ["hrt-soc", "hrt-soc-ag", "hrt", "hrt-tuned"] * 2,
        "samples": [600, 1200, 6e5, 200, 100, 400, 2000, 200],
        "probability": [2e-9] * 4 + [3e-6] * 4,
    }
).assign(terms=10, mesh=20, seconds=lambda t: t["samples"] / 1e4, backward_seconds=0.006)


def test_the_conclusion_gives_the_range_of_each_gain_and_its_conditions(monkeypatch):
    monkeypatch.setattr(Results, "table", lambda _, name: {"outage_threshold": RACE}.get(name))
    text = conclusion(Results(ROOT))
    assert "2.0e-9 to 3.0e-6, and on a mesh of 20 cells" in text
    assert "20 to 1,000 times fewer samples than the paper's constant twist" in text
    assert "from 3 times more samples to 2 times fewer samples than the best constant" in text


def test_a_reading_follows_its_table():
    samples, seconds = (
        READINGS[f"fig0{n}_outage_{y}_threshold"] for n, y in [(2, "samples"), (3, "time")]
    )
    assert "needs 100 to 600 samples" in samples(RACE) and "needs 2 to 4 times more" in samples(
        RACE
    )
    assert "10 to 60 ms, of which its backward pass is 10 to 60%" in seconds(RACE)
    assert "fastest is the best constant twist at −4 dB; HRT-SOC at 5 dB." in seconds(RACE)


@pytest.mark.parametrize(
    ("highest", "slowdown", "shared"),
    [
        (900, 1, "hold together for T_b/T_f of 200 to 900, given"),
        (900, 40, "only if a sample of exponential twisting costs 40 times"),
        (150, 1, "share no T_b/T_f"),
    ],
)
def test_the_shared_cost_ratios_are_the_overlap_of_the_claims(highest, slowdown, shared):
    ends = {"lowest_cost_ratio": [1, 200], "highest_cost_ratio": [highest, 1e7]}
    table = pd.DataFrame(ends).assign(problem="outage", cost_ratio=83, about_time=True)
    table = table.assign(interpolation="linear", version="exp-twist", slowdown=[1, slowdown])
    text = FINDINGS["claim_choices"](table)
    assert shared in text and "Our own ratio is 83." in text


def test_other_results_say_how_they_differ_from_the_stored_ones(with_claims):
    notes = " ".join(with_claims(claim=[1], verdict=["something else"]).caveats)
    assert "scale = 1.0" in notes
    assert "judge claim 1 otherwise" in notes
    assert "lack claims 2, 3, 4" in notes
    assert "no run of 01_derivation_check" in notes
    assert caveats(Results(ROOT), Results(ROOT)) == []
