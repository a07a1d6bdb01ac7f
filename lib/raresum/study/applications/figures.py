"""The figures of the applications, drawn from their tables. Markers on a curve are sampled."""

from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from raresum.study.style import GREY, METHODS, WIDTH, styled

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
MARKERS = "os^D"
DASHES = "-", "--", "-."
PALE = "#BBBBBB"
SHORTCUT: dict[str, Any] = {"color": GREY, "linewidth": 1.1, "linestyle": ":"}


@styled
def draw_outages(
    designs: pd.DataFrame, combining: pd.DataFrame, interference: pd.DataFrame
) -> Figure:
    figure, (up, combined, down) = plt.subplots(1, 3, sharey=True, figsize=(WIDTH, 3.8))
    for index, (name, rows) in enumerate(combining.groupby("combining", sort=False)):
        label, dashes = str(name).capitalize(), DASHES[index]
        combined.plot(rows["margin_db"], rows["value"], dashes, color=COLORS[index], label=label)
    combined.set(title="Combining", xlabel="Margin (dB)")
    for index, (name, rows) in enumerate(designs.groupby("design", sort=False)):
        _curve(up, rows["threshold_db"], rows["probability"], index, str(name))
        _markers(up, rows["threshold_db"], rows["estimate"], index)
    (name, true), (shortcut, rough) = interference.groupby("interference", sort=False)
    _curve(down, true["threshold_db"], true["probability"], 0, str(name))
    _markers(down, true["threshold_db"], true["estimate"], 0)
    down.plot(
        rough["threshold_db"], rough["probability"], label=str(shortcut).capitalize(), **SHORTCUT
    )
    up.set(title="Placing", xlabel=r"SNR threshold $\gamma$ (dB)", yscale="log")
    up.set(ylabel="Outage probability", ylim=(designs["probability"].min() / 3, 1))
    down.set(title="Interference", xlabel=r"SINR threshold $\gamma$ (dB)")
    return _legends_below(figure)


