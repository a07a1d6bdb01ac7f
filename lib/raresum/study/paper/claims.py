"""The paper's thirteen claims, each tried against the tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raresum.study.columns import Column, Deterministic, Timing
from raresum.study.paper.cases import samples_needed
from raresum.study.paper.parameters import PaperParameters
from raresum.study.paper.verdicts import (
    DEPENDS,
    MARGIN,
    NOT_APPLICABLE,
    REPRODUCED,
    Clock,
    Finding,
    agrees,
    judge_time,
    measured_clock,
    rounded,
    tally,
)

COLUMNS: dict[str, Column] = {
    "claim": Deterministic("The claim's number"),
    "kind": Deterministic("Whether it concerns a value, a variance or a time"),
    "statement": Deterministic("What the claim is about, in our words"),
    "paper": Deterministic("The paper's figure"),
    "ours": Deterministic("Our figure; for a time, the cost ratios at which the claim holds"),
    "verdict": Deterministic(
        "reproduced, partly, not reproduced, depends on the implementation, or not applicable"
    ),
    "rule": Deterministic("The test behind the verdict"),
    "measured": Timing("For a time: what this implementation gave", ""),
    "holds_as_measured": Timing("For a time: whether the claim holds with those times", ""),
}


class Evidence(NamedTuple):
    """The tables, under the names that they are saved by."""

    mesh_variance: pd.DataFrame
    outage_threshold: pd.DataFrame
    outage_terms: pd.DataFrame
    sinr_threshold: pd.DataFrame
    sinr_tolerance: pd.DataFrame


class Claim(NamedTuple):
    kind: str
    statement: str
    paper: str
    rule: str
    keys: tuple[str, ...]  # the parameters that must have the paper's values
    test: Callable[[Evidence], Finding]


def judge(p: PaperParameters, evidence: Evidence) -> pd.DataFrame:
    """One row for each claim, with the columns of `COLUMNS`."""
    paper = PaperParameters()
    rows = []
    for number, claim in enumerate(CLAIMS, start=1):
        changed = [key for key in claim.keys if getattr(p, key) != getattr(paper, key)]
        if changed:
            finding = Finding(f"changed: {', '.join(dict.fromkeys(changed))}", NOT_APPLICABLE)
        else:
            finding = claim.test(evidence)
        rows.append({"claim": number} | claim._asdict() | finding._asdict())
    return pd.DataFrame(rows)[list(COLUMNS)]


def cost_ratio(table: pd.DataFrame) -> float:
    """T_b / T_f: the measured time of one control over that of one sample, for HRT-SOC."""
    rows = _rows(table, "hrt-soc")
    return float((rows["backward_seconds"] / rows["controls"] / rows["sample_seconds"]).median())


def _rows(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[table["method"] == method]


def _variances(table: pd.DataFrame, x: str) -> pd.DataFrame:
    return table.pivot_table(index=x, columns="method", values="relative_variance")


def _both_sweeps(e: Evidence) -> pd.DataFrame:
    sweeps = _variances(e.outage_threshold, "threshold_db"), _variances(e.outage_terms, "terms")
    return pd.concat(sweeps, ignore_index=True)


def _range(values: Any) -> str:
    return f"{rounded(np.min(values), 2)} to {rounded(np.max(values), 2)}"


def _speedup(clock: Clock, table: pd.DataFrame, method: str, over: str) -> Any:
    return clock(_rows(table, over)) / clock(_rows(table, method))


def _timed(holds: Callable[[Clock], Any], table: pd.DataFrame, measured: str) -> Finding:
    return judge_time(holds, f"T_b/T_f = {rounded(cost_ratio(table), 2)}: {measured}")


def _outage_ranges(e: Evidence) -> Finding:
    over_threshold = _rows(e.outage_threshold, "naive")["probability"].iloc[[0, -1]]
    over_terms = _rows(e.outage_terms, "naive")["probability"].iloc[[0, -1]]
    ends = [*over_threshold, *over_terms]
    ours = "{} to {} over γ; {} to {} over N".format(*map(rounded, ends))
    return Finding(ours, tally(agrees(ends, [2e-12, 6e-6, 1e-5, 2.5e-12])))


def _mesh_suffices(e: Evidence) -> Finding:
    parts, gains = [], []
    for threshold, rows in _rows(e.mesh_variance, "hrt-soc").groupby("threshold_db"):
        variance = rows.set_index("mesh")["relative_variance"]
        coarsest, chosen, finest = variance.iloc[0], variance[20], variance.iloc[-1]
        parts += [chosen - finest <= 0.1 * (coarsest - finest), chosen <= MARGIN * finest]
        gains.append(f"{rounded(chosen / finest, 2)} times at {threshold:g} dB")
    return Finding(f"K = {variance.index[-1]} lowers it " + " and ".join(gains), tally(parts))


def _fewest_samples(e: Evidence) -> Finding:
    variances = _both_sweeps(e).drop(columns="hrt-tuned")  # which the paper does not try
    best = variances.idxmin(axis=1)
    ours = f"fewest in {(best == 'hrt-soc').sum()} of {len(best)} settings"
    if winners := sorted(set(best) - {"hrt-soc"}):
        lead = (variances["hrt-soc"] / variances.min(axis=1)).max()
        ours += f"; elsewhere {' or '.join(map(str, winners))}, by up to {rounded(lead, 2)} times"
    return Finding(ours, tally(best == "hrt-soc"))


def _gain_over_hrt(variances: pd.Series, paper: float) -> Finding:
    gain, tuned = variances[["hrt", "hrt-tuned"]] / variances["hrt-soc"]
    ours = f"{rounded(gain)} times; {rounded(tuned, 2)} times against the best constant twist"
    return Finding(ours, tally([gain >= paper / MARGIN, agrees(gain, paper)]))


def _gain_at_4_db(e: Evidence) -> Finding:
    return _gain_over_hrt(_variances(e.outage_threshold, "threshold_db").iloc[0], 41_775)


def _gain_at_13_terms(e: Evidence) -> Finding:
    return _gain_over_hrt(_variances(e.outage_terms, "terms").iloc[-1], 7_455)


def _aggregate_lies_between(e: Evidence) -> Finding:
    variances = _both_sweeps(e)
    loss = variances["hrt-soc-ag"] / variances["hrt-soc"]
    gain = variances["hrt"] / variances["hrt-soc-ag"]
    bends = np.diff(np.log(_variances(e.outage_terms, "terms")["hrt-soc-ag"]), 2)
    zigzag = (bends[1:] * bends[:-1] < 0).all()
    ours = (
        f"{_range(loss)} times HRT-SOC's samples; {_range(gain)} times fewer than HRT; "
        f"{'a' if zigzag else 'no'} zigzag over N"
    )
    return Finding(ours, tally([(loss > 1).all(), (gain > 1).all(), zigzag]))


def _fastest_when_rare(e: Evidence) -> Finding:
    rare = e.outage_threshold[e.outage_threshold["probability"] < 3.6e-8]
    rivals = ("hrt", "exp-twist")

    def lead(clock: Clock) -> Any:
        return np.minimum(*(_speedup(clock, rare, "hrt-soc", rival) for rival in rivals))

    measured = f"it takes {_range(1 / lead(measured_clock))} times the time of the faster rival"
    return _timed(lambda clock: (lead(clock) > 1).all(axis=-1), rare, measured)


def _aggregate_saves_time(e: Evidence) -> Finding:
    mild = e.outage_threshold[e.outage_threshold["threshold_db"] >= 5]
    few = e.outage_terms[e.outage_terms["terms"] <= 12]

    def saving(clock: Clock, table: pd.DataFrame) -> Any:
        return _speedup(clock, table, "hrt-soc-ag", "hrt-soc")

    def holds(clock: Clock) -> Any:
        return agrees(saving(clock, mild), 1.7).all(axis=-1) & (saving(clock, few) > 1).all(axis=-1)

    losses = [_range(1 / saving(measured_clock, table)) for table in (mild, few)]
    return _timed(holds, mild, "it takes {} times HRT-SOC's time over γ, {} over N".format(*losses))


def _sinr_values(e: Evidence) -> Finding:
    values = e.sinr_threshold.groupby("threshold_db")["probability"].first()[[-24, -25]]
    return Finding(" and ".join(map(rounded, values)), tally(agrees(values, [1e-7, 3e-8])))


def _sinr_gains(e: Evidence) -> Finding:
    variances = _variances(e.sinr_tolerance, "tolerance").iloc[0]
    gains = variances[["cov-scaling", "exp-tilt-asymptotic", "exp-tilt"]] / variances["hrt-soc"]
    ours = "{} and {} times; {} times for ET with a refined shift".format(
        *(rounded(gain, 2) for gain in gains)
    )
    return Finding(ours, REPRODUCED if agrees(gains.iloc[:2], [2000, 65]).all() else DEPENDS)


def _aggregation_is_free(e: Evidence) -> Finding:
    variances = _variances(e.sinr_threshold, "threshold_db")
    loss = variances["hrt-soc-ag"] / variances["hrt-soc"]
    return Finding(f"{_range(loss)} times HRT-SOC's variance", tally(loss <= MARGIN))


def _sinr_times(e: Evidence) -> Finding:
    table = e.sinr_threshold
    rare = table[table["threshold_db"] < -25]

    def leads(clock: Clock) -> tuple[Any, Any]:
        over_et = _speedup(clock, table, "hrt-soc", "exp-tilt-asymptotic")
        return over_et, _speedup(clock, rare, "hrt-soc", "cov-scaling")

    def holds(clock: Clock) -> Any:
        over_et, over_cs = leads(clock)
        faster = (over_et > 1).all(axis=-1) & (over_cs > 1).all(axis=-1)
        return faster & (over_et[..., 0] >= 13 / MARGIN)

    over_et, over_cs = leads(measured_clock)
    over_refined = _speedup(measured_clock, table, "hrt-soc", "exp-tilt")
    measured = (
        f"{_range(over_et)} times faster than ET, and {_range(over_refined)} times "
        "the speed of ET with a refined shift; "
        f"{_range(over_cs)} times faster than CS below −25 dB"
    )
    return _timed(holds, table, measured)


def _break_even_tolerances(e: Evidence) -> Finding:
    per_method = ["controls", "relative_variance", "backward_seconds", "sample_seconds"]
    costs = e.sinr_tolerance.groupby("method", as_index=False)[per_method].median()

    def lead(clock: Clock, method: str, tolerance: float) -> Any:
        table = costs.assign(samples=samples_needed(costs["relative_variance"], tolerance))
        table["seconds"] = table["backward_seconds"] + table["samples"] * table["sample_seconds"]
        return _speedup(clock, table, method, "cov-scaling")[..., 0]

    def leads(clock: Clock) -> tuple[Any, Any]:
        return lead(clock, "hrt-soc", 0.045), lead(clock, "hrt-soc-ag", 0.058)

    measured = "{} and {} times faster than CS at those tolerances".format(
        *(rounded(value, 2) for value in leads(measured_clock))
    )
    return _timed(lambda clock: np.minimum(*leads(clock)) > 1, e.sinr_tolerance, measured)


_LAW = ("outage_mean_db", "outage_sigma_db")
_OVER_THRESHOLD = (*_LAW, "outage_terms", "outage_thresholds_db")
_OVER_TERMS = (*_LAW, "outage_term_counts", "outage_fixed_threshold_db")
_OUTAGE = (*_OVER_THRESHOLD, *_OVER_TERMS)
_SINR = (
    *("sinr_terms", "sinr_mean_db", "sinr_sigma_db"),
    *("sinr_signal_mean_db", "sinr_signal_sigma_db", "sinr_noise_db"),
)
_SINR_SOC = (*_SINR, "mesh", "sinr_s_max")
_CLOSE = f"within a factor of {MARGIN:g}"
_GAIN = f"The ratio of exact variances agrees {_CLOSE}; a still larger gain counts as partly"
_TIME = "Tried in the paper's cost model, over T_b/T_f and the cost of a baseline's sample"

CLAIMS = (
    Claim(
        "value",
        "The range of the outage probability",
        "2e-12 to 6e-6 over γ; 1e-5 to 2.5e-12 over N",
        f"Each end agrees {_CLOSE}",
        _OUTAGE,
        _outage_ranges,
    ),
    Claim(
        "variance",
        "A mesh finer than K = 20 hardly lowers the variance",
        "little gain",
        f"At each threshold, K = 20 has 90% of the whole drop, and is {_CLOSE} of the finest mesh",
        (*_OVER_THRESHOLD, "meshes"),
        _mesh_suffices,
    ),
    Claim(
        "variance",
        "HRT-SOC needs the fewest samples, over γ and over N",
        "fewest in every setting",
        "In each setting, its exact variance is the least among the paper's methods",
        (*_OUTAGE, "mesh", "block"),
        _fewest_samples,
    ),
    Claim(
        "variance",
        "HRT-SOC needs fewer samples than HRT at 4 dB",
        "41,775 times",
        _GAIN,
        (*_OVER_THRESHOLD, "mesh"),
        _gain_at_4_db,
    ),
    Claim(
        "variance",
        "HRT-SOC needs fewer samples than HRT at N = 13",
        "7,455 times",
        _GAIN,
        (*_OVER_TERMS, "mesh"),
        _gain_at_13_terms,
    ),
    Claim(
        "variance",
        "HRT-SOC-AG lies between HRT-SOC and HRT, and differs for odd and even N",
        "more samples than HRT-SOC, fewer than HRT",
        "Both orders hold in every setting, and the second differences over N alternate in sign",
        (*_OUTAGE, "mesh", "block"),
        _aggregate_lies_between,
    ),
    Claim(
        "time",
        "HRT-SOC is the fastest when outage is rare",
        "below an outage of 3.6e-8",
        f"{_TIME}: faster than HRT and exponential twisting at each such threshold",
        (*_OVER_THRESHOLD, "mesh", "tolerance"),
        _fastest_when_rare,
    ),
    Claim(
        "time",
        "HRT-SOC-AG is faster than HRT-SOC",
        "1.7 times for γ ≥ 5 dB; faster for N ≤ 12",
        f"{_TIME}: the ratio agrees {_CLOSE} at each γ, and exceeds 1 at each N",
        (*_OUTAGE, "mesh", "block", "tolerance"),
        _aggregate_saves_time,
    ),
    Claim(
        "value",
        "The SINR outage probability at −24 dB and −25 dB",
        "1e-7 and 3e-8",
        f"Each agrees {_CLOSE}",
        (*_SINR, "sinr_thresholds_db"),
        _sinr_values,
    ),
    Claim(
        "variance",
        "CS and ET need more samples than HRT-SOC",
        "2,000 and 65 times",
        f"Both agree {_CLOSE} at −24 dB; a mismatch may lie in our reconstructions of CS and ET",
        (*_SINR_SOC, "sinr_fixed_threshold_db"),
        _sinr_gains,
    ),
    Claim(
        "variance",
        "Aggregation costs no variance in the SINR problem",
        "no effect",
        f"At each threshold, the variance grows by a factor of at most {MARGIN:g}",
        (*_SINR_SOC, "sinr_thresholds_db", "block"),
        _aggregation_is_free,
    ),
    Claim(
        "time",
        "HRT-SOC is faster than ET, and than CS when outage is rare",
        "than ET throughout, 13 times at −30 dB; than CS below −25 dB",
        f"{_TIME}: each order holds, and the gain at −30 dB is at least 13 / {MARGIN:g}",
        (*_SINR_SOC, "sinr_thresholds_db", "tolerance"),
        _sinr_times,
    ),
    Claim(
        "time",
        "HRT-SOC and HRT-SOC-AG are faster than CS at tight tolerances",
        "below TOL = 0.045 and 0.058",
        f"{_TIME}: each is faster than CS at its tolerance",
        (*_SINR_SOC, "sinr_fixed_threshold_db", "block"),
        _break_even_tolerances,
    ),
)
