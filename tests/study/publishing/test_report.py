"""The report and its conclusion say what the tables say, whatever that is."""

import io
from pathlib import Path

import pandas as pd
import pytest
from pypdf import PdfReader

from raresum.study.publishing.conclusion import caveats, conclusion
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.findings import FINDINGS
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
    assert all(f"Figure{number}." in text for number in range(1, 11))
    assert f"Wetested{len(pd.read_csv(ROOT / 'data/claims.csv'))}of" in text
    assert edition.commit[:7] in text


def test_text_stays_text(with_claims):
    text = '#panic("x") *a* _b_ $c$ @d <e> `f` \\ ]// 1e999999999999999999999'
    _, found = read(with_claims(claim=[1], ours=[text], verdict=["partly"]))
    assert "".join(text.split()) in found


def test_the_conclusion_follows_the_verdicts(with_claims):
    verdicts = ["not reproduced", "partly", "not reproduced"]
    edition = with_claims(claim=[1, 2, 3], verdict=verdicts, kind=["value", "time", "variance"])
    text = edition.conclusion
    assert "variances, the verdict is “not reproduced” for 2 (claims 1 and 3)." in text
    assert "time, the verdict is “partly” for 1 (claim 2)." in text
    assert "“reproduced”" not in text


def test_the_conclusion_follows_the_sample_counts(monkeypatch):
    table = pd.DataFrame(
        {
            "threshold_db": [4, 4, 4, 5],
            "method": ["hrt-soc", "hrt", "exp-twist", "hrt-soc"],
            "samples": [600, 200, 1200, 1],
        }
    ).assign(probability=2e-9, tolerance=0.1)
    monkeypatch.setattr(Results, "table", lambda _, name: {"outage_threshold": table}.get(name))
    text = conclusion(Results(ROOT))
    assert "600 samples to reach a relative error of 10%" in text
    assert "3 times more than the paper's constant twist and 2 times fewer than exp" in text


@pytest.mark.parametrize(
    ("highest", "shared"), [(900, "any T_b/T_f from 200 to 900"), (150, "no one T_b/T_f")]
)
def test_the_shared_cost_ratios_are_the_overlap_of_the_parts(highest, shared):
    ends = {"lowest_cost_ratio": [1, 200, None], "highest_cost_ratio": [highest, 1e7, None]}
    table = pd.DataFrame(ends).assign(problem="outage", cost_ratio=83)
    text = FINDINGS["claim_parts"](table)
    assert f"{shared} would bear out" in text and text.endswith("Ours is 83.")


def test_other_results_say_how_they_differ_from_the_stored_ones(with_claims):
    notes = " ".join(with_claims(claim=[1], verdict=["something else"]).caveats)
    assert "scale = 1.0" in notes
    assert "judge claim 1 otherwise" in notes
    assert "lack claims 2, 3, 4" in notes
    assert "no run of 01_derivation_check" in notes
    assert caveats(Results(ROOT), Results(ROOT)) == []
