"""A table's results as curves, each with the same meaning in every run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from raresum.study.columns import Column, Deterministic
from raresum.study.paper.comparison import is_drawn
from raresum.study.pipeline.summary import Snapshot
from raresum.study.settings import described
from raresum.sweeps.columns import is_sweep, notes_of
from raresum.sweeps.trials import BIASED

# Of each group, the first column that a table has is shown and drawn. All go into the tidy table.
COSTS = ("samples", "relative_variance")
QUANTITIES = (("probability", "ruin", "quantile", "threshold_db", "estimate"), COSTS)
NEVER_LABELS = ("relative_variance", "estimate")
SAME_RTOL = 1e-4  # exact variances, and so sample counts, are computed to about this


@dataclass(frozen=True)
class Curve:
    """One quantity of one series, such as a method. Each run has its values along ``axis``."""

    table: str
    quantity: str
    series: str
    axis: str
    values: dict[str, pd.Series]
    columns: Mapping[str, Column]
    is_main: bool
    method: str = ""  # if the quantity is a cost, in which methods compete
    contest: str = ""  # the rest of the series

    @property
    def has_moved(self) -> bool:
        """Whether its ends differ between runs, or its value at a point that they share."""
        ends = {tuple(f"{x:.3g}" for x in v.iloc[[0, -1]]) for v in self.values.values()}
        pairs = combinations(self.values.values(), 2)
        return len(ends) > 1 or not all(_same(*a.align(b, join="inner")) for a, b in pairs)

    def repeats(self, other: "Curve") -> bool:
        return (
            (self.quantity, self.axis) == (other.quantity, other.axis)
            and self.values.keys() == other.values.keys()
            and all(_same(values, other.values[run]) for run, values in self.values.items())
        )


def curves_of(name: str, runs: Mapping[str, Snapshot]) -> Iterator[Curve]:
    tables = {run: snapshot.tables[name] for run, snapshot in runs.items()}
    columns = {
        key: column
        for key, column in next(iter(runs.values())).labels[name].columns.items()
        if all(key in table for table in tables.values())
    }
    rows = pd.concat(tables.values(), keys=list(tables))[list(columns)]
    keys = _keys(list(tables.values()), columns)
    numeric = [key for key in columns if is_numeric_dtype(rows[key])]
    axes = [key for key in reversed(keys) if key in numeric]
    axis = max(axes, key=lambda key: rows[key].nunique(), default="")
    others = [key for key in keys if key != axis]
    value = "exact" if "exact" in numeric else "value"
    for group in [(value,), COSTS] if is_sweep(rows) else QUANTITIES:
        for rank, quantity in enumerate(q for q in group if q in numeric and q not in keys):
            if quantity == "threshold_db" and rows[quantity].groupby(level=0).nunique().max() == 1:
                continue  # here it is a parameter, not a threshold that was solved for
            known = rows.dropna(subset=quantity)
            if group is COSTS and "note" in known:  # a wrong sampler must not win
                known = known[~notes_of(known).str.startswith(BIASED)]
            split = [key for key in others if _matters(known, key, keys, quantity)]
            for labels, part in (
                known.groupby(split, sort=False, dropna=False) if split else [((), known)]
            ):
                values = {
                    str(run): _along(points, axis, quantity)
                    for run, points in part.groupby(level=0, sort=False)
                }
                named = dict(zip(split, labels, strict=True))
                series = _series(named)
                method = str(named.pop("method", "")) if group is COSTS else ""
                yield Curve(
                    name, quantity, series, axis, values, columns, rank == 0, method, _series(named)
                )


def is_variant(curve: Curve) -> bool:
    """Whether its method is one that the paper's figures leave out, as only verdicts need it."""
    return curve.method.startswith(("hrt-soc-", "exp-tilt-")) and not is_drawn(curve.method)


def winners(rivals: Sequence[Curve], run: str) -> pd.Series:
    """The method with the least cost, at each point of the axis."""
    costs = {curve.method: curve.values[run] for curve in rivals if run in curve.values}
    return pd.DataFrame(costs).sort_index().idxmin(axis=1) if costs else pd.Series()


def _keys(tables: Sequence[pd.DataFrame], columns: Mapping[str, Column]) -> list[str]:
    """Few columns that tell a table's rows apart. Those with the same values in every run come
    first: a column that a parameter moves is more likely a result."""
    candidates = [
        name
        for name, column in columns.items()
        if isinstance(column, Deterministic)
        and name not in NEVER_LABELS
        and not is_bool_dtype(tables[0][name])
    ]
    candidates.sort(key=lambda name: len({frozenset(map(str, t[name])) for t in tables}) > 1)

    def distinct(keys: list[str]) -> int:
        return sum(len(table[keys].drop_duplicates()) if keys else 1 for table in tables)

    keys: list[str] = []
    for name in candidates:
        if distinct([*keys, name]) > distinct(keys):
            keys.append(name)
    for name in reversed(list(keys)):
        if distinct(fewer := [key for key in keys if key != name]) == distinct(keys):
            keys = fewer
    return keys


def _matters(rows: pd.DataFrame, key: str, keys: Sequence[str], quantity: str) -> bool:
    """False for the method and the probability, say, which every method's row repeats."""
    if key != "method":
        return True
    rest = [rows.index.get_level_values(0), *(rows[other] for other in keys if other != key)]
    counts = rows[quantity].groupby(rest, dropna=False).agg(["size", "nunique"])
    return bool(counts["size"].max() == 1 or counts["nunique"].max() > 1)


def _along(points: pd.DataFrame, axis: str, quantity: str) -> pd.Series:
    places = points[axis] if axis else [np.nan] * len(points)
    values = pd.Series(points[quantity].to_numpy(dtype=float), index=np.asarray(places, float))
    return values[~values.index.duplicated()].sort_index()


def _series(labels: Mapping[str, object]) -> str:
    return ", ".join(
        value if isinstance(value, str) else described({key: np.asarray(value).item()})
        for key, value in labels.items()
        if value == value  # an empty cell names nothing
    )


def _same(one: pd.Series, other: pd.Series) -> bool:
    return len(one) == len(other) and all(
        np.allclose(a, b, rtol=SAME_RTOL, atol=0, equal_nan=True)
        for a, b in [
            (one.index.to_numpy(), other.index.to_numpy()),
            (one.to_numpy(), other.to_numpy()),
        ]
    )
