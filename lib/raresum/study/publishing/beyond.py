"""What the study finds beyond the paper, as sentences computed from the stored tables."""

from collections.abc import Callable, Iterator

import pandas as pd

from raresum.study.paper.wording import listed, rounded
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
    parts = []
    for tolerance in outage.index.get_level_values("tolerance")[[-1, 0]]:
        rows = outage.xs(tolerance).loc[["flex-soc", "hrt-soc"]]
        ours, theirs = rows["seconds"]
        remark = ", by extrapolation" if rows["extrapolated"].any() else ""
        gain = wording.times(ours, theirs, less="less")
        parts.append(f"{gain} at a relative error of {wording.percent(tolerance)}{remark}")
    return f"Against the time of HRT-SOC on the outage, it takes {', and '.join(parts)}."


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
    row = table.sort_values("threshold_db").iloc[0]
    return (
        f"With a correlation of {row['correlation']:g} between all antennas, the outage at "
        f"{row['threshold_db']:g} dB is {rounded(row['probability'])}, where independent antennas "
        f"give {rounded(row['independent'])}."
    )


FINDINGS: dict[str, Callable[[pd.DataFrame], str]] = {
    "flex_time_tolerance": _time_against_tolerance,
    "link_designs": _antennas,
    "risk_capital": _capital,
    "dependence_outage": _correlated_outage,
}
