"""The claims about the outage of a receiver with several antennas: the paper's Section 4.3."""

from typing import Any

import numpy as np
import pandas as pd

from raresum.study.paper import quotes
from raresum.study.paper.cases import samples_needed
from raresum.study.paper.claims.evidence import (
    AGGREGATE,
    SOC,
    Evidence,
    PaperClaim,
    beside,
    faster,
    rows_of,
    speedup,
    variances,
)
from raresum.study.paper.cost_model import Clock, unit_costs
from raresum.study.paper.verdicts import (
    MARGIN,
    Finding,
    Part,
    agrees,
    sides,
    supports,
)
from raresum.study.paper.wording import listed, rounded, spread

_NAMES = {
    "naive": "naive sampling",
    "hrt": "HRT",
    "exp-twist": "exponential twisting",
    AGGREGATE: "HRT-SOC-AG",
}


def _ranges(e: Evidence) -> Finding:
    sweeps: list[tuple[pd.DataFrame, str, dict[Any, float], str]] = [
        (e.outage_threshold, "threshold_db", quotes.OUTAGE_BY_THRESHOLD, "{:g} dB"),
        (e.outage_terms, "terms", quotes.OUTAGE_BY_TERMS, "N = {}"),
    ]
    parts, found, numbers = [], [], []
    for table, x, quoted, place in sweeps:
        ours = table.groupby(x)["probability"].first()
        for at, value in quoted.items():
            where = place.format(at)
            parts.append(Part(f"The outage is {value:g} at {where}", agrees(ours[at], value)))
            found.append(f"{rounded(ours[at])} at {where}")
            numbers.append(ours[at])
    return Finding(parts, f"We find {listed(found)}.", numbers=numbers)


def _mesh_is_not_worth_refining(e: Evidence) -> Finding:
    curves = rows_of(e.mesh_variance, SOC).pivot(
        index="mesh", columns="threshold_db", values="relative_variance"
    )
    options = rows_of(_settings_priced(e), SOC)

    def regret(clock: Clock) -> Any:
        """The work of the paper's mesh over that of the best mesh as fine, at each threshold."""
        regrets = [
            clock(rows[rows["mesh"] == quotes.MESH])[..., 0] / clock(rows).min(axis=-1)
            for _, rows in options[options["mesh"] >= quotes.MESH].groupby("threshold_db")
        ]
        return np.stack(regrets, axis=-1)

    parts = [
        Part("A finer mesh lowers the variance", curves.diff().iloc[1:] < 0),
        Part("No mesh finer than K = 20 saves much time", lambda clock: regret(clock) <= MARGIN),
    ]
    return Finding(
        parts,
        f"Going from K = {quotes.MESH} to K = {curves.index[-1]} divides the variance by "
        f"{spread(curves.loc[quotes.MESH] / curves.iloc[-1])}, and multiplies the backward cost by "
        f"{curves.index[-1] / quotes.MESH:g}.",
        lambda clock: (
            f"At no threshold does a finer mesh save more than {1 - 1 / regret(clock).max():.0%} "
            f"of the time of K = {quotes.MESH}."
        ),
    )


def _fewest_samples(e: Evidence) -> Finding:
    table = _both_sweeps(e)
    rivals = {rival: name for rival, name in _NAMES.items() if rival in table}
    leads = table[list(rivals)].div(table[SOC], axis=0)
    parts = [
        Part(f"HRT-SOC needs fewer samples than {name}", leads.get(rival, 0) > 1, rival in rivals)
        for rival, name in _NAMES.items()
    ]
    wins = (leads > 1).all(axis=1).sum()
    ours = f"HRT-SOC needs the fewest in {wins} of the {len(table)} settings."
    for rival, name in rivals.items():
        if (lost := leads[rival] <= 1).any():
            ours += f" In {lost.sum()}, it needs {spread(1 / leads[rival][lost])} times the "
            ours += f"samples of {name}."
    return Finding(parts, ours + _left_out(table), numbers=[wins, len(table)])


def _gain_over_hrt(setting: pd.Series, paper: float) -> Finding:
    gain, tuned = setting[["hrt", "hrt-tuned"]] / setting[SOC]
    return Finding(
        [Part(f"The gain is {paper:,} times", supports(gain, paper))],
        f"The gain is {beside(gain, paper)}. Over the best constant twist, which the paper does "
        f"not try, it is {rounded(tuned, 2)} times.",
        numbers=[gain, tuned],
    )


def _gain_at_4_db(e: Evidence) -> Finding:
    lowest = variances(e.outage_threshold, "threshold_db").iloc[0]
    return _gain_over_hrt(lowest, quotes.GAIN_AT_4_DB)


def _gain_at_13_terms(e: Evidence) -> Finding:
    return _gain_over_hrt(variances(e.outage_terms, "terms").iloc[-1], quotes.GAIN_AT_13_TERMS)


