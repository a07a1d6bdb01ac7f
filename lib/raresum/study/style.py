"""One look for every figure of the study, unless a journal's style is asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from string import ascii_lowercase
from typing import Any, ParamSpec

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from raresum.study.fitting import fit, panels_of
from raresum.sweeps.looks import GREY, INK, METHODS, Look
from raresum.sweeps.styles import SERIF, Style, bind

__all__ = ["GREY", "INK", "METHODS", "RC", "WIDTH", "Look", "in_style", "styled", "use_style"]

Arguments = ParamSpec("Arguments")

WIDTH = 6.5  # inches: the text width of a one-column journal page
RC: dict[Any, Any] = Style(WIDTH, 3.7, 10, SERIF).rc | {
    "axes.labelsize": 10.5,
    "legend.fontsize": 9.5,
}
DRAWINGS: dict[str, Callable[..., Figure]] = {}  # all that are `styled`, by module:name

_style: ContextVar[Style | None] = ContextVar("style", default=None)


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Make a function that returns a figure draw in the house style, with its panels lettered.

    What the user has changed in Matplotlib's ``rcParams`` goes before the house style.
    """

    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        style = _style.get()
        rc = style.rc if style else _house_style()
        with plt.rc_context(rc):
            figure = draw(*args, **kwargs)
            _letter(figure)
            if style:
                fit(figure, style)
            figure.draw_without_rendering()  # this makes the ticks and the layout
        with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)  # or every saved format would lay it out again
        bind(figure, rc)
        return figure

    DRAWINGS[f"{draw.__module__}:{draw.__qualname__}"] = wrapper
    return wrapper


@contextmanager
def in_style(style: Style) -> Iterator[None]:
    """Within, `styled` functions draw in this style, and at its width."""
    token = _style.set(style)
    try:
        yield
    finally:
        _style.reset(token)


def use_style() -> None:
    """Set the house style for the rest of a notebook."""
    plt.rcParams.update(_house_style())


def _house_style() -> dict[Any, Any]:
    now, usual = plt.rcParams, plt.rcParamsDefault
    return {key: value if now[key] == usual[key] else now[key] for key, value in RC.items()}


def _letter(figure: Figure) -> None:
    """Start the title of each of several panels with (a), (b) and so on."""
    if len(panels := panels_of(figure)) > 1:
        for letter, (axes, *_) in zip(ascii_lowercase, panels, strict=False):
            title = axes.get_title("left") or axes.get_title()
            axes.set_title("")
            axes.set_title(f"({letter}) {title}".strip(), loc="left")
