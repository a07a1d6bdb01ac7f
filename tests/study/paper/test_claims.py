import pandas as pd
import pytest

from raresum.study.paper import claims, verdicts
from raresum.study.paper.cases import samples_needed
from raresum.study.paper.parameters import PaperParameters

PAPER = PaperParameters()


def sweep(x, values, probabilities, variances):
    """A made-up comparison table, in which a control costs as much as 100 samples."""
    rows = [
        {"tolerance": 0.05, x: value, "probability": probability, "method": method}
        | {"relative_variance": curve[i] if isinstance(curve, list) else curve}
        for i, (value, probability) in enumerate(zip(values, probabilities, strict=True))
        for method, curve in variances.items()
    ]
    table = pd.DataFrame(rows)
    table["controls"] = table["method"].map({"hrt-soc": 200, "hrt-soc-ag": 100}).fillna(0)
    table["samples"] = samples_needed(table["relative_variance"], table["tolerance"])
    table = table.assign(backward_seconds=100 * table["controls"], sample_seconds=1.0)
    return table.assign(seconds=table["backward_seconds"] + table["samples"])


def evidence_as_the_paper_has_it(**changes):
    outage = {"naive": 1e12, "hrt-tuned": 3, "exp-twist": 5, "hrt-soc": 1, "hrt-soc-ag": 2}
    sinr = {"cov-scaling": 2000, "exp-tilt-asymptotic": 65, "exp-tilt": 9, "hrt-soc": 1}
    sinr |= {"hrt-soc-ag": 1} | changes.pop("sinr", {})
    outage |= changes
    meshes = {"mesh": [5, 20, 200], "relative_variance": [100, 1.1, 1]}
    return claims.Evidence(
        pd.DataFrame({"method": "hrt-soc", "threshold_db": 4, **meshes}),
        sweep("threshold_db", [4, 5, 6.5], [2e-12, 2e-9, 6e-6], {"hrt": 41_775} | outage),
        sweep(
            "terms",
            [9, 10, 11, 12, 13],
            [1e-5, 5e-7, 1e-8, 2e-10, 2.5e-12],
            {"hrt": 7_455} | outage | {"hrt-soc-ag": [3, 2, 3, 2, 3]},
        ),
        sweep("threshold_db", [-30, -25, -24], [4e-11, 3e-8, 1e-7], sinr),
        sweep("tolerance", [0.01, 0.1], [1e-7, 1e-7], sinr),
    )


def judged(p=PAPER, **changes):
    return claims.judge(p, evidence_as_the_paper_has_it(**changes)).set_index("claim")


def test_the_papers_own_figures_would_be_reproduced():
    table = judged()
    assert list(table.index) == list(range(1, 14))
    timed = table["kind"] == "time"
    assert set(table.loc[~timed, "verdict"]) == {"reproduced"}
    assert set(table.loc[timed, "verdict"]) == {"depends on the implementation"}


@pytest.mark.parametrize(
    ("changes", "claim", "verdict"),
    [
        ({"exp-twist": 0.5}, 3, "not reproduced"),
        ({"hrt": 1000}, 4, "not reproduced"),
        ({"hrt": 1e6}, 5, "partly"),
        ({"hrt-soc-ag": 0.5}, 6, "partly"),
        ({"exp-twist": 0.01}, 7, "not reproduced"),
        ({"sinr": {"cov-scaling": 10}}, 10, "depends on the implementation"),
        ({"sinr": {"hrt-soc-ag": [5, 1, 1]}}, 11, "partly"),
    ],
)
def test_other_evidence_changes_the_verdict(changes, claim, verdict):
    assert judged(**changes).loc[claim, "verdict"] == verdict


def test_a_time_claim_gets_the_range_that_algebra_gives():
    # HRT-SOC beats exponential twisting while 200 T_b < (5 - 1) × 1.96² / 0.05² T_f.
    assert judged().loc[7, "ours"] == "holds for T_b/T_f up to 30"
    assert not judged().loc[7, "holds_as_measured"]
    assert judged(**{"exp-twist": 50}).loc[7, "holds_as_measured"]


@pytest.mark.parametrize(
    ("change", "affected"),
    [
        ({"outage_sigma_db": 8}, [1, 2, 3, 4, 5, 6, 7, 8]),
        ({"outage_terms": 16}, [1, 2, 3, 4, 6, 7, 8]),
        ({"sinr_s_max": 80}, [10, 11, 12, 13]),
        ({"tolerance": 0.1}, [7, 8, 12]),
        ({"sinr_motivation_threshold_db": -10}, []),
    ],
)
def test_a_changed_setting_makes_its_claims_not_applicable(change, affected):
    table = judged(PaperParameters(**change))
    assert list(table.index[table["verdict"] == "not applicable"]) == affected


def test_numbers_read_as_in_a_sentence():
    shown = [verdicts.rounded(value) for value in (51_290.4, 0.1234, 2.3335e-12, 6e8)]
    assert shown == ["51,300", "0.123", "2.33e-12", "6.00e8"]
