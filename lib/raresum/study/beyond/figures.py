"""flex-soc beside the paper's methods and their best rivals."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from raresum.study.beyond.trials import CONTENDERS
from raresum.study.paper.figures import (
    legend_below,
    plot_samples,
    plot_seconds,
    power_of_ten,
    sweep_axes,
)
from raresum.study.paper.wording import rounded
from raresum.study.style import GREY, INK, WIDTH, styled

QUOTED_TOLERANCE = 0.001
_PROBLEMS = {"outage": "Outage", "SINR": "Interference"}
_DURATIONS = {"1 ms": 1e-3, "10 ms": 0.01, "0.1 s": 0.1, "1 s": 1, "10 s": 10}
_DURATIONS |= {"2 min": 120, "20 min": 1200, "3 h": 10_800, "1 day": 86_400}


@styled
def draw_comparisons(*tables: pd.DataFrame) -> Figure:
    """Samples and time, with a row of panels for each of the paper's sweeps."""
    figure, panels = plt.subplots(len(tables), 2, sharey="col", figsize=(WIDTH, 8))
    for row, table in zip(panels, tables, strict=True):
        shown = table[table["method"].isin([*CONTENDERS, "hrt-soc-ag"])]
        problem = _PROBLEMS["SINR" if "noise_db" in table else "outage"]
        for axes, plot in zip(row, (plot_samples, plot_seconds), strict=True):
            plot(axes, shown, sweep_axes(axes, shown))
            axes.set_title(problem)
    legend_below(figure, panels.flat, columns=3)
    return figure


@styled
def draw_time_tolerance(table: pd.DataFrame) -> Figure:
    """Time against tolerance, shaded where another method is faster than flex-soc."""
    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(WIDTH, 4.1))
    for axes, (problem, rows) in zip(panels, table.groupby("problem", sort=False), strict=True):
        axes.set(xscale="log", yscale="log")
        plot_seconds(axes, rows, "tolerance", among=table["method"].unique())
        seconds = rows.pivot(index="tolerance", columns="method", values="seconds")
        _shade_losses(axes, seconds)
        _quote_gain(axes, seconds.T[QUOTED_TOLERANCE])
        decades = [0.1, 0.01, 0.001, 0.0001]
        axes.set_xticks(decades, [f"{100 * tolerance:g}%" for tolerance in decades])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlim=(1.3 * seconds.index.max(), seconds.index.min() / 1.3), ylabel="")
        probability = power_of_ten(rows["probability"].iloc[0])
        axes.set(title=f"{_PROBLEMS[str(problem)]}, probability {probability}")
        axes.set_xlabel("Relative error, at 95% confidence")
    low, high = panels[0].get_ylim()
    if high < 10 * max(_DURATIONS.values()):
        ticks = {name: at for name, at in _DURATIONS.items() if low <= at <= high}
        panels[0].set_yticks(list(ticks.values()), list(ticks))
        panels[0].yaxis.set_minor_locator(NullLocator())
        panels[0].set_ylabel("CPU time")
    else:
        panels[0].set_ylabel("CPU time (s)")
    legend_below(figure, panels, columns=3)
    return figure


def _shade_losses(axes: Axes, seconds: pd.DataFrame) -> None:
    """The shade ends where the drawn lines cross, between the tolerances that were run."""
    known = np.log(seconds.index.to_numpy())
    fine = np.linspace(known[0], known[-1], 500)
    lines = {name: np.interp(fine, known, np.log(seconds[name])) for name in seconds}
    loses = lines.pop("flex-soc") > np.min(list(lines.values()), axis=0)
    shade = axes.fill_between(np.exp(fine), 0, 1, loses, transform=axes.get_xaxis_transform())
    shade.set(color=GREY, alpha=0.15, linewidth=0, label="flex-soc is not the fastest")


def _quote_gain(axes: Axes, seconds: pd.Series) -> None:
    ours, paper = seconds["flex-soc"], seconds["hrt-soc"]
    arrow = {"arrowstyle": "<->", "color": INK, "linewidth": 0.8, "shrinkA": 4, "shrinkB": 4}
    axes.annotate("", (QUOTED_TOLERANCE, ours), (QUOTED_TOLERANCE, paper), arrowprops=arrow)
    place = (QUOTED_TOLERANCE / 1.12, ours * (paper / ours) ** 0.42)
    axes.text(*place, f"{rounded(paper / ours, 2)} ×", va="center")
