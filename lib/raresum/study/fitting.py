"""Fit a figure that was laid out for a page into a journal's column, or onto a slide.

Its text keeps the style's size, so all else must give way: panels are stacked, lines are broken,
legends are set anew, and ticks that would touch are dropped. The figure grows as that needs.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator, NullFormatter
from matplotlib.transforms import Bbox

from raresum.sweeps.layout import LEADING, USABLE, figure_legend, legend_below, size_of, wrapped
from raresum.sweeps.styles import Style

PAGE_POINTS = 10  # the size of text for which a drawing chose its own markers
NARROWEST = 20  # the least width of a panel with its labels, in font sizes
MOST_STACKED = 4  # more panels would not fit a page
SHARES = {1: 0.85, 2: 0.62}  # a panel's height over the style's, by the number of rows
LEAST_SHARE = 0.5
LABEL_SHARE = 0.52  # of a figure's width, the most for the names along a y axis
GAP = 0.35  # between the labels of two ticks, in font sizes
WORDS = re.compile(r"[A-Za-z]{3}")


def panels_of(figure: Figure) -> list[list[Axes]]:
    """Return the axes of each panel. A twin shares its panel's place."""
    panels: dict[Any, list[Axes]] = {}
    for axes in figure.axes:
        if axes.get_label() != "<colorbar>" and axes.axison:
            panels.setdefault(axes.get_subplotspec(), []).append(axes)
    return list(panels.values())


def fit(figure: Figure, style: Style) -> None:
    panels = panels_of(figure)
    for line in (line for axes in figure.axes for line in axes.lines):
        if line.get_markersize() != style.rc["lines.markersize"]:
            line.set_markersize(line.get_markersize() * style.points / PAGE_POINTS)
    legends = _taken_legends(figure)
    rows = _arrange(figure, panels, style)
    for axes in _all_axes(figure):
        axes.tick_params(which="both", labelsize=style.points)
    for text in figure.findobj(Text):
        text.set_fontsize(style.points)
    height = style.height * SHARES.get(len(rows), LEAST_SHARE)
    figure.set_size_inches(
        style.width, (2.5 + 2 * len(rows)) * height
    )  # ample, until it is measured
    for text in figure.texts:
        _wrap(text, USABLE * style.width)
    needed = sum(max(height, _height_of_names(axes, style)) for axes in rows)
    for owner, keys, labels in legends:
        if owner is None:
            figure_legend(figure, keys, labels)
    _resize(figure, rows, needed, [(a, *rest) for a, *rest in legends if a is not None])
    for axes in _all_axes(figure):
        _thin(axes.xaxis, style)
        _thin(axes.yaxis, style)


