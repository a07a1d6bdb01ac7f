"""The paper's ten figures, each drawn from one table. They take any methods that have a style."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from raresum.study.style import GREY, INK, METHODS, WIDTH, Look, styled

_SYMBOLS = {
    "terms": "$N = {:g}$",
    "mean_db": "$m = {:g}$ dB",
    "sigma_db": r"$\sigma = {:g}$ dB",
    "signal_mean_db": "$m_0 = {:g}$ dB",
    "signal_sigma_db": r"$\sigma_0 = {:g}$ dB",
    "noise_db": r"$\eta = {:g}$ dB",
    "threshold_db": r"$\gamma = {:g}$ dB",
    "mesh": "$K = {:g}$",
    "s_max": r"$\bar S = {:g}$",
    "block": "$b = {:g}$",
    "tolerance": r"$\mathrm{{TOL}} = {:g}$",
}
AXES = {
    "threshold_db": r"Threshold $\gamma$ (dB)",
    "terms": "Number of terms $N$",
    "tolerance": "Relative tolerance TOL, at 95% confidence",
    "mesh": "Mesh cells $K$",
    "relative_variance": "Relative variance per sample",
}


@styled
def draw_samples(table: pd.DataFrame) -> Figure:
    """Samples to reach the tolerance, against whichever setting the table sweeps."""
    figure, axes, x = _comparison_frame(table, "Samples needed")
    for look, rows in by_method(table):
        axes.plot(rows[x], rows["samples"], **look.line())
    _legend(axes, [])
    return figure


@styled
def draw_seconds(table: pd.DataFrame) -> Figure:
    """CPU time to reach the tolerance. Naive sampling is left out, as in the paper."""
    table = table[table["method"] != "naive"]
    figure, axes, x = _comparison_frame(table, "CPU time on one thread (s)")
    for look, rows in by_method(table):
        made, guessed = rows[~rows["extrapolated"]], rows[rows["extrapolated"]]
        axes.plot(rows[x], rows["seconds"], color=look.color)
        axes.plot(made[x], made["seconds"], **look.line(linestyle="none", label=None))
        hollow = look.line(linestyle="none", label=None, markerfacecolor="white")
        axes.plot(guessed[x], guessed["seconds"], **hollow)
        axes.plot([], [], **look.line())
        if rows["controls"].any():
            share = look.line(label="    its backward pass", linestyle=":", markersize=2.5)
            axes.plot(rows[x], rows["backward_seconds"], **share)
    key = Line2D(
        [], [], color=INK, marker="o", mfc="white", ls="none", label="Hollow: extrapolated"
    )
    _legend(axes, [key] if table["extrapolated"].any() else [])
    return figure


@styled
def draw_mesh_variance(table: pd.DataFrame) -> Figure:
    """Variance against K, with one panel for each threshold."""
    thresholds = table.groupby("threshold_db")
    figure, panels = plt.subplots(1, len(thresholds), sharey=True, figsize=(WIDTH, 3.5))
    for axes, (threshold, rows) in zip(panels, thresholds, strict=True):
        for look, curve in by_method(rows):
            axes.loglog(curve["mesh"], curve["relative_variance"], **look.line())
        outage = power_of_ten(rows["probability"].iloc[0])
        axes.set(xlabel=AXES["mesh"], title=rf"$\gamma = {threshold:g}$ dB, outage {outage}")
        label_values(axes, rows["mesh"])
    panels[0].set_ylabel(AXES["relative_variance"])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return titled(figure, table)


@styled
def draw_motivation(table: pd.DataFrame) -> Figure:
    """The interference's density, the payoff, and their product, on log and linear scales."""
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(WIDTH, 4.8), height_ratios=(3, 2))
    sums = table["sum"]
    density: dict[str, Any] = {"color": GREY, "linestyle": "--"}
    product: dict[str, Any] = {"color": METHODS["flex-soc"].color, "linewidth": 1.9}
    top.loglog(sums, table["density"], label="Density $f_S(s)$", **density)
    top.loglog(sums, table["payoff"], label="Payoff $g(s)$", color="#0072B2", linestyle="-.")
    top.loglog(sums, table["product"], label="Product $g(s)\\,f_S(s)$", **product)
    top.set(ylabel="Value", ylim=(table["product"].max() * 1e-4, 3 * table["density"].max()))
    top.set_ylim(top=max(top.get_ylim()[1], 2 * table["payoff"].max()))
    for name, values, look in [
        ("Where naive\nsamples fall", table["density"], density),
        ("Where the outage\ncomes from", table["product"] / table["probability"], product),
    ]:
        bottom.plot(sums, sums * values, label=name, **look)
        bottom.fill_between(sums, sums * values, color=look["color"], alpha=0.12, linewidth=0)
    bottom.set(xlabel="Total interference $s$ (linear units)", ylabel=r"Density of $\ln s$")
    bottom.set(xlim=(sums.min(), sums.max()), ylim=(0, None))
    for axes in (top, bottom):
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return titled(figure, table)


def by_method(table: pd.DataFrame) -> Iterator[tuple[Look, pd.DataFrame]]:
    """Each method's look and rows, in the order of the style sheet."""
    for name in sorted(table["method"].unique(), key=list(METHODS).index):
        yield METHODS[name], table[table["method"] == name]


def titled(figure: Figure, table: pd.DataFrame) -> Figure:
    """Head the figure with the settings that all rows share. A block of 1 is no setting."""
    shared = []
    for column, template in _SYMBOLS.items():
        values = table[column].dropna().unique() if column in table else np.empty(0)
        values = values[values > 1] if column == "block" else values
        if len(values) == 1:
            shared.append(template.format(values[0]))
    figure.suptitle(",  ".join(shared), color=GREY, fontsize=9)
    return figure


def power_of_ten(value: float, decimals: int = 1) -> str:
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return rf"${mantissa}{{\times}}10^{{{int(exponent)}}}$"


def label_values(axes: Axes, values: pd.Series) -> None:
    """Put the ticks of a logarithmic x-axis at the data, leaving out those that would touch."""
    ticks, span = [values.min()], values.max() / values.min()
    for value in np.unique(values):
        if value > ticks[-1] * span ** (0.025 + 0.015 * len(f"{value:g}")):
            ticks.append(value)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _comparison_frame(table: pd.DataFrame, ylabel: str) -> tuple[Figure, Axes, str]:
    x = next(name for name in ("threshold_db", "terms", "tolerance") if table[name].nunique() > 1)
    figure, axes = plt.subplots(figsize=(WIDTH, 4.1))
    axes.set(xlabel=AXES[x], ylabel=ylabel, yscale="log")
    axes.yaxis.set_major_locator(LogLocator(numticks=10))
    axes.yaxis.set_minor_formatter(NullFormatter())
    titled(figure, table)
    if x == "tolerance":
        axes.set_xscale("log")
        label_values(axes, table[x])
        return figure, axes, x
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=x == "terms", steps=[1, 2, 5, 10]))
    probability = table.groupby(x)["probability"].first()
    places = pd.Index(np.linspace(probability.index.min(), probability.index.max(), 6))
    shown = probability.iloc[np.unique(probability.index.get_indexer(places, method="nearest"))]
    top = axes.secondary_xaxis("top")
    top.set_xticks(shown.index, [power_of_ten(value, 0) for value in shown], fontsize=8.5)
    top.set_xlabel("Outage probability", fontsize=9)
    return figure, axes, x


def _legend(axes: Axes, extra: list[Line2D]) -> None:
    handles = [*axes.get_legend_handles_labels()[0], *extra]
    axes.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5))
