"""The cost ratios at which each claim about time holds."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raresum.study.paper.cost_model import COST_RATIOS
from raresum.study.paper.figures import legend_below
from raresum.study.paper.verdicts import NOT_TESTABLE
from raresum.study.style import GREY, INK, METHODS, WIDTH, styled

_PROBLEMS = {"outage": "Outage", "SINR": "Outage under interference"}


@styled
def draw_cost_ratios(parts: pd.DataFrame) -> Figure:
    """A bar for each testable part of each claim about time, in a panel for each problem."""
    timed = parts[parts["about_time"].astype(bool) & (parts["verdict"] != NOT_TESTABLE)]
    groups = [timed[timed["problem"] == problem] for problem in _PROBLEMS]
    heights = [max(len(rows), 2) for rows in groups]
    size = (WIDTH, 1.7 + 0.19 * sum(heights))
    figure, panels = plt.subplots(len(groups), sharex=True, figsize=size, height_ratios=heights)
    for axes, title, rows in zip(panels, _PROBLEMS.values(), groups, strict=True):
        axes.set(xscale="log", xlim=COST_RATIOS[[0, -1]], title=title, yticks=[])
        if len(rows):
            _plot_parts(axes, rows)
        else:
            note = "No claim about time applies to these parameters."
            axes.text(0.5, 0.5, note, color=GREY, ha="center", transform=axes.transAxes)
    panels[-1].set_xlabel("Cost ratio $T_b / T_f$")
    legend_below(figure, panels, columns=3)
    return figure


def _plot_parts(axes: Axes, rows: pd.DataFrame) -> None:
    low, high = rows["lowest_cost_ratio"].to_numpy(), rows["highest_cost_ratio"].to_numpy()
    held, places = pd.notna(low), pd.RangeIndex(len(rows))
    blue, orange = METHODS["hrt-soc"].color, METHODS["flex-soc"].color
    axes.hlines(places[held], low[held], high[held], blue, linewidth=4, label="The part holds")
    for place in places[~held]:
        axes.text(COST_RATIOS[-1], place, "never holds", color=GREY, ha="right", va="center")
    possible = ~rows["claim"].isin(rows["claim"][~held]).to_numpy()
    if possible.any() and (start := low[possible].max()) <= (end := high[possible].min()):
        shared = "Shared by the claims that can hold"
        axes.axvspan(start, end, color=orange, alpha=0.25, lw=0, label=shared)
    if pd.notna(ours := rows["cost_ratio"].iloc[0]):
        axes.axvline(ours, color=INK, linestyle="--", linewidth=1, label="Our implementation")
    labels = [f"{part} ({claim})" for claim, part in zip(rows["claim"], rows["part"], strict=True)]
    axes.set_yticks(places, labels, fontsize=8.5)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
