from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from raresum.study.paper import claims, verdicts
from raresum.study.paper.cases import samples_needed
from raresum.study.paper.choices import INTERPOLATIONS, VERSIONS
from raresum.study.paper.parameters import PaperParameters
from raresum.study.paper.verdicts import Part
from raresum.study.paper.wording import listed, rounded, spread

PAPER = PaperParameters()
PER_VARIANCE = 1.96**2 / 0.05**2  # samples, at the paper's tolerance
ALTERNATIVES = {choice.default: list(choice.options) for choice in VERSIONS.values()} | {
    method: [f"{method}-{kind}" for kind in INTERPOLATIONS] for method in ("hrt-soc", "hrt-soc-ag")
}
OTHER_LABELS = {label for labels in ALTERNATIVES.values() for label in labels} - set(ALTERNATIVES)


def sweep(x, values, probabilities, variances, **fixed):
    """A made-up comparison table, in which a control costs as much as 100 samples.

    Our choices change nothing in it, but for the labels that ``variances`` has.
    """
    for default, others in ALTERNATIVES.items():
        if default in variances and variances.keys() & OTHER_LABELS:
            variances = dict.fromkeys(others, variances[default]) | variances
    rows = [
        {
            "tolerance": 0.05,
            "block": 2,
            **fixed,
            x: value,
            "probability": probability,
            "method": method,
        }
        | {"relative_variance": curve[i] if isinstance(curve, list) else curve}
        for i, (value, probability) in enumerate(zip(values, probabilities, strict=True))
        for method, curve in variances.items()
    ]
    table = pd.DataFrame(rows)
    table["controls"] = [200 * ("soc" in m) - 100 * ("-ag" in m) for m in table["method"]]
    table["samples"] = samples_needed(table["relative_variance"], table["tolerance"])
    return table.assign(backward_seconds=100 * table["controls"], sample_seconds=1, sample_cost=1)