@styled
def draw_portraits(table: pd.DataFrame) -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(WIDTH, 3.3))
    for axes, (kind, rows) in zip(panels, table.groupby("kind", sort=False), strict=True):
        for when, label, shift, look in (
            ("usual", "At any time", -0.12, {"color": GREY, "marker": "o"}),
            ("outage", "In an outage", 0.12, {"color": COLORS[1], "marker": "s"}),
        ):
            low, median, high = (rows[f"{when}_{name}_db"] for name in ("low", "median", "high"))
            bars = [median - low, high - median]
            axes.errorbar(rows["term"] + shift, median, bars, linestyle="", label=label, **look)
        axes.set(xlabel=str(kind).capitalize(), xlim=(0.5, len(rows) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panels[0].set(title="Combined antennas", ylabel="SNR (dB)")
    panels[1].set(title="Interference", ylabel="Power over the noise (dB)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


@styled
def draw_fire(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(figsize=(WIDTH, 3.4))
    for index, (cover, curves) in enumerate(table.groupby("cover", sort=False)):
        listed, true = (curves[curves["source"] == source] for source in ("list", "true law"))
        for rows, source, dashes in ((listed, "list", "-"), (true, "true law", "--")):
            label = f"{cover}, from the {source}".capitalize()
            axes.plot(rows["level"], rows["quantile"], dashes, color=COLORS[index], label=label)
        _markers(axes, listed["estimate"], listed["quantile"], index)
    axes.set(ylabel="Value-at-risk (thousands)", yscale="log")
    _tail_axis(axes)
    lines = axes.get_legend_handles_labels()
    figure.legend(*(own[::2] + own[1::2] for own in lines), loc="outside lower center", ncols=2)
    return figure


@styled
def draw_capital(table: pd.DataFrame) -> Figure:
    levels = table.groupby("level", sort=False)
    figure, (panels,) = plt.subplots(1, len(levels), figsize=(WIDTH, 3), squeeze=False, sharey=True)
    for axes, (level, rows) in zip(panels, levels, strict=True):
        places = np.arange(len(rows))
        alone, part = rows["alone"] - rows["mean"], rows["part"] - rows["mean"]
        axes.bar(places - 0.2, alone, 0.4, color=PALE, label="In the line's own bad years")
        axes.bar(places + 0.2, part, 0.4, color=COLORS[0], label="In the company's bad years")
        axes.set_xticks(places, rows["line"].str.capitalize())
        axes.set(title=f"The worst year in {1 / cast(float, level):,.0f}", axisbelow=True)
        axes.grid(visible=False, axis="x")
    panels[0].set_ylabel("Loss above the mean (thousands)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


@styled
def draw_questions(
    portfolio: pd.DataFrame, ruin: pd.DataFrame, dates: pd.DataFrame, contest: pd.DataFrame
) -> Figure:
    figure, panels = plt.subplots(2, 2, figsize=(WIDTH, 6.4))
    draws, tables = (_portfolio, _ruin, _dates, _contest), (portfolio, ruin, dates, contest)
    for draw, axes, table in zip(draws, panels.flat, tables, strict=True):
        draw(axes, table)
    return _legends_below(figure)


def _portfolio(axes: Axes, table: pd.DataFrame) -> None:
    loss = 100 * (1 - table[["quantile", "normal"]].div(table["value_today"], axis=0))
    _curve(axes, table["probability"], loss["quantile"], 0, "value-at-risk")
    _markers(axes, table["estimate"], loss["quantile"], 0)
    axes.plot(table["probability"], loss["normal"], label="By a normal law", **SHORTCUT)
    axes.set(title="Assets", ylabel="Loss (% of today's value)")
    _tail_axis(axes)


def _ruin(axes: Axes, table: pd.DataFrame) -> None:
    for index, (name, rows) in enumerate(table.groupby("claims", sort=False)):
        _curve(axes, rows["reserve"], rows["at_most"], index, f"{name} claims")
        _markers(axes, rows["reserve"], rows["ruin"], index)
    axes.set(
        title="Ruin ever", xlabel="Reserve (money)", ylabel="Probability of ruin", yscale="log"
    )


def _dates(axes: Axes, table: pd.DataFrame) -> None:
    for index, (name, rows) in enumerate(table.groupby("claims", sort=False)):
        label = f"{name} claims".capitalize()
        axes.loglog(rows["horizon"], rows["ruin_by_then"], label=label, **_look(index))
    axes.set(title="Ruin by a date", xlabel="Horizon (time)", ylabel="Probability of ruin")


def _contest(axes: Axes, table: pd.DataFrame) -> None:
    for name, rows in table.groupby("method", sort=False):
        axes.loglog(rows["shape"], rows["median_error"], **METHODS[str(name)].line())
    axes.set(title="Samplers", xlabel="Weibull shape: light to heavy")
    axes.set_ylabel("Median relative error")
    shapes = [
        s for s in (5, 2, 1, 0.5, 0.2, 0.1) if table["shape"].min() <= s <= table["shape"].max()
    ]
    shapes = shapes or table["shape"].unique().tolist()
    axes.set_xticks(shapes, [f"{shape:g}" for shape in shapes])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.invert_xaxis()


def _look(index: int) -> dict[str, Any]:
    return {"color": COLORS[index], "marker": MARKERS[index], "markersize": 4.5}


def _curve(axes: Axes, x: pd.Series, y: pd.Series, index: int, label: str) -> None:
    """A line whose marker shows in the legend alone."""
    axes.plot(x, y, markevery=[], label=label[0].upper() + label[1:], **_look(index))


def _markers(axes: Axes, x: pd.Series, y: pd.Series, index: int) -> None:
    axes.plot(x, y, linestyle="", **_look(index))


def _tail_axis(axes: Axes) -> None:
    axes.set(xlabel=r"Tail probability $\alpha$", xscale="log")
    axes.invert_xaxis()


def _legends_below(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22))
    return figure
