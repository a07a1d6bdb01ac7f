"""The paper's ten figures, each drawn from one table, with whichever methods it holds."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from raresum.study.paper import quotes
from raresum.study.paper.comparison import is_drawn
from raresum.study.paper.marks import Crossover, Mark, Multiple, Probability
from raresum.study.style import GREY, INK, METHODS, WIDTH, Look, styled
from raresum.sweeps.looks import literal, looks

_SYMBOLS = {
    "terms": "$N = {:g}$",
    "law": "{}",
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
_EXTRAPOLATED = "Hollow: extrapolated"
_BOUNDARIES: list[dict[str, Any]] = [
    {"color": INK, "linewidth": 0.8, "linestyle": dashes} for dashes in ("--", "-.")
]


@styled
def draw_samples(table: pd.DataFrame, marks: Sequence[Mark] = ()) -> Figure:
    """Samples to reach the tolerance, against whichever setting the table sweeps.

    Plain rejection is left out, as it needs the same samples as the estimated transform.
    """
    figure, axes, x = _comparison_frame(table, marks)
    plot_samples(axes, _drawn(table, but="exp-twist-rejection"), x)
    _mark(axes, table, x, "samples", marks)
    legend_below(figure, [axes])
    return figure


@styled
def draw_seconds(table: pd.DataFrame, marks: Sequence[Mark] = ()) -> Figure:
    """CPU time to reach the tolerance. Naive sampling is left out, as in the paper."""
    table = _drawn(table, but="naive")
    figure, axes, x = _comparison_frame(table, marks)
    plot_seconds(axes, table, x)
    for look, rows in by_method(table[table["controls"] > 0]):
        share = look.line(label=f"{look.label}, backward pass alone", linestyle=":", marker="")
        axes.plot(rows[x], rows["backward_seconds"], **share)
    _mark(axes, table, x, "seconds", marks)
    legend_below(figure, [axes])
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
        axes.axvline(quotes.MESH, **_BOUNDARIES[0], label=f"Paper's choice: $K = {quotes.MESH}$")
        label_values(axes, rows["mesh"])
    panels[0].set_ylabel(AXES["relative_variance"])
    legend_below(figure, panels, columns=3)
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
    for axes, title in [(top, "The two factors and their product"), (bottom, "The two laws")]:
        axes.set_title(title)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return titled(figure, table)


def plot_samples(axes: Axes, table: pd.DataFrame, x: str) -> None:
    for look, rows in by_method(table):
        axes.plot(rows[x], rows["samples"], **look.line())
    axes.set_ylabel("Samples")


def plot_seconds(axes: Axes, table: pd.DataFrame, x: str, among: Iterable[str] = ()) -> None:
    """Each method's times, with a hollow marker where one is extrapolated."""
    for look, rows in by_method(table, among):
        made, guessed = rows[~rows["extrapolated"]], rows[rows["extrapolated"]]
        axes.plot(rows[x], rows["seconds"], color=look.color)
        axes.plot(made[x], made["seconds"], **look.line(linestyle="none", label=None))
        hollow = look.line(linestyle="none", label=None, markerfacecolor="white")
        axes.plot(guessed[x], guessed["seconds"], **hollow)
        axes.plot([], [], **look.line())
    if table["extrapolated"].any():
        axes.plot([], [], "o", color=INK, markerfacecolor="white", label=_EXTRAPOLATED)
    axes.set_ylabel("CPU time (s)")


def sweep_axes(axes: Axes, table: pd.DataFrame) -> str:
    """Lay out the axes for whichever setting the table sweeps, and return its column."""
    settings = [*table.columns[: list(table).index("method")], "tolerance"]
    if not (swept := [name for name in settings if table[name].nunique() > 1]):
        raise ValueError(f"there is no curve to draw: none of {', '.join(settings)} varies")
    x = swept[0]
    axes.set(xlabel=AXES.get(x, literal(x)), yscale="log")
    axes.yaxis.set_major_locator(LogLocator(numticks=10))
    axes.yaxis.set_minor_formatter(NullFormatter())
    if x == "tolerance":
        axes.set_xscale("log")
        label_values(axes, table[x])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=x == "terms", steps=[1, 2, 5, 10]))
    return x


