"""A sweep's table as a figure: colours and markers tell one thing apart, and dashes the others."""

from collections.abc import Sequence
from contextlib import nullcontext
from itertools import count
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, MaxNLocator
from pandas.api.types import is_bool_dtype, is_integer_dtype, is_numeric_dtype

from raresum.sweeps.columns import assignment, axes_of, compares_methods, heading, notes_of, untold
from raresum.sweeps.layout import legend_below, size_of, wrapped
from raresum.sweeps.looks import GREY, INK, Look, literal, looks, spare_looks
from raresum.sweeps.styles import as_style, bind
from raresum.sweeps.trials import BIASED, MISFIT, UNFINISHED, Z_95

LOGARITHMIC = 20  # the least ratio of the largest value to the smallest on a logarithmic axis
TWO_DECADES = 100  # an axis that spans less may hold only one power of ten
MOST_MARKERS = 12  # on one curve
DASHES: list[Any] = ["-", (0, (4, 1.5)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (8, 2))]


def plot(
    table: pd.DataFrame, x: str, y: str = "value", *, style: str | None = None, ax: Any = None
) -> Axes:
    """Draw `Sweep.plot` from the table alone."""
    check_columns(table, x, y)
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes, not {ax!r}")
    chosen = None if style is None else as_style(style)
    with plt.rc_context(chosen.rc) if chosen else nullcontext():
        axes: Axes = ax or plt.subplots(layout="constrained")[1]
        figure, keys = axes.figure.figure, draw_curves(axes, table, x, y)
        if chosen and ax:
            font = {"family": plt.rcParams["font.family"], "size": chosen.points}
            plt.setp([ax.xaxis.label, ax.yaxis.label], **font)
            ax.tick_params(which="both", labelsize=font["size"], labelfontfamily=font["family"])
        if keys:
            labels = [str(key.get_label()) for key in keys]
            legend = legend_below(axes, keys, labels, whole_width=ax is None)
            if ax is None:  # it grows, so that the axes do not shrink
                figure.set_figheight(figure.get_figheight() + size_of(legend)[1])
        if chosen:
            bind(figure, chosen.rc)
    return axes


def draw_curves(axes: Axes, table: pd.DataFrame, x: str, y: str) -> list[Artist]:
    """Draw and label the axes, and return the keys for a legend."""
    names, dashed = _grouping(table, x)
    compared = compares_methods(table) and x != "method"
    if compared:
        look_of = looks(names, reconstructed=True)
    else:
        spare = zip(names.unique(), spare_looks(), strict=False)
        look_of = {name: look._replace(label=literal(name)) for name, look in spare}
    dashes_of = dict(zip(dashed.unique(), map(_dashes, count()), strict=False))
    rows = _marked(table, y).assign(x=_places(axes, table[x]))
    joined = _is_number(table[x])
    keys: list[Artist] = []
    for name, look in look_of.items():
        own = rows[names == name]
        for rest, curve in own.groupby(dashed, sort=False):
            label = ", ".join(filter(None, [look.label, literal(rest)]))
            dashes = dashes_of[rest] if joined else "none"
            _curve(axes, curve.sort_values("x"), look._replace(label=label), dashes)
        if look.label:
            keys.append(Line2D([], [], **look.line(label=look.label + _remark(own))))
    if len(dashes_of) > 1 and joined:
        keys += [Line2D([], [], color=GREY, ls=ls, label=literal(s)) for s, ls in dashes_of.items()]
    shown = rows[rows["y"].notna()]
    if shown["hollow"].any():
        meaning = "Extrapolated" if y == "seconds" else "Not run to the tolerance"
        keys.append(Line2D([], [], color=INK, ls="", marker="o", mfc="white", label=meaning))
    if shown["failed"].any():
        keys.append(Line2D([], [], color=INK, ls="", marker="x", label="Failed its check"))
    if _spans_decades(shown["y"][shown["y"] != 0]):
        axes.set_yscale("log", nonpositive="mask")
        _TwosAndFives.label(axes.yaxis)
    axes.set(xlabel=literal(heading(x)), ylabel=literal(heading(y)))
    return keys


def check_columns(table: pd.DataFrame, x: str, y: str) -> None:
    axes = axes_of(table)
    if x not in [*axes, "method"]:
        raise ValueError(f"x must be one of the axes, {', '.join(axes)}, not {x!r}")
    numbers = [c for c in table.columns if c not in [*axes, "note"] and _is_number(table[c])]
    if y not in numbers:
        hint = "" if compares_methods(table) else ". Variances and costs need methods=[...]"
        raise ValueError(f"y must be one of {', '.join(numbers)}, not {y!r}{hint}")


