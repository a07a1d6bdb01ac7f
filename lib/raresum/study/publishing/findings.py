"""The report's findings besides the verdicts, as sentences computed from the stored tables."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from raresum.study.paper.choices import INTERPOLATION, VERSIONS
from raresum.study.paper.claims import shared_ratios
from raresum.study.paper.wording import listed, rounded, spread
from raresum.study.publishing import wording
from raresum.study.publishing.results import Results


def findings(results: Results) -> Iterator[tuple[str, str]]:
    """The name and the finding of each table of `FINDINGS` that the results hold."""
    for name, finding in FINDINGS.items():
        if told := results.told(name, finding):
            yield name, told


def _time_against_tolerance(table: pd.DataFrame) -> str:
    outage = table[table["problem"] == "outage"]
    sentences = []
    for tolerance in (outage["tolerance"].max(), outage["tolerance"].min()):
        rows = outage[outage["tolerance"] == tolerance]
        ours = rows.set_index("method").loc["flex-soc"].to_dict()
        theirs = rows[rows["method"].str.fullmatch(r"hrt-soc( .*)?")].to_dict("records")
        times = listed(f"{_time(row)} with K = {row['mesh']:g}" for row in theirs)
        sentences.append(
            f"For the rarest outage to {wording.percent(tolerance)}, flex-soc takes {_time(ours)}, "
            f"where HRT-SOC takes {times}."
        )
    return " ".join(sentences)


def _time(row: Mapping[Any, Any]) -> str:
    return f"{rounded(row['seconds'], 2)} s{' (extrapolated)' if row['extrapolated'] else ''}"


def _cost_ratios(choices: pd.DataFrame) -> str:
    """The same ranges as the notebook prints, for the default interpolation."""
    shared = shared_ratios(choices)
    sentences = []
    for problem, rows in shared[shared["interpolation"] == INTERPOLATION.default].groupby(
        "problem", sort=False
    ):
        free = rows[rows["slowdown"] == 1]
        slowed = rows[rows["slowdown"] > 1]
        versions = VERSIONS[str(problem)]
        rival = versions.name.removeprefix("the version of ")
        if len(free):
            cases = (
                f"T_b/T_f of {spread([row.lowest_cost_ratio, row.highest_cost_ratio])}, "
                f"given {rival} with {versions.options[str(row.version)]}"
                for row in free.itertuples()
            )
            found = f"hold together for {listed(cases, 'or')}"
        elif len(slowed):
            ratios = spread(slowed[["lowest_cost_ratio", "highest_cost_ratio"]].to_numpy())
            found = (
                f"hold together only for T_b/T_f of {ratios}, and only if a sample of {rival} "
                f"costs {spread(slowed['slowdown'])} times its draws, depending on its version"
            )
        else:
            found = "share no T_b/T_f"
        ours = choices.loc[choices["problem"] == problem, "cost_ratio"].iloc[0]
        clock = f" Our own ratio is {rounded(ours, 2)}." if pd.notna(ours) else ""
        sentences.append(f"The claims about time in the {problem} problem {found}.{clock}")
    return " ".join([*sentences, "These ranges are for linear interpolation."]) if sentences else ""


def _approximations(table: pd.DataFrame) -> str:
    rows = table[table["block"] == table["block"].min()]
    first = rows.iloc[0]
    typical = first["block"] * 10 ** (first["threshold_db"] / 10) / first["terms"]
    bound, density = (
        rounded(float(np.interp(typical, rows["sum"], rows[name])), 2)
        for name in ("bound_ratio", "density_ratio")
    )
    return (
        f"For a block of {first['block']:g} typical terms of the rarest outage, the bound is "
        f"{bound} times the true sum, and the matched density is {density} times the true one."
    )


def _own_equation(table: pd.DataFrame) -> str:
    variances = table.set_index("blocks")["relative_variance"].map(lambda v: rounded(v, 2))
    return (
        f"The relative variance is {variances['none']} without blocks, {variances['approximated']} "
        f"with blocks as in the paper, and {variances['exact']} if we solve a block's own equation."
    )


def _families(table: pd.DataFrame) -> str:
    variances = table.pivot_table("relative_variance", ["threshold_db", "mesh"], "method")
    ours = variances["hrt-soc" if "hrt-soc" in variances else "soc-hazard"]
    tilt, shift = (
        wording.times((ours / variances[name]).dropna(), "less", "more")
        for name in ("soc-tilt", "soc-shift")
    )
    return (
        f"On the same meshes, of {spread(table['mesh'].dropna())} cells, and for outages at "
        f"{spread(table['threshold_db'])} dB, exponential tilting has {tilt} variance than hazard "
        f"rate twisting, and a shift of the normal score has {shift}."
    )


def _antennas(table: pd.DataFrame) -> str:
    promise = table.groupby("design")["threshold_db"].first()
    gain = promise["spread out"] - promise["one box"]
    return (
        f"At an outage of {table['probability'].min():g}, spread-out antennas keep up "
        f"{abs(gain):.1f} dB {'more' if gain >= 0 else 'less'} than correlated ones in one box."
    )


def _margins(table: pd.DataFrame) -> str:
    margins = (f"{row.margin_db:.1f} dB by {row.combining}" for row in table.itertuples())
    outage = f"{table['value'].iloc[0]:.0e}"
    return f"For an outage of {outage}, a receiver needs a margin of {listed(margins, 'or')}."


def _capital(table: pd.DataFrame) -> str:
    rows = table[table["level"] == table["level"].iloc[0]]
    split = (f"{row.line} {row.share:.0%}" for row in rows.itertuples())
    return (
        f"For an insurer with a list of past losses and a reinsurance layer, the years beyond the "
        f"{wording.percent(rows['level'].iloc[0])} value-at-risk owe their excess loss to its "
        f"lines in these shares: {listed(split)}."
    )


def _correlated_outage(table: pd.DataFrame) -> str:
    row = table[table["example"]].iloc[0]
    return (
        f"With a correlation of {row['correlation']:g} between all antennas, the outage at "
        f"{row['threshold_db']:g} dB is {rounded(row['probability'])}, where independent antennas "
        f"give {rounded(row['independent'])}."
    )


FINDINGS: dict[str, Callable[[pd.DataFrame], str]] = {
    "claim_choices": _cost_ratios,
    "block_approximations": _approximations,
    "block_equation": _own_equation,
    "soc_families": _families,
    "flex_time_tolerance": _time_against_tolerance,
    "link_designs": _antennas,
    "link_margins": _margins,
    "risk_capital": _capital,
    "dependence_outage": _correlated_outage,
}
