import numpy as np
import pandas as pd
import pytest

from raresum.study.paper import claims, verdicts
from raresum.study.paper.cases import samples_needed
from raresum.study.paper.parameters import PaperParameters
from raresum.study.paper.verdicts import Part
from raresum.study.paper.wording import listed, rounded, spread

PAPER = PaperParameters()
PER_VARIANCE = 1.96**2 / 0.05**2  # samples, at the paper's tolerance


def sweep(x, values, probabilities, variances, **fixed):
    """A made-up comparison table, in which a control costs as much as 100 samples."""
    rows = [
        {"tolerance": 0.05, **fixed, x: value, "probability": probability, "method": method}
        | {"relative_variance": curve[i] if isinstance(curve, list) else curve}
        for i, (value, probability) in enumerate(zip(values, probabilities, strict=True))
        for method, curve in variances.items()
    ]
    table = pd.DataFrame(rows)
    table["controls"] = table["method"].map({"hrt-soc": 200, "hrt-soc-ag": 100}).fillna(0)
    table["samples"] = samples_needed(table["relative_variance"], table["tolerance"])
    return table.assign(backward_seconds=100 * table["controls"], sample_seconds=1.0)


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
    rivals = {"exp-tilt-asymptotic": 65_000, "hrt-soc": 1, "hrt-soc-ag": 1}
    by_level = {"cov-scaling": [9000, 2500, 2000], "exp-tilt": [1e5, 1e4, 65]}
    meshes = {"mesh": [5, 20, 200], "relative_variance": [100, 4, 1]}
    return claims.Evidence(
        pd.DataFrame({"method": "hrt-soc", "threshold_db": 4, **meshes}),
        settings({4: [16, 4, 2000, 1e6], 5: [5, 2, 150, 1e4], 6.5: [2, 1, 20, 160]}),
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
    return claims.judge(p, evidence(**changes)).set_index("claim")


@pytest.fixture(scope="module")
def table():
    return judged()


def test_the_papers_own_figures_would_be_reproduced(table):
    assert list(table.index) == list(range(1, 17))
    timed = table["kind"].str.contains("time")
    assert set(table.loc[~timed, "verdict"]) == {"reproduced"}
    assert set(table.loc[[2, 7, 8, 16], "verdict"]) == {"depends on the implementation"}
    assert table.loc[7, "excludes"] == ""
    # Here aggregation is free and HRT-SOC's variance is flat, so no cost ratio upsets these two.
    assert set(table.loc[[14, 15], "verdict"]) == {"reproduced"}


@pytest.mark.parametrize("claim", [12, 13])
def test_the_papers_two_rivals_do_not_fit_one_cost_per_sample(claim):
    """Its tilting needs 31 times fewer samples than its scaling, yet is at times the slower."""
    parts = claims.CLAIMS[claim].test(evidence()).parts
    tilting = [part for part in parts if "tilting" in part.text]
    scaling = [part for part in parts if "tilting" not in part.text]
    assert verdicts.verdict(tilting) == verdicts.verdict(scaling) == "depends on the implementation"
    assert verdicts.verdict(parts) == "partly"


def test_claims_of_a_kind_share_one_rule(table):
    assert (table.groupby("kind")["rule"].nunique() == 1).all()


@pytest.mark.parametrize(
    ("changes", "claim", "verdict"),
    [
        ({"over_terms": {"exp-twist": 0.5}}, 3, "partly"),
        ({"over_threshold": {"hrt": 20_000}}, 4, "not reproduced"),
        ({"over_threshold": {"hrt": 1000}}, 4, "not testable"),
        ({"over_terms": {"hrt": 7455 * 3}}, 5, "reproduced"),
        ({"over_terms": {"hrt-soc-ag": [2, 4, 8, 16, 32]}}, 6, "partly"),
        ({"over_threshold": {"exp-twist": 0.01}}, 7, "partly"),
        ({"over_tolerance": {"cov-scaling": 1000, "exp-tilt": 30}}, 10, "not reproduced"),
        ({"over_tolerance": {"cov-scaling": 1000}}, 10, "partly"),
        ({"over_tolerance": {"exp-tilt": 10}}, 10, "reproduced where testable"),
        ({"over_tolerance": {"exp-tilt": 10, "exp-tilt-asymptotic": 70}}, 10, "reproduced"),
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
    far_off = {"exp-tilt": 10}
    table = judged(sinr=far_off, over_tolerance=far_off)
    ranges = table[["lowest_cost_ratio", "highest_cost_ratio"]]
    # HRT-SOC's 200 controls must cost more than the samples it saves on one side, and less on
    # the other. For claim 13, the lower end is set by HRT-SOC-AG's 100 controls.
    np.testing.assert_allclose(ranges.loc[12], np.array([1999, 8999]) * PER_VARIANCE / 200, 0.03)
    tolerances, controls = np.array([0.058 * 1.5, 0.045 / 1.5]), np.array([100, 200])
    np.testing.assert_allclose(ranges.loc[13], 1999 * 1.96**2 / tolerances**2 / controls, 0.03)
    assert not table.loc[12, "holds_as_measured"]


def test_a_rival_far_from_the_papers_carries_no_verdict():
    columns = ["verdict", "lowest_cost_ratio", "highest_cost_ratio"]
    slow, fast = (
        judged(sinr={"exp-tilt": variance}, over_tolerance={"exp-tilt": variance})[columns]
        for variance in (1e4, 0.1)
    )
    pd.testing.assert_frame_equal(slow, fast)


def test_claims_that_need_different_cost_ratios_say_so():
    table = judged(over_threshold={"exp-twist": [20, 20, 2, 2], "hrt": [41_775, 5000, 2, 2]})
    assert table.loc[7, "highest_cost_ratio"] < table.loc[8, "lowest_cost_ratio"]
    assert "claim 8" in table.loc[7, "excludes"] and "claim 7" in table.loc[8, "excludes"]


def test_a_claim_that_never_holds_says_what_it_would_need():
    row = judged(over_threshold={"exp-twist": [0.9, 0.9, 0.5, 0.5]}).loc[7]
    assert np.isnan(row["lowest_cost_ratio"])
    assert "if a sample of the rival cost" in row["ours"]


@pytest.mark.parametrize("lost", [["backward_seconds"], ["backward_seconds", "sample_seconds"]])
def test_times_of_zero_leave_the_verdicts_alone(table, lost):
    blind = claims.Evidence(*(each.assign(**dict.fromkeys(lost, 0.0)) for each in evidence()))
    coarse = claims.judge(PAPER, blind).set_index("claim")
    pd.testing.assert_frame_equal(coarse[["ours", "verdict"]], table[["ours", "verdict"]])
    assert "too coarse" in coarse.loc[7, "measured"] and coarse["holds_as_measured"].isna().all()


@pytest.mark.parametrize(
    ("change", "affected"),
    [
        ({"outage_sigma_db": 8}, [1, 2, 3, 4, 5, 6, 7, 8, 16]),
        ({"outage_terms": 16}, [1, 2, 3, 4, 6, 7, 8, 16]),
        ({"sinr_s_max": 80}, [10, 11, 12, 13, 14, 15]),
        ({"tolerance": 0.1}, [2, 7, 8, 12, 14, 15, 16]),
        ({"sinr_motivation_threshold_db": -10}, []),
    ],
)
def test_a_changed_setting_makes_its_claims_not_applicable(change, affected):
    table = judged(PaperParameters(**change))
    assert list(table.index[table["verdict"] == "not applicable"]) == affected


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
