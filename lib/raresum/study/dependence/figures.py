"""The figures of the notebook on dependent and vector terms, each drawn from one table."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from raresum.study.style import GREY, WIDTH, styled

BLUE, ORANGE = "#0072B2", "#D55E00"


@styled
def draw_outage(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots()
    levels, first = table["threshold_db"], table.iloc[0]
    correlation = f"{first['correlation']:g}"
    axes.plot(levels, table["probability"], color=BLUE)
    axes.plot(levels, table["estimate"], "o", color=BLUE)
    axes.plot([], [], "o-", color=BLUE, label=f"All pairs at {correlation}")
    axes.plot(
        levels, table["row"], "s--", color=ORANGE, label=f"In a row, ${correlation}^{{|i-j|}}$"
    )
    axes.plot(levels, table["independent"], ":", color=GREY, label="Independent, as in the paper")
    axes.set(xlabel=r"SNR threshold $\gamma$ (dB)", ylabel="Outage probability", yscale="log")
    axes.set_ylim(table["probability"].min() / 1e4, 1)
    axes.set_title(f"{first['terms']:g} antennas with {first['sigma_db']:g} dB shadowing")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@styled
def draw_dimension(table: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.2))
    components, first = table["components"], table.iloc[0]
    left.plot(components, table["mesh_cells"], "s:", color=GREY, fillstyle="none")
    left.set(ylabel="Cells that a mesh would need")
    right.plot(components, table["seconds"], "o-", color=BLUE, fillstyle="none")
    right.set(ylabel="Sampler's CPU seconds to 1%")
    for axes in (left, right):
        axes.set(xlabel="Components $d$", xscale="log", yscale="log")
        _label_points(axes, components)
    figure.suptitle(
        f"{first['terms']:g} normal vectors, every component of their sum high, "
        f"with probability {first['probability']:.0e}"
    )
    return figure


@styled
def draw_variance(table: pd.DataFrame) -> Figure:
    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(WIDTH, 3.2))
    for axes, tail, swept, label, title in (
        (panels[0], "left", "correlation", "Correlation", "Left tail, $\\sigma = {sigma_db:g}$ dB"),
        (
            panels[1],
            "right",
            "sigma_db",
            "Spread σ (dB)",
            "Right tail, correlation {correlation:g}",
        ),
    ):
        rows = table[table["tail"] == tail]
        errors = rows["relative_variance_stderr"]
        axes.errorbar(rows[swept], rows["relative_variance"], errors, fmt="o-", color=BLUE)
        axes.set(xlabel=label, xscale="log", yscale="log", title=title.format_map(rows.iloc[0]))
        _label_points(axes, rows[swept])
    panels[0].set_ylabel("Relative variance of one sample")
    return figure


def _label_points(axes: Axes, values: pd.Series) -> None:
    axes.set_xticks(values, [f"{value:g}" for value in values])
    axes.xaxis.set_minor_locator(NullLocator())
