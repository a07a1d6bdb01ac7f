"""The figures of the notebook on dependent and vector terms, each drawn from one table."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from raresum.study.style import GREY, WIDTH, styled

BLUE, ORANGE = "#0072B2", "#D55E00"
COPULA_LOOKS = ("o-", BLUE), ("s--", ORANGE), ("^-.", "#009E73"), ("D:", GREY)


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
def draw_copulas(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots()
    for (name, rows), look in zip(table.groupby("copula", sort=False), COPULA_LOOKS, strict=False):
        axes.plot(rows["loss"], rows["tail"], look[0], color=look[1], label=str(name))
    first = table.iloc[0]
    axes.set(xlabel="Total loss, in median losses of one line", yscale="log")
    axes.set_ylabel("Probability of a larger loss")
    axes.set_ylim(table["gaussian"].min() / 1e3, 1)
    axes.set_title(
        f"{first['terms']:g} lognormal lines, at a rank correlation of "
        f"{first['rank_correlation']:.2f}"
    )
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _label_points(axes: Axes, values: pd.Series) -> None:
    axes.set_xticks(values, [f"{value:g}" for value in values])
    axes.xaxis.set_minor_locator(NullLocator())