def legend_below(figure: Figure, panels: Iterable[Axes], columns: int = 2) -> None:
    """One legend for all panels: the methods in their usual order, then everything else."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    methods = [look.label for look in METHODS.values() if look.label in entries]
    labels = list(dict.fromkeys([*methods, *entries]))
    handles = [entries[label] for label in labels]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def by_method(
    table: pd.DataFrame, among: Iterable[str] = ()
) -> Iterator[tuple[Look, pd.DataFrame]]:
    """Each method's look and rows, in the order of the style sheet and then of the table.

    A method with no look of its own gets the same one in all panels that are ``among`` one list.
    """
    present = [*among, *table["method"].unique()]
    for name, look in looks([*(name for name in METHODS if name in present), *present]).items():
        if len(rows := table[table["method"] == name]):
            yield look, rows


def titled(figure: Figure, table: pd.DataFrame) -> Figure:
    """Head the figure with the settings that all rows share. A block of 1 is no setting."""
    shared = []
    for column, template in _SYMBOLS.items():
        values = table[column].dropna().unique() if column in table else np.empty(0)
        values = values[values > 1] if column == "block" else values
        if len(values) == 1:
            shared.append(literal(values[0]) if column == "law" else template.format(values[0]))
    figure.suptitle(",  ".join(shared), color=GREY, fontsize="small")
    return figure


def power_of_ten(value: float, decimals: int = 1) -> str:
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return rf"${mantissa}{{\times}}10^{{{int(exponent)}}}$"


def label_values(axes: Axes, values: pd.Series) -> None:
    """Put the ticks of a logarithmic x-axis at the data, leaving out those that would touch."""
    ticks, span = [values.min()], values.max() / values.min()
    character = 0.012 / axes.get_position().width  # its share of the axis
    for value in np.unique(values):
        if value > ticks[-1] * span ** (character * (1 + len(f"{value:g}"))):
            ticks.append(value)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _drawn(table: pd.DataFrame, but: str) -> pd.DataFrame:
    return table[table["method"].map(is_drawn) & (table["method"] != but)]


def _comparison_frame(table: pd.DataFrame, marks: Sequence[Mark]) -> tuple[Figure, Axes, str]:
    figure, axes = plt.subplots(figsize=(WIDTH, 5.2))
    x = sweep_axes(axes, table)
    if x != "tolerance":
        quoted = {mark.place: mark.value for mark in marks if isinstance(mark, Probability)}
        _probabilities_above(axes, table.groupby(x)["probability"].first(), quoted)
    return titled(figure, table), axes, x


def _probabilities_above(axes: Axes, ours: pd.Series, quoted: dict[float, float]) -> None:
    places = pd.Index(np.linspace(ours.index.min(), ours.index.max(), 6))
    nearest = ours.index[ours.index.get_indexer(places, method="nearest")]
    labels = {place: power_of_ten(ours[place]) for place in sorted({*nearest, *quoted})}
    for place, value in quoted.items():
        labels[place] = f"[{power_of_ten(value).replace('.0', '')}]\n{labels[place]}"
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(labels), list(labels.values()), fontsize="small")
    top.set_xlabel("Outage probability" + " [and the paper's]" * bool(quoted))


def _mark(axes: Axes, table: pd.DataFrame, x: str, y: str, marks: Sequence[Mark]) -> None:
    ours = table[table["method"] == "hrt-soc"]
    for mark in (mark for mark in marks if isinstance(mark, Multiple)):
        rows = ours[ours[x].between(*mark.between)]
        axes.plot(
            rows[x],
            mark.factor * rows[y],
            mark.marker,
            color=INK,
            markersize=1.6 * plt.rcParams["lines.markersize"],
            label=f"Paper: {mark.label}",
        )
    crossovers = (mark for mark in marks if isinstance(mark, Crossover))
    for line, look in zip(crossovers, _BOUNDARIES, strict=False):
        place = line.place
        if line.is_probability:
            place = np.interp(np.log(place), np.log(ours["probability"]), ours[x])
        axes.axvline(place, **look, label=f"Paper: {line.label}")
