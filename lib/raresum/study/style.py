"""One look for every figure, and one colour and marker for each method."""

from collections.abc import Callable
from functools import wraps
from string import ascii_lowercase
from typing import Any, ParamSpec

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raresum.sweeps.looks import GREY, INK, METHODS, Look

__all__ = ["GREY", "INK", "METHODS", "RC", "WIDTH", "Look", "styled", "use_style"]

Arguments = ParamSpec("Arguments")

WIDTH = 6.5  # inches: the text width of a one-column journal page

RC: dict[Any, Any] = {
    **sns.axes_style("ticks", {"axes.grid": True, "grid.color": "#E6E6E6"}),
    "axes.prop_cycle": plt.cycler(color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.linewidth": 0.7,
    "axes.titlesize": 10,
    "axes.labelsize": 10.5,
    "axes.formatter.use_mathtext": True,
    "figure.constrained_layout.use": True,
    "figure.figsize": (WIDTH, 3.7),
    "figure.titlesize": 10,
    "font.family": ["STIXGeneral", "DejaVu Serif"],  # both ship with Matplotlib
    "font.size": 10,
    "grid.linewidth": 0.6,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 5.5,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,
    "xtick.major.width": 0.7,
    "ytick.major.width": 0.7,
}


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Make a function that returns a figure draw in the house style, with its panels lettered."""

    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with plt.rc_context(RC):
            figure = draw(*args, **kwargs)
            _letter(figure)
            figure.draw_without_rendering()  # this makes the ticks and the layout
        with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)  # or every saved format would lay it out again
        return figure

    return wrapper


def _letter(figure: Figure) -> None:
    """Start the title of each of several panels with (a), (b) and so on."""
    panels: dict[Any, Axes] = {}
    for axes in figure.axes:
        if axes.get_label() != "<colorbar>" and axes.axison:
            panels.setdefault(axes.get_subplotspec(), axes)  # a twin shares its panel's place
    if len(panels) > 1:
        for letter, axes in zip(ascii_lowercase, panels.values(), strict=False):
            title = axes.get_title("left") or axes.get_title()
            axes.set_title("")
            axes.set_title(f"({letter}) {title}".strip(), loc="left")


def use_style() -> None:
    """Set the house style for the rest of a notebook; fonts are read again as a figure is saved."""
    plt.rcParams.update(RC)
