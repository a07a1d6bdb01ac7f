"""Text and legends that fit the room at hand, by measuring them. Lengths are in inches."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

MOST_COLUMNS = 4
USABLE = 0.97  # of a figure's width
HANDLE = 2.0  # the length of a legend's line, in font sizes
KEY_WIDTH = HANDLE + 1.4  # with the gaps around it
LEADING = 1.0  # of a broken line, which must look closer to its own start than to the next entry
# A formula or a short bracket is never broken, nor parted from its unit or its number.
WORD = re.compile(r"(?:\\\$|\$[^$]*\$|\([^()$]{1,20}\)| (?=dB\b|\(\d+\)|[=×] )|(?<= =) |\S)+")


def size_of(artist: Artist) -> Any:
    assert artist.figure is not None
    return np.array(artist.get_window_extent().size) / artist.figure.dpi


def wrapped(text: str, room: float, font: FontProperties, figure: Figure) -> str:
    """Break the lines that are too long, between words."""

    def fits(line: str) -> bool:
        return bool(size_of(Text(text=line, fontproperties=font, figure=figure))[0] <= room)

    lines = []
    for given in text.split("\n"):
        first, *words = [given] if fits(given) else WORD.findall(given)
        lines.append(first)
        for word in words:
            if fits(longer := f"{lines[-1]} {word}"):
                lines[-1] = longer
            else:
                lines.append(word)
    return "\n".join(lines)


def lowest_legend(
    make: Callable[..., Legend], keys: Sequence[Any], labels: Sequence[str], room: float
) -> Legend:
    """Make the legend with the number of columns that takes the least height in this width."""
    sample = make(keys[:1], labels[:1])
    font, figure = sample.get_texts()[0].get_fontproperties(), sample.figure.figure
    sample.remove()

    def made(texts: Sequence[str], columns: int) -> Legend:
        legend = make(keys, texts, ncols=columns)
        for text in legend.get_texts():
            text.set_linespacing(LEADING)
        return legend

    def measured(columns: int, width: float) -> tuple[bool, float, int, list[str]]:
        texts = [wrapped(label, width, font, figure) for label in labels]
        legend = made(texts, columns)
        across, down = size_of(legend)
        legend.remove()
        # A broken label is harder to read, so it must save more than its own line.
        breaks = sum(text.count("\n") for text in texts)
        return across > room, down + 0.2 * breaks * font.get_size() / 72, columns, texts

    key = KEY_WIDTH * font.get_size() / 72
    *_, columns, texts = min(
        measured(columns, width)
        for columns in range(1, min(len(keys), MOST_COLUMNS) + 1)
        for width in ([np.inf, room / columns - key] if columns < 3 else [np.inf])
    )
    return made(texts, columns)


def legend_below(
    axes: Axes, keys: Sequence[Any], labels: Sequence[str], *, whole_width: bool
) -> Legend:
    """Put a legend under the axes and their labels, centred on them or on the whole figure."""
    figure = axes.figure.figure
    bottom = axes.xaxis.get_tightbbox()
    drop = max(axes.bbox.y0 - bottom.y0, 0) / figure.dpi if bottom else 0
    across = figure.transFigure if whole_width else axes.transAxes
    shift = ScaledTranslation(0, -drop, figure.dpi_scale_trans)
    place = blended_transform_factory(across, axes.transAxes) + shift

    def make(*entries: Any, **options: Any) -> Legend:
        options |= {"frameon": False, "handlelength": HANDLE, "borderaxespad": 0.2}
        return axes.legend(
            *entries, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=place, **options
        )

    room = USABLE * figure.get_figwidth() if whole_width else size_of(axes)[0]
    return lowest_legend(make, keys, labels, room)


def figure_legend(figure: Figure, keys: Sequence[Any], labels: Sequence[str]) -> Legend:
    """Put one legend under all panels."""
    make = partial(figure.legend, loc="outside lower center", handlelength=HANDLE)
    return lowest_legend(make, keys, labels, USABLE * figure.get_figwidth())
