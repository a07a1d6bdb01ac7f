"""A stored table as LaTeX, in the layout that suits its kind."""

import re
from collections.abc import Iterable

import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from raresum.study.pipeline.stored import Label
from raresum.sweeps.columns import heading, is_sweep
from raresum.sweeps.latex import cell, escaped, footnote, number, sweep_to_latex, tabular
from raresum.sweeps.looks import METHODS

MOST_ROWS, MOST_COLUMNS = 50, 12  # a page holds no more, and a larger table is the data of a curve
LONG_TEXT = 24  # characters, past which a column breaks its lines
SWEPT = ("threshold_db", "terms", "tolerance")
SCORECARD = {
    "claim": "claim",
    "section": "section",
    "statement": "statement",
    "paper_number": "the_paper",
    "our_number": "we_find",
    "verdict": "verdict",
    "decided_by": "turns_on",
    "holds_as_measured": "our_clock",
}

PREVIEW = r"""\documentclass{article}
\usepackage[landscape,margin=1.5cm]{geometry}
\usepackage{booktabs}
\setlength{\parindent}{0pt}
\begin{document}
%s\end{document}
"""


def to_latex(name: str, table: pd.DataFrame) -> str | None:
    """Return None for a table that is too large to print."""
    if is_sweep(table):
        return sweep_to_latex(table)
    if name == "claims":
        return _plain(table.filter(list(SCORECARD)).rename(columns=SCORECARD))
    if {"method", "samples", "seconds", "extrapolated"} <= set(table):
        for axis in (axis for axis in SWEPT if axis in table):
            if table[axis].nunique() > 1 and not table.duplicated(["method", axis]).any():
                return _by_method(table, axis)
    varying = (table.nunique(dropna=False) > 1).sum()
    return _plain(table) if 0 < len(table) <= MOST_ROWS and varying <= MOST_COLUMNS else None


def preview(tables: Iterable[tuple[str, Label | None]]) -> str:
    """Return a document that shows each table on a page of its own."""
    pages = (
        rf"\section*{{{escaped(name)}}} {escaped(label.description) if label else ''}\par\medskip"
        rf"{{\scriptsize\input{{{name}.tex}}}}\clearpage" + "\n"
        for name, label in tables
        if re.fullmatch(r"[\w.-]+", name, re.ASCII)  # any other name would be read as LaTeX
    )
    return PREVIEW % "".join(pages)


def _by_method(table: pd.DataFrame, axis: str) -> str:
    """Samples and then times, with a row for each method and a column for each setting."""
    places = sorted(table[axis].unique())
    rows: list[list[str]] = []
    for quantity in ("samples", "seconds"):
        rows += [[]] * bool(rows)
        rows.append(
            [rf"\multicolumn{{{len(places) + 1}}}{{@{{}}l}}{{\emph{{{heading(quantity)}}}}}"]
        )
        for method, own in table.groupby("method", sort=False):
            own = own.set_index(axis).reindex(places)
            marked = own["extrapolated"].eq(True) & (quantity == "seconds")
            values = zip(own[quantity], marked, strict=True)
            label = METHODS[str(method)].label if method in METHODS else str(method)
            digits = 3 if quantity == "samples" else 2
            rows.append(
                [escaped(label), *(number(v, digits) + r"\rlap{$^*$}" * m for v, m in values)]
            )
    top = tabular([escaped(heading(axis)), *map(cell, places)], "l" + "r" * len(places), rows)
    return top + (
        footnote("$^*$", "Extrapolated from a short run.") * bool(table["extrapolated"].any())
    )


def _plain(table: pd.DataFrame) -> str:
    """Every column, but that those with one value stand below the table."""
    table = table.dropna(axis="columns", how="all")
    fixed = [
        name for name in table.columns if len(table) > 1 and table[name].nunique(dropna=False) == 1
    ]
    shown = table.drop(columns=fixed if len(fixed) < table.shape[1] else [])
    lengths = {name: shown[name].dropna().map(lambda v: len(str(v))).max() for name in shown}
    long = {name: length**0.5 for name, length in lengths.items() if length > LONG_TEXT}
    room = max(1 - 0.02 * len(long) - 0.1 * (len(lengths) - len(long)), 0.25)

    def align(name: str) -> str:
        if name in long:
            return rf"p{{{room * long[name] / sum(long.values()):.2f}\linewidth}}"
        return "r" if is_numeric_dtype(shown[name]) and not is_bool_dtype(shown[name]) else "l"

    rows = [[cell(value) for value in row] for row in shown.itertuples(index=False)]
    top = tabular(
        [escaped(heading(name)) for name in shown.columns], map(align, shown.columns), rows
    )
    settings = "; ".join(f"{heading(name)}: {_short(table[name].iloc[0])}" for name in fixed)
    return top + (footnote("", f"{settings}.") if fixed else "")


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