def _aggregate_lies_between(e: Evidence) -> Finding:
    table, by_terms = _both_sweeps(e), variances(e.outage_terms, "terms")[AGGREGATE]
    loss, gain = table[AGGREGATE] / table[SOC], table.get("hrt", np.nan) / table[AGGREGATE]
    bends = np.diff(np.log(by_terms), 2)
    zigzag = (bends[1:] * bends[:-1] < 0).all()
    pairs = (rows_of(e.outage_terms, AGGREGATE)["block"] == 2).all()
    alternates = bool(pairs and len(bends) > 1 and (np.diff(by_terms.index) == 1).all())
    parts = [
        Part("HRT-SOC-AG needs more samples than HRT-SOC", loss > 1),
        Part("HRT-SOC-AG needs fewer samples than HRT", gain > 1, "hrt" in table),
        Part("The curve of HRT-SOC-AG over N zigzags", zigzag, alternates),
    ]
    ours = f"HRT-SOC-AG needs {spread(loss)} times the samples of HRT-SOC."
    if alternates:
        ours += f" Its curve over N {'zigzags' if zigzag else 'does not zigzag'}."
    if "hrt" in table:
        ours += f" HRT needs {spread(gain)} times the samples of HRT-SOC-AG."
    return Finding(parts, ours, numbers=[loss])


def _fastest_when_rare(e: Evidence) -> Finding:
    table = e.outage_threshold
    rare, common = (table[side] for side in sides(table["probability"], quotes.FASTEST_BELOW))
    parts = []
    for rival in ("hrt", "exp-twist"):
        name = _NAMES[rival]
        parts += [
            Part(f"HRT-SOC beats {name} below 3.6e-8", faster(rare, SOC, rival), rival=name),
            Part(f"HRT-SOC loses to {name} above 3.6e-8", faster(common, rival, SOC), rival=name),
        ]
    by_threshold = variances(rare, "threshold_db")
    excess = by_threshold[SOC] / by_threshold["exp-twist"]
    return Finding(
        parts,
        f"Below the crossover, HRT-SOC needs {spread(excess)} times the samples of exponential "
        "twisting, and has a backward pass to pay for.",
        lambda clock: (
            f"Over all thresholds, HRT takes {spread(speedup(clock, table, SOC, 'hrt'))} times as "
            "long as HRT-SOC, and exponential twisting "
            f"{spread(speedup(clock, table, SOC, 'exp-twist'))} times as long."
        ),
    )


def _aggregate_saves_time(e: Evidence) -> Finding:
    thresholds, terms = e.outage_threshold["threshold_db"], e.outage_terms["terms"]
    mild = e.outage_threshold[thresholds >= quotes.AGGREGATE_FROM_DB]
    lowest = e.outage_threshold[thresholds == thresholds.min()]
    few = e.outage_terms[terms <= quotes.AGGREGATE_UP_TO_TERMS]
    many = e.outage_terms[terms > quotes.AGGREGATE_UP_TO_TERMS]
    parts = [
        Part(
            "HRT-SOC-AG is 1.7 times faster from 5 dB up",
            lambda clock: supports(speedup(clock, mild, AGGREGATE, SOC), quotes.AGGREGATE_SPEEDUP),
        ),
        Part("HRT-SOC-AG is slower at 4 dB", faster(lowest, SOC, AGGREGATE)),
        Part("HRT-SOC-AG is faster up to N = 12", faster(few, AGGREGATE, SOC)),
        Part("HRT-SOC-AG is slower at N = 13", faster(many, SOC, AGGREGATE)),
    ]
    return Finding(
        parts,
        measured=lambda clock: (
            f"HRT-SOC-AG takes {spread(speedup(clock, mild, SOC, AGGREGATE))} times as long as "
            f"HRT-SOC from 5 dB up, and {spread(speedup(clock, few, SOC, AGGREGATE))} times as "
            "long up to N = 12."
        ),
    )


def _best_blocks(e: Evidence) -> Finding:
    rarest, *_, mildest = (rows for _, rows in _settings_priced(e).groupby("threshold_db"))

    def best(clock: Clock, rows: pd.DataFrame) -> Any:
        return rows["block"].to_numpy()[clock(rows).argmin(axis=-1, keepdims=True)]

    terms = mildest["terms"].iloc[0]
    parts = [
        Part("Blocks of 1 are best for the rarest outage", lambda c: best(c, rarest) == 1),
        Part("A single block is best for the least rare", lambda c: best(c, mildest) == terms),
    ]
    return Finding(
        parts,
        "We search over the block size and the mesh, at the lowest and the highest threshold.",
        lambda clock: (
            f"The best block size is {best(clock, rarest)[0]} at the lowest threshold, and "
            f"{best(clock, mildest)[0]} at the highest."
        ),
    )