def _grouping(table: pd.DataFrame, x: str) -> tuple[pd.Series, pd.Series]:
    """Return, for each row, the text that picks its colour and the text that picks its dashes."""
    texts = [table[a].map(lambda v, a=a: assignment(a, v)) for a in axes_of(table) if a != x]
    texts = [text for text in texts if text.nunique() > 1]
    if compares_methods(table) and x != "method":
        texts.insert(0, table["method"].astype(str))
    blank = pd.Series("", table.index)
    if len(texts) < 2 or not _is_number(table[x]):  # points that no line joins have no dashes
        return _joined(texts) if texts else blank, blank
    return texts[0], _joined(texts[1:])


def _joined(texts: Sequence[pd.Series]) -> pd.Series:
    return pd.concat(texts, axis=1).agg(", ".join, axis=1)


def _marked(table: pd.DataFrame, y: str) -> pd.DataFrame:
    """Return the heights, their 95% half-widths, and which points must be set apart."""
    notes, heights = notes_of(table), table[y].where(np.isfinite(table[y]))
    if y == "value":
        heights = heights.mask(untold(table))
    short = notes.str.startswith(UNFINISHED)
    errors: Any = table["stderr"] if y == "value" else 0.0
    if compares_methods(table) and y in ("relative_variance", "samples", "seconds"):
        share = table["relative_variance_stderr"] / table["relative_variance"]
        errors = share * (heights - table["setup_seconds"] if y == "seconds" else heights)
    return pd.DataFrame(
        {
            "y": heights,
            "error": Z_95 * errors,
            "hollow": short & (y != "exact"),
            "failed": ~table["converged"] & ~short,
            "note": notes,
        }
    )


def _places(axes: Axes, values: pd.Series) -> pd.Series:
    """Lay out the x axis, and return each row's place on it."""
    if not _is_number(values):
        places, labels = pd.factorize(values.map(str))
        room, font = 0.9 * size_of(axes)[0] / len(labels), axes.xaxis.label.get_fontproperties()
        ticks = [wrapped(literal(label), room, font, axes.figure.figure) for label in labels]
        axes.set_xticks(range(len(labels)), ticks)
        axes.set_xlim(-0.5, len(labels) - 0.5)
        return pd.Series(places, values.index)
    distinct = np.unique(values)
    middle = np.median(distinct)
    if _spans_decades(distinct) and middle < distinct[0] + (distinct[-1] - distinct[0]) / 4:
        axes.set_xscale("log")
        _TwosAndFives.label(axes.xaxis)
    elif is_integer_dtype(values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return values


class _TwosAndFives(Formatter):
    """Labels for the minor ticks of a logarithmic axis that has too few powers of ten."""

    @classmethod
    def label(cls, axis: Axis) -> None:
        axis.set_minor_formatter(cls())
        axis.get_minor_ticks(1)  # the later ticks copy the first, which must have the style's font

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        digit, power = f"{x:.0e}".split("e")
        if digit not in ("2", "5") or high >= TWO_DECADES * low:
            return ""
        return rf"$\mathdefault{{{digit}{{\times}}10^{{{int(power)}}}}}$"


def _curve(axes: Axes, rows: pd.DataFrame, look: Look, dashes: Any) -> None:
    hollow, failed = rows[rows["hollow"]], rows[rows["failed"]]
    every = 1 if dashes == "none" or len(hollow) else -(-len(rows) // MOST_MARKERS)
    (line,) = axes.plot(rows["x"], rows["y"], linestyle=dashes, markevery=every, **look.line())
    area, edge = line.get_markersize() ** 2, line.get_markeredgewidth()
    if len(bars := rows[(rows["error"] > 0) & np.isfinite(rows["error"])]):
        # A bar that would reach 0 has no end on a logarithmic axis.
        low = np.maximum(bars["y"] - bars["error"], (bars["y"] / 10).where(bars["y"] > 0, -np.inf))
        axes.vlines(bars["x"], low, bars["y"] + bars["error"], look.color, linewidth=edge)
    if len(hollow):
        outline = {"edgecolors": look.color, "linewidths": edge, "marker": look.marker}
        axes.scatter(hollow["x"], hollow["y"], area, "white", zorder=3, **outline)
    if len(failed):
        axes.scatter(failed["x"], failed["y"], 2.5 * area, INK, marker="x", lw=edge, zorder=4)


def _remark(rows: pd.DataFrame) -> str:
    """Say in the legend why a curve is missing, or must not be believed."""
    if rows["note"].str.startswith(BIASED).any():
        return ": looks biased"
    if rows["y"].notna().any():
        return ""
    return f": {MISFIT}" if rows["note"].str.startswith(MISFIT).all() else ": no result"


def _dashes(number: int) -> Any:
    dots = number - len(DASHES) + 2
    return DASHES[number] if number < len(DASHES) else (0, (5, 1.5, *(1, 1.5) * dots))


def _is_number(values: pd.Series) -> bool:
    return is_numeric_dtype(values) and not is_bool_dtype(values)


def _spans_decades(values: Any) -> bool:
    return bool(len(values)) and 0 < LOGARITHMIC * values.min() <= values.max()
