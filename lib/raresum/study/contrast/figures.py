"""A table's figure. Methods that compete share a panel for each run, which shows who wins.

Any other curve has one panel, with a line for each run.
"""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from raresum.study.contrast.curves import Curve
from raresum.study.style import METHODS, WIDTH, styled
from raresum.sweeps.layout import figure_legend, size_of, wrapped
from raresum.sweeps.looks import Look, literal, looks, spare_looks

PANELS_ACROSS = 3
PANEL_HEIGHT = 2.3  # inches
LOG_SPAN = 30  # values that span this factor get a logarithmic axis
MOST_MARKERS = 15  # on one line


@styled
def draw(
    curves: Sequence[Curve], contests: Sequence[Sequence[Curve]], runs: Mapping[str, str]
) -> Figure:
    """``runs`` gives the text for each run."""
    of_method = looks(curve.method for rivals in contests for curve in rivals)
    spare = zip(runs.items(), spare_looks(of_method.values()), strict=False)
    of_run = {run: look._replace(label=literal(text)) for (run, text), look in spare}
    count = len(curves) + len(contests) * len(runs)
    across = 2 if count == 4 else min(count, PANELS_ACROSS)
    down = ceil(count / across)
    figure = plt.figure(figsize=(WIDTH, PANEL_HEIGHT * max(down, 1.3)))
    panels = (figure.add_subplot(down, across, place + 1) for place in range(count))
    for rivals in contests:
        shared = [next(panels) for _ in runs]
        for axes, run in zip(shared, runs, strict=True):
            for curve in (curve for curve in rivals if run in curve.values):
                _line(axes, curve.values[run], of_method[curve.method])
            _frame(axes, rivals, ", ".join(filter(None, [runs[run], rivals[0].contest])), across)
            if axes is not shared[0]:
                axes.sharey(shared[0])
        shared[0].autoscale(axis="y")
    for curve, axes in zip(curves, panels, strict=True):
        for run, values in curve.values.items():
            _line(axes, values, of_run[run], linestyle="--" if contests else "-")
        title = METHODS[curve.series].label if curve.series in METHODS else curve.series
        _frame(axes, [curve], title, across)
    keys = [Line2D([], [], **look.line()) for look in of_method.values()]
    if curves:
        keys += [Line2D([], [], ls="--" if contests else "-", **x.line()) for x in of_run.values()]
    legend = figure_legend(figure, keys, [str(key.get_label()) for key in keys])
    figure.set_figheight(figure.get_figheight() + size_of(legend)[1])
    figure.suptitle(f"The table {[*curves, *(rivals[0] for rivals in contests)][0].table}")
    return figure


def _line(axes: Axes, values: Any, look: Look, **options: Any) -> None:
    every = ceil(len(values) / MOST_MARKERS)
    axes.plot(values.index, values.to_numpy(), markevery=every, ms=4, **look.line(**options))


def _frame(axes: Axes, curves: Sequence[Curve], title: str, across: int) -> None:
    first, parts = curves[0], [values for curve in curves for values in curve.values.values()]
    font = axes.title.get_fontproperties()
    axes.set(
        title=wrapped(literal(title), WIDTH / across - 0.9, font, axes.figure.figure),
        xlabel=_label(first, first.axis),
        ylabel=_label(first, first.quantity),
        xscale=_scale(first.axis, [values.index for values in parts]),
        yscale=_scale(first.quantity, parts),
    )


def _label(curve: Curve, name: str) -> str:
    unit = curve.columns[name].unit
    return literal(name.removesuffix("_db").replace("_", " ") + (f" ({unit})" if unit else ""))


def _scale(name: str, parts: Sequence[Any]) -> str:
    if name.endswith("_db"):
        return "linear"
    values = np.concatenate(parts)
    values = values[np.isfinite(values)]
    return "log" if len(values) and 0 < LOG_SPAN * values.min() < values.max() else "linear"