def _both_sweeps(e: Evidence) -> pd.DataFrame:
    """The variances over γ and over N. The setting that lies on both sweeps counts once."""
    return variances(pd.concat([e.outage_threshold, e.outage_terms]), ["terms", "threshold_db"])


def _left_out(table: pd.DataFrame) -> str:
    absent = [name for rival, name in _NAMES.items() if rival not in table]
    return f" This law leaves out {listed(absent)}." if absent else ""


def _settings_priced(e: Evidence) -> pd.DataFrame:
    """Every block size and mesh, with its samples and with HRT-SOC's measured unit costs."""
    control, sample = unit_costs(e.outage_threshold)
    table, tolerance = e.block_variance, e.outage_threshold["tolerance"].iloc[0]
    return table.assign(
        samples=samples_needed(table["relative_variance"], tolerance),
        backward_seconds=control * table["controls"],
        sample_cost=1.0,
        sample_seconds=sample,
    )


_LAW = ("outage_law", "outage_mean_db", "outage_sigma_db")
_OVER_THRESHOLD = (*_LAW, "outage_terms", "outage_thresholds_db")
_OVER_TERMS = (*_LAW, "outage_term_counts", "outage_fixed_threshold_db")
_BOTH = (*_OVER_THRESHOLD, *_OVER_TERMS)

CLAIMS = {
    1: PaperClaim(
        "value",
        "2 and 4",
        "The outage probabilities span the ranges that the paper states.",
        "The probabilities run from 2e-12 to 6e-6 over the thresholds, and from 1e-5 to 2.5e-12 "
        "over N.",
        "2e-12 to 6e-6; 1e-5 to 2.5e-12",
        "{} to {}; {} to {}",
        _BOTH,
        _ranges,
    ),
    2: PaperClaim(
        "variance and time",
        "1",
        "A mesh finer than K = 20 lowers the variance, but by little next to the added cost of "
        "the backward pass.",
        "The paper gives no number, and chooses K = 20 on this ground.",
        "K = 20 is enough",
        "",
        (*_OVER_THRESHOLD, "mesh", "meshes", "tolerance"),
        _mesh_is_not_worth_refining,
    ),
    3: PaperClaim(
        "variance",
        "2 and 4",
        "HRT-SOC needs fewer samples than every other method in the outage problem.",
        "HRT-SOC needs the fewest at every threshold and at every N.",
        "the fewest in every setting",
        "the fewest in {} of {} settings",
        (*_BOTH, "mesh", "block"),
        _fewest_samples,
        is_order=True,
    ),
    4: PaperClaim(
        "variance",
        "2",
        "HRT-SOC needs far fewer samples than HRT at a threshold of 4 dB.",
        "The gain is 41,775 times.",
        "41,775 times",
        "{} times; {} times over the best constant twist",
        (*_OVER_THRESHOLD, "mesh"),
        _gain_at_4_db,
    ),
    5: PaperClaim(
        "variance",
        "4",
        "HRT-SOC needs far fewer samples than HRT with N = 13 terms.",
        "The gain is 7,455 times.",
        "7,455 times",
        "{} times; {} times over the best constant twist",
        (*_OVER_TERMS, "mesh"),
        _gain_at_13_terms,
    ),
    6: PaperClaim(
        "variance",
        "2 and 4",
        "HRT-SOC-AG needs more samples than HRT-SOC and fewer than HRT, and it fares differently "
        "for odd and for even N.",
        "The paper gives the order, and no number.",
        "between HRT-SOC and HRT",
        "{} times the samples of HRT-SOC",
        (*_BOTH, "mesh", "block"),
        _aggregate_lies_between,
        is_order=True,
    ),
    7: PaperClaim(
        "time",
        "3",
        "HRT-SOC is faster than its rivals when the outage is rare, and slower when it is not.",
        "The crossover is at an outage probability of 3.6e-8.",
        "the fastest below 3.6e-8",
        "",
        (*_OVER_THRESHOLD, "mesh", "tolerance"),
        _fastest_when_rare,
    ),
    8: PaperClaim(
        "time",
        "3 and 5",
        "HRT-SOC-AG is faster than HRT-SOC, except for the rarest outages.",
        "HRT-SOC-AG is about 1.7 times faster from 5 dB up, and faster up to N = 12.",
        "1.7 times faster",
        "",
        (*_BOTH, "mesh", "block", "tolerance"),
        _aggregate_saves_time,
    ),
    16: PaperClaim(
        "time",
        "",
        "The best block size is 1 for a very rare outage, and N for a less rare one.",
        "The paper argues this from its cost model, and names no thresholds.",
        "b = 1, and b = N",
        "",
        (*_OVER_THRESHOLD, "mesh", "block", "tolerance"),
        _best_blocks,
        is_order=True,
    ),
}