def overprints(figure: Figure) -> list[str]:
    """Name each text that runs into another, or off a figure that has been drawn."""
    boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in _texts(figure)]
    page = figure.bbox
    cut = [t for t, box in boxes if not (page.contains(*box.p0) and page.contains(*box.p1))]
    touching = [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    return [f"{a!r} is cut off" for a in cut] + [f"{a!r} runs into {b!r}" for a, b in touching]


def _taken_legends(figure: Figure) -> list[tuple[Axes | None, list[Any], list[str]]]:
    """Remove the legends, and return the owner, the keys and the labels of each."""
    owners: list[tuple[Axes | None, Legend | None]] = [(None, each) for each in figure.legends]
    taken = []
    for owner, legend in [*owners, *((axes, axes.get_legend()) for axes in figure.axes)]:
        if legend is None:
            continue
        # A legend keeps only a part of a key such as an error bar, and the axes have the whole.
        drawn = (
            zip(*a.get_legend_handles_labels(), strict=True)
            for a in ([owner] if owner else figure.axes)
        )
        whole = {label: key for pairs in drawn for key, label in pairs if isinstance(key, tuple)}
        labels = [text.get_text() for text in legend.get_texts()]
        keys = [whole.get(a, key) for a, key in zip(labels, legend.legend_handles, strict=True)]
        taken.append((owner, keys, [label.replace("\n", " ") for label in labels]))
        legend.remove()
    return taken


def _arrange(figure: Figure, panels: Sequence[list[Axes]], style: Style) -> list[Axes]:
    """Stack panels that would be too narrow, and return one of each row."""
    places = [axes.get_subplotspec() for axes, *_ in panels]
    across = max(place.get_gridspec().ncols for place in places if place)
    if style.width * 72 / across >= NARROWEST * style.points or len(panels) > MOST_STACKED:
        return list(
            {p.rowspan.start: a for p, (a, *_) in zip(places, panels, strict=True) if p}.values()
        )
    grid = figure.add_gridspec(len(panels))
    for row, panel in enumerate(panels):
        for axes in panel:
            axes.set_subplotspec(grid[row])
        first = panel[0]
        first.tick_params(labelleft=True, labelbottom=True)  # a neighbour showed those it shared
        for axis, shared in [("x", first.get_shared_x_axes()), ("y", first.get_shared_y_axes())]:
            names = [getattr(a, f"get_{axis}label")() for a in [first, *shared.get_siblings(first)]]
            first.set(**{f"{axis}label": next(filter(None, names), "")})
    return [axes for axes, *_ in panels]


def _height_of_names(axes: Axes, style: Style) -> float:
    """Break long names along the y axis, and return the height in which they do not touch."""
    ticks = _tick_labels(axes.yaxis)
    if not _are_names(ticks):
        return 0.0
    for label in ticks.values():
        _wrap(label, LABEL_SHARE * style.width)
    names = [label.get_text() for label in ticks.values()]
    axes.set_yticks(list(ticks), names, linespacing=LEADING)
    return len(ticks) * (max(size_of(label)[1] for label in ticks.values()) + style.points / 150)


def _resize(figure: Figure, rows: Sequence[Axes], needed: float, legends: Sequence[Any]) -> None:
    """Give the rows their height, with the titles and labels broken to fit it."""
    engine = figure.get_layout_engine() or ConstrainedLayoutEngine()
    for _ in range(2):  # the first round adds lines and legends, for which the second makes room
        engine.execute(figure)
        missing = needed - sum(size_of(axes)[1] for axes in rows)
        scale = needed / (needed - missing)
        for axes in _all_axes(figure):
            width, height = axes.bbox.size / figure.dpi
            titles = [child for child in axes.get_children() if _is_title(child, axes)]
            for text in [*titles, axes.xaxis.label]:
                _wrap(text, max(width, 1.0))
            _wrap(axes.yaxis.label, 1.15 * height * scale)
        for axes, keys, labels in legends:
            alone = axes.get_subplotspec().get_gridspec().ncols == 1
            legend_below(axes, keys, labels, whole_width=alone)
        figure.set_figheight(figure.get_figheight() + missing)
    engine.execute(figure)


def _is_title(child: Any, axes: Axes) -> bool:
    return isinstance(child, Text) and child not in axes.texts


def _wrap(text: Text, room: float) -> None:
    assert text.figure is not None
    lines = wrapped(text.get_text(), room, text.get_fontproperties(), text.figure.figure)
    if lines != text.get_text():
        text.set(text=lines, linespacing=LEADING)


def _thin(axis: Axis, style: Style) -> None:
    """Drop numbers that would touch, the plainest first. Names are turned instead."""
    ticks = _tick_labels(axis)
    gap = GAP * style.points / 72 * axis.axes.figure.dpi / 2
    boxes: dict[float, Bbox] = {}
    for place in sorted(ticks, key=lambda place: -ticks[place].get_text().count("\n")):
        box = ticks[place].get_window_extent().padded(gap if isinstance(axis, XAxis) else 0)
        if not any(box.overlaps(other) for other in boxes.values()):
            boxes[place] = box
    if len(boxes) < len(ticks) and _are_names(ticks):
        for label in ticks.values() if isinstance(axis, XAxis) else []:
            label.set(rotation=35, ha="right", rotation_mode="anchor")
    elif len(boxes) < len(ticks):
        texts = [ticks[place].get_text() for place in sorted(boxes)]
        axis.set_major_locator(FixedLocator(sorted(boxes)))
        axis.set_major_formatter(FixedFormatter(texts))
    minor = _tick_labels(axis, minor=True).values()
    if any(
        a.get_window_extent().overlaps(b.get_window_extent())
        for a, b in combinations([*minor, *(ticks[p] for p in boxes)], 2)
    ):
        axis.set_minor_formatter(NullFormatter())


def _tick_labels(axis: Axis, minor: bool = False) -> dict[float, Text]:
    """Return the labels that are shown, by their place."""
    low, high = sorted(axis.get_view_interval())
    axis.get_ticklabels(minor=minor)  # which brings them up to date
    ticks = axis.get_minor_ticks() if minor else axis.get_major_ticks()
    return {
        tick.get_loc(): label
        for tick in ticks
        for label in (tick.label1, tick.label2)
        if label.get_visible() and label.get_text()
        if low <= tick.get_loc() <= high or np.isclose(tick.get_loc(), [low, high], atol=0).any()
    }


def _are_names(ticks: dict[float, Text]) -> bool:
    texts = [re.sub(r"\$.*?\$", "", label.get_text()) for label in ticks.values()]
    return bool(texts) and all(WORDS.search(text) for text in texts)


def _all_axes(figure: Figure) -> list[Any]:
    return [each for axes in figure.axes for each in (axes, *axes.child_axes)]


def _texts(figure: Figure) -> Iterator[Text]:
    legends = [*figure.legends, *(axes.get_legend() for axes in figure.axes)]
    texts = [*figure.texts, *(text for each in legends if each for text in each.get_texts())]
    for axes in _all_axes(figure):
        texts += [child for child in axes.get_children() if isinstance(child, Text)]
        for axis in (axis for axis in (axes.xaxis, axes.yaxis) if axis.get_visible()):
            texts += [axis.label, *_tick_labels(axis).values(), *_tick_labels(axis, True).values()]
    return (text for text in texts if text.get_visible() and text.get_text().strip())
