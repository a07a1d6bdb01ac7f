"""The report's findings besides the verdicts, as sentences computed from the stored tables."""

from collections.abc import Callable, Iterator

import pandas as pd

from raresum.study.paper.wording import listed, rounded, spread
from raresum.study.publishing import wording
from raresum.study.publishing.results import NumberedFigure, Results


def findings(results: Results) -> Iterator[tuple[str, str, NumberedFigure | None]]:
    """For each table of `FINDINGS` that the results hold: its name, finding and figure."""
    for name, finding in FINDINGS.items():
        if (table := results.table(name)) is not None:
            drawn = (figure for figure in results.figures if name in figure.tables)
            yield name, finding(table), next(drawn, None)


def _time_against_tolerance(table: pd.DataFrame) -> str:
    outage = table[table["problem"] == "outage"].set_index(["tolerance", "method"]).sort_index()
    sentences = []
    for tolerance in outage.index.get_level_values("tolerance")[[-1, 0]]:
        ours, theirs = (
            f"{rounded(row['seconds'], 2)} s{' (extrapolated)' if row['extrapolated'] else ''}"
            for _, row in outage.xs(tolerance).loc[["flex-soc", "hrt-soc"]].iterrows()
        )
        error = wording.percent(tolerance)
        sentences.append(f"For the outage to {error}, it takes {ours}, and HRT-SOC takes {theirs}.")
    return " ".join(sentences)


def _cost_ratios(table: pd.DataFrame) -> str:
    sentences = []
    for problem, parts in table.dropna(subset="lowest_cost_ratio").groupby("problem", sort=False):
        low, high = parts["lowest_cost_ratio"].max(), parts["highest_cost_ratio"].min()
        shared = f"any T_b/T_f from {spread([low, high])}" if low <= high else "no one T_b/T_f"
        ours = parts["cost_ratio"].iloc[0]
        clock = f" Ours is {rounded(ours, 2)}." if pd.notna(ours) else ""
        sentences.append(
            f"In the {problem} problem, {shared} would bear out all the parts about time that can "
            f"hold.{clock}"
        )
    return " ".join(sentences)


def _antennas(table: pd.DataFrame) -> str:
    promise = table.groupby("design")["threshold_db"].first()
    gain = promise["spread out"] - promise["one box"]
    return (
        f"At an outage of {table['probability'].min():g}, spread-out antennas keep up "
        f"{abs(gain):.1f} dB {'more' if gain >= 0 else 'less'} than correlated ones in one box."
    )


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
    "claim_parts": _cost_ratios,
    "flex_time_tolerance": _time_against_tolerance,
    "link_designs": _antennas,
    "risk_capital": _capital,
    "dependence_outage": _correlated_outage,
}
