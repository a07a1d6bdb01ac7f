"""Matplotlib's settings for a journal's column or a slide, with fonts that ship with Matplotlib."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from raresum.sweeps.looks import COLORS, INK

LEAST_PIXELS = 560  # across a figure on a screen, where a column's text must still be legible
SERIF = {"font.family": ["STIXGeneral", "DejaVu Serif"], "mathtext.fontset": "stix"}  # like Times
SANS = {"font.family": ["DejaVu Sans"], "mathtext.fontset": "dejavusans"}
# Publishers refuse Matplotlib's default, Type 3, and a cropped figure is no longer a column wide.
SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "pdf.use14corefonts": False,
    "savefig.bbox": "standard",
    "savefig.dpi": 300,
}


@dataclass(frozen=True)
class Style:
    """A figure's width and the height of a panel in inches, and the size of its text in points."""

    width: float
    height: float
    points: float
    fonts: dict[str, Any]

    @property
    def rc(self) -> dict[Any, Any]:
        stroke = self.points / 10
        return {
            **self.fonts,
            **SAVING,
            **dict.fromkeys(["axes.edgecolor", "axes.labelcolor", "text.color"], INK),
            **dict.fromkeys(["xtick.color", "ytick.color"], INK),
            **dict.fromkeys(["axes.facecolor", "figure.facecolor"], "white"),
            **dict.fromkeys(["axes.titlesize", "axes.labelsize", "figure.titlesize"], self.points),
            **dict.fromkeys(["font.size", "legend.fontsize"], self.points),
            **dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], self.points),
            **dict.fromkeys(["xtick.major.width", "ytick.major.width"], 0.7 * stroke),
            **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 3.5 * stroke),
            "axes.axisbelow": True,
            "axes.formatter.use_mathtext": True,
            "axes.grid": True,
            "axes.linewidth": 0.7 * stroke,
            "axes.prop_cycle": cycler(color=COLORS[:5]),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "figure.constrained_layout.use": True,
            "figure.dpi": max(100, LEAST_PIXELS / self.width),
            "figure.figsize": (self.width, self.height),
            "grid.color": "#E6E6E6",
            "grid.linewidth": 0.6 * stroke,
            "legend.columnspacing": 1.0,
            "legend.frameon": False,
            "legend.handletextpad": 0.5,
            "legend.labelspacing": 0.35,
            "lines.linewidth": 1.3 * stroke,
            "lines.markeredgewidth": stroke,
            "lines.markersize": 5.5 * stroke,
            "lines.solid_capstyle": "round",
            "text.usetex": False,
        }


STYLES = {
    "ieee": Style(3.5, 2.3, 8, SERIF),
    "springer": Style(84 / 25.4, 2.2, 7, SANS),
    "slides": Style(10, 4.4, 14, SANS),
}


def as_style(name: object) -> Style:
    if not isinstance(name, str) or name not in STYLES:
        raise ValueError(f"style must be one of {', '.join(STYLES)}, not {name!r}")
    return STYLES[name]


def bind(figure: Figure, rc: dict[Any, Any]) -> None:
    """Make the figure's `savefig` keep these settings, since fonts are embedded only then."""
    figure.savefig = partial(_save, figure, rc)  # type: ignore[method-assign]


def _save(figure: Figure, rc: dict[Any, Any], /, *args: Any, **options: Any) -> None:
    with mpl.rc_context(rc):
        type(figure).savefig(figure, *args, **options)
