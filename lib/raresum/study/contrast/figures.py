"""Overlaid figures: a panel for each curve of a table, and in it a line for each run."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from raresum.study.contrast.curves import Curve
from raresum.study.style import METHODS, WIDTH, styled

PANELS_ACROSS = 3
PANEL_HEIGHT = 2.0  # inches
LEGEND_ROW = 0.22  # inches
LOG_SPAN = 30  # values that span this factor get a logarithmic axis
MOST_MARKERS = 15  # on one line
# Okabe and Ito's colours. Seven of them against six markers keep 42 runs apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<"


@styled
def draw(curves: Sequence[Curve], runs: Mapping[str, str]) -> Figure:
    """``runs`` gives the legend's text for each run."""
    looks: dict[str, dict[str, Any]] = {
        run: {"color": colour, "marker": marker, "markersize": 4}
        for run, colour, marker in zip(runs, cycle(COLOURS), cycle(MARKERS))
    }
    across = 2 if len(curves) == 4 else min(len(curves), PANELS_ACROSS)
    down, legend_rows = ceil(len(curves) / across), ceil(len(runs) / 2)
    height = PANEL_HEIGHT * max(down, 1.4) + LEGEND_ROW * (legend_rows + 2)
    figure = plt.figure(figsize=(WIDTH, height))
    for place, curve in enumerate(curves, start=1):
        _panel(figure.add_subplot(down, across, place), curve, looks)
    handles = [Line2D([], [], **look) for look in looks.values()]
    figure.legend(handles, list(map(_plain, runs.values())), loc="outside lower center", ncols=2)
    figure.suptitle(f"The table {curves[0].table}")
    return figure


def _panel(axes: Axes, curve: Curve, looks: dict[str, dict[str, Any]]) -> None:
    for run, values in curve.values.items():
        every = ceil(len(values) / MOST_MARKERS)
        axes.plot(values.index, values.to_numpy(), markevery=every, **looks[run])
    axes.set(
        title=METHODS[curve.series].label if curve.series in METHODS else _plain(curve.series),
        xlabel=_label(curve, curve.axis),
        ylabel=_label(curve, curve.quantity),
        xscale=_scale(curve.axis, [values.index for values in curve.values.values()]),
        yscale=_scale(curve.quantity, list(curve.values.values())),
    )


def _label(curve: Curve, name: str) -> str:
    unit = curve.columns[name].unit
    return _plain(name.removesuffix("_db").replace("_", " ") + (f" ({unit})" if unit else ""))


def _scale(name: str, parts: Sequence[Any]) -> str:
    if name.endswith("_db"):
        return "linear"
    values = np.concatenate(parts)
    values = values[np.isfinite(values)]
    return "log" if len(values) and 0 < LOG_SPAN * values.min() < values.max() else "linear"


def _plain(text: str) -> str:
    return text.replace("$", r"\$")