def settings(variances_by_threshold):
    options = [(1, 20), (1, 50), (2, 20), (10, 2)]
    return pd.DataFrame(
        {"terms": 10, "threshold_db": level, "block": block, "mesh": mesh}
        | {"method": "hrt-soc" if block == 1 else "hrt-soc-ag", "controls": 10 // block * mesh}
        | {"relative_variance": variance}
        for level, variances in variances_by_threshold.items()
        for (block, mesh), variance in zip(options, variances, strict=True)
    )


def evidence(over_threshold=(), over_terms=(), sinr=(), over_tolerance=()):
    """Tables with the paper's own numbers and orders, unless some variances are given."""
    both = {"naive": 1e12, "hrt-tuned": 3, "hrt-soc": 1}
    by_threshold = {"hrt": [41_775, 5000, 700, 200], "exp-twist": [4000, 3000, 300, 100]}
    by_threshold |= {"hrt-soc-ag": [2000, 100, 30, 20]}
    by_terms = {"hrt": [160, 700, 4000, 5000, 7455], "exp-twist": 300}
    by_terms |= {"hrt-soc-ag": [25, 30, 200, 250, 2500]}
    rivals = {"hrt-soc": 1, "hrt-soc-ag": 1}
    by_level = {"cov-scaling": [9000, 2500, 2000], "exp-tilt": [1e5, 1e4, 65]}
    meshes = {"mesh": [5, 20, 200], "relative_variance": [100, 16, 1]}
    by_mesh = pd.DataFrame({"method": "hrt-soc", "threshold_db": 4.0, "block": 1, **meshes})
    by_block = settings({4: [16, 4, 2000, 1e6], 5: [5, 2, 150, 1e4], 6.5: [2, 1, 20, 160]})
    grid = pd.concat([by_block, by_mesh[by_mesh["mesh"] != 20]])
    return claims.Evidence(
        by_mesh,
        by_block,
        pd.concat(grid.assign(interpolation=kind) for kind in INTERPOLATIONS),
        sweep(
            "threshold_db",
            [4, 5, 6, 6.5],
            [2e-12, 2e-9, 5e-7, 6e-6],
            both | by_threshold | dict(over_threshold),
            terms=10,
        ),
        sweep(
            "terms",
            [9, 10, 11, 12, 13],
            [1e-5, 5e-7, 1e-8, 2e-10, 2.5e-12],
            both | by_terms | dict(over_terms),
            threshold_db=6,
        ),
        sweep("threshold_db", [-30, -25, -24], [4e-11, 3e-8, 1e-7], rivals | by_level | dict(sinr)),
        sweep(
            "tolerance",
            [0.01, 0.1],
            [1e-7, 1e-7],
            rivals | {"cov-scaling": 2000, "exp-tilt": 65} | dict(over_tolerance),
            threshold_db=-24,
        ),
    )


def judged(p=PAPER, **changes):
    return claims.judge(p, evidence(**changes)).claims.set_index("claim")


@pytest.fixture(scope="module")
def table():
    return judged()


def test_the_papers_own_figures_would_be_reproduced(table):
    assert list(table.index) == list(range(1, 17))
    timed = table["kind"].str.contains("time")
    assert set(table.loc[~timed, "verdict"]) == {"reproduced"}
    assert set(table.loc[[7, 8, 16], "verdict"]) == {"depends on the implementation"}
    assert table.loc[2, "verdict"] == "reproduced above a cost ratio"
    assert table["robust"].all() and not table["outside_setting"].any()
    assert table[["section", "paper_number", "our_number"]].map(len).all(axis=None)
    assert table.loc[7, "excludes"] == ""
    # Here aggregation is free and HRT-SOC's variance is flat, so no cost ratio upsets these two.
    assert set(table.loc[[14, 15], "verdict"]) == {"reproduced"}


@pytest.mark.parametrize("claim", [12, 13])
def test_each_of_the_papers_two_rivals_has_its_own_cost_per_sample(claim):
    """Its tilting needs 31 times fewer samples than its scaling, yet is at times the slower."""
    parts = claims.CLAIMS[claim].test(evidence()).parts
    tilting = [part for part in parts if "tilting" in part.text]
    scaling = [part for part in parts if "tilting" not in part.text]
    assert verdicts.verdict(tilting) == verdicts.verdict(scaling) == "depends on the implementation"
    assert verdicts.verdict(parts) == "needs a slower rival"
    assert list(verdicts.costs(parts).slowdowns) == ["exponential tilting"]


def test_claims_of_a_kind_share_one_rule(table):
    assert (table.groupby("kind")["rule"].nunique() == 1).all()


@pytest.mark.parametrize(
    ("changes", "claim", "verdict"),
    [
        ({"over_terms": {"exp-twist": 0.5}}, 3, "partly"),
        ({"over_threshold": {"hrt": 20_000}}, 4, "not reproduced"),
        ({"over_terms": {"hrt": 7455 * 3}}, 5, "reproduced"),
        ({"over_terms": {"hrt-soc-ag": [2, 4, 8, 16, 32]}}, 6, "partly"),
        ({"over_threshold": {"exp-twist": 0.01}}, 7, "partly"),
        ({"over_threshold": {"exp-twist": [0.9, 0.9, 0.5, 0.5]}}, 7, "needs a slower rival"),
        ({"over_tolerance": {"cov-scaling": 1000, "exp-tilt": 30}}, 10, "not reproduced"),
        ({"over_tolerance": {"cov-scaling": 1000}}, 10, "partly"),
        ({"over_tolerance": {"exp-tilt": 10}}, 10, "partly"),
        ({"sinr": {"hrt-soc-ag": [5, 1, 1]}}, 11, "not reproduced"),
        ({"sinr": {"hrt-soc-ag": 0.9}}, 14, "reproduced"),
        ({"sinr": {"cov-scaling": 2000}}, 15, "partly"),
    ],
)
def test_other_evidence_changes_the_verdict(changes, claim, verdict):
    assert verdicts.verdict(claims.CLAIMS[claim].test(evidence(**changes)).parts) == verdict


def test_a_larger_gain_is_stated_as_a_multiple_of_the_papers():
    finding = claims.CLAIMS[5].test(evidence(over_terms={"hrt": 7455 * 3}))
    assert "which is 3 times the paper's gain" in finding.ours


def test_a_setting_on_both_sweeps_counts_once(table):
    assert "8 of the 8 settings" in table.loc[3, "ours"]


def test_a_crossover_is_bounded_on_both_sides():
    far_off = {"exp-tilt": 1e6}
    table = judged(sinr=far_off, over_tolerance=far_off)
    ranges = table[["lowest_cost_ratio", "highest_cost_ratio"]]
    # HRT-SOC's 200 controls must cost more than the samples it saves on one side, and less on
    # the other. For claim 13, the lower end is set by HRT-SOC-AG's 100 controls.
    np.testing.assert_allclose(ranges.loc[12], np.array([1999, 8999]) * PER_VARIANCE / 200, 0.03)
    tolerances, controls = np.array([0.058 * 1.5, 0.045 / 1.5]), np.array([100, 200])
    np.testing.assert_allclose(ranges.loc[13], 1999 * 1.96**2 / tolerances**2 / controls, 0.03)
    assert not table.loc[12, "holds_as_measured"]


@pytest.mark.parametrize(
    ("variances", "default", "decided_by", "words"),
    [
        (
            {"exp-twist": 0.5, "exp-twist-estimated": 9, "exp-twist-rejection": 9},
            "partly",
            "the version of exponential twisting",
            "“partly” with an exact transform; “reproduced” with an estimated transform, or with",
        ),
        (
            {"exp-twist": 1.2, "hrt-soc-pchip": 1.4},
            "reproduced",
            "the interpolation",
            "“reproduced” with linear u or linear ln u; “partly” with PCHIP.",
        ),
        (
            {"exp-twist-rejection": 1.2, "hrt-soc-log": 1.4},
            "reproduced",
            "the version of exponential twisting and the interpolation",
            "“partly” with plain rejection under linear ln u.",
        ),
    ],
)
def test_no_verdict_is_given_where_a_choice_decides(variances, default, decided_by, words):
    table = judged(over_threshold={"hrt-soc-log": 1}, over_terms=variances)
    row = table.loc[3]
    assert (row["verdict"], row["default_verdict"]) == ("depends on our choices", default)
    assert row["decided_by"] == decided_by and words in row["robustness"]
    assert table.index[~table["robust"].astype(bool)].tolist() == [3]


def test_our_number_covers_every_choice():
    assert (
        judged(over_threshold={"hrt-soc-log": 0.5}, over_terms={"hrt-soc-log": 1})
        .loc[4, "our_number"]
        .startswith("42,000 to 84")
    )


def test_a_rivals_own_cost_per_sample_counts():
    twisting = {label: [0.9, 0.9, 0.5, 0.5] for label in ["exp-twist", "exp-twist-rejection"]}
    given = evidence(twisting, {"exp-twist-rejection": 300})
    table = given.outage_threshold
    table = table.assign(sample_cost=np.where(table["method"] == "exp-twist-rejection", 2000, 1))
    judgement = claims.judge(PAPER, given._replace(outage_threshold=table))
    slowdowns = judgement.choices.query("claim == 7").groupby("version")["slowdown"].max()
    assert slowdowns["exp-twist-rejection"] == 1 < slowdowns["exp-twist"]
    shared = claims.shared_ratios(judgement.choices).query("version == 'exp-twist'")
    assert (shared["slowdown"] == slowdowns["exp-twist"]).all()


def test_claims_that_need_different_cost_ratios_say_so():
    table = judged(over_threshold={"exp-twist": [20, 20, 2, 2], "hrt": [41_775, 5000, 2, 2]})
    assert table.loc[7, "highest_cost_ratio"] < table.loc[8, "lowest_cost_ratio"]
    assert "claim 8" in table.loc[7, "excludes"] and "claim 7" in table.loc[8, "excludes"]


def test_a_claim_that_never_holds_says_what_it_would_need():
    row = judged(over_threshold={"exp-twist": [0.9, 0.9, 0.5, 0.5]}).loc[7]
    assert np.isnan(row["lowest_cost_ratio"])
    assert "if a sample of exponential twisting costs at least" in row["ours"]


@pytest.mark.parametrize("lost", [["backward_seconds"], ["backward_seconds", "sample_seconds"]])
def test_times_of_zero_leave_the_verdicts_alone(table, lost):
    blind = claims.Evidence(*(each.assign(**dict.fromkeys(lost, 0.0)) for each in evidence()))
    coarse = claims.judge(PAPER, blind).claims.set_index("claim")
    pd.testing.assert_frame_equal(coarse[["ours", "verdict"]], table[["ours", "verdict"]])
    assert "too coarse" in coarse.loc[7, "measured"] and coarse["holds_as_measured"].isna().all()


@pytest.mark.parametrize(
    ("change", "numbers", "orders"),
    [
        ({"outage_sigma_db": 8}, [1, 2, 4, 5, 7, 8], [3, 6, 16]),
        ({"outage_terms": 16}, [1, 2, 4, 7, 8], [3, 6, 16]),
        ({"sinr_law": "expon()"}, [9, 10, 12, 13], [11, 14, 15]),
        ({"sinr_s_max": 80}, [10, 12, 13], [11, 14, 15]),
        ({"tolerance": 0.1}, [2, 7, 8, 12], [14, 15, 16]),
        ({"sinr_motivation_threshold_db": -10}, [], []),
    ],
)
def test_in_another_setting_only_orders_are_judged_and_they_say_so(change, numbers, orders):
    table = judged(PaperParameters(**change))
    assert list(table.index[table["verdict"] == "not applicable"]) == numbers
    assert list(table.index[table["outside_setting"].eq(True)]) == orders
    assert all(text.startswith("Outside the paper's") for text in table.loc[orders, "ours"])


def test_a_rival_that_does_not_fit_the_law_leaves_its_parts_untested():
    def without(table):
        return table[table["method"].str.contains("soc|naive|tuned|exp-twist$")]

    p = PaperParameters(outage_law="uniform()", sinr_law="expon()")
    table = claims.judge(p, claims.Evidence(*map(without, evidence()))).claims.set_index("claim")
    assert set(table.loc[[3, 6, 15], "verdict"]) == {"reproduced where testable"}
    assert "leaves out HRT." in table.loc[3, "ours"]
    assert "leaves out covariance scaling and exponential tilting." in table.loc[15, "ours"]


def test_an_untested_part_cannot_save_a_claim():
    parts = [Part("holds", True), Part("fails", [True, False]), Part("untested", True, False)]
    assert verdicts.verdict(parts) == "partly"
    assert verdicts.verdict(parts[1:]) == "not reproduced"


def test_numbers_read_as_in_a_sentence():
    shown = [rounded(value) for value in (51_290.4, 0.1234, 2.3335e-12, 6e8, 0, np.inf)]
    assert shown == ["51,300", "0.123", "2.33e-12", "6.00e8", "0", "inf"]
    assert (spread([3.14, 1.2]), spread([2, 2.01]), listed("abc")) == (
        "1.2 to 3.1",
        "2",
        "a, b and c",
    )


def test_the_manual_explains_every_verdict_in_the_tables_own_words():
    manual = (Path(__file__).parents[3] / "docs/paper.md").read_text(encoding="utf-8")
    assert all(f"| {word} | {meaning} |" in manual for word, meaning in verdicts.MEANINGS.items())
