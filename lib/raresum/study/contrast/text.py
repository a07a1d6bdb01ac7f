"""The comparison as it is printed."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from raresum.study.contrast.curves import Curve, winners
from raresum.study.contrast.runs import Contrast

MOST_CURVES = 8  # printed for one table
WIDTH = 100
ABSENT = "-"

Row = tuple[str, Mapping[str, str]]


def report(contrast: Contrast) -> Iterator[str]:
    runs = list(contrast.runs)
    yield from (f"Note: {note}." for note in contrast.notes)
    if contrast.parameters:
        yield from _grid("Parameters that differ", runs, list(contrast.parameters.items()))
    else:
        yield "The runs have the same parameters."
    if contrast.moved:
        yield "\nResults that differ. Each range runs from a curve's first point to its last."
    for table, curves in contrast.moved.items():
        yield ""
        yield from _grid(table, runs, list(_rows(curves[:MOST_CURVES])))
        if len(curves) > MOST_CURVES:
            yield f"  and {len(curves) - MOST_CURVES} more curves, which --out writes"
        for rivals in contrast.contests(table)[:MOST_CURVES]:
            yield from _winners(rivals, runs)
    yield ""
    yield from _verdicts(contrast)
    yield ""
    for heading, names in _other_tables(contrast).items():
        yield textwrap.fill(f"{heading}: {', '.join(names)}.", WIDTH, subsequent_indent="  ")


def _rows(curves: Sequence[Curve]) -> Iterator[Row]:
    if axis := curves[0].axis:
        yield f"over {axis}", {run: _range(v.index) for run, v in curves[0].values.items()}
    for curve in curves:
        name = ", ".join(filter(None, [curve.quantity, curve.series]))
        yield name, {run: _range(values) for run, values in curve.values.items()}


def _winners(rivals: Sequence[Curve], runs: Sequence[str]) -> Iterator[str]:
    first = rivals[0]
    least = "Fewest samples" if first.quantity == "samples" else "Least variance"
    least += f", {first.contest}," if first.contest else ""
    for run in runs:
        stretches = [
            f"{method} at {_range(place for place, _ in points)}" if first.axis else method
            for method, points in groupby(winners(rivals, run).items(), key=itemgetter(1))
        ]
        if stretches:
            yield f"  {least} in {run}: {'; '.join(stretches)}"


def _range(values: Iterable[Any]) -> str:
    texts = [f"{value:.3g}" for value in values]
    return " to ".join(dict.fromkeys([texts[0], texts[-1]]))


def _verdicts(contrast: Contrast) -> Iterator[str]:
    judged = {run: found for run, each in contrast.runs.items() if (found := each.verdicts)}
    claims = dict.fromkeys(claim for verdicts in judged.values() for claim in verdicts)
    rows: list[Row] = [
        (f"claim {claim}", {run: found[claim] for run, found in judged.items() if claim in found})
        for claim in claims
        if len({found.get(claim) for found in judged.values()}) > 1
    ]
    if len(judged) < 2:
        yield "No verdicts to compare: fewer than two runs have judged the claims."
    elif rows:
        yield from _grid("Verdicts that differ", list(contrast.runs), rows)
    else:
        yield f"All {len(claims)} verdicts are the same in {', '.join(judged)}."


def _other_tables(contrast: Contrast) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, runs in contrast.tables.items():
        if len(runs) < len(contrast.runs):
            groups.setdefault(f"Tables only in {' and '.join(runs)}", []).append(name)
        if len(runs) > 1 and name not in contrast.moved:
            differs = name in contrast.differing
            heading = (
                "Other tables that differ"
                if differs
                else "Tables that agree, chance and times aside"
            )
            groups.setdefault(heading, []).append(name)
    return dict(sorted(groups.items()))


def _grid(title: str, runs: Sequence[str], rows: Sequence[Row]) -> Iterator[str]:
    lines = [[title, *runs]]
    lines += [[f"  {name}", *(cells.get(run, ABSENT) for run in runs)] for name, cells in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "   ".join(map(str.ljust, line, widths)).rstrip()
