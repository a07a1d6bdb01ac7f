"""All that a folder of results holds, redrawn in one style from its tables alone."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from pandas.api.types import is_numeric_dtype

from raresum.study.errors import InputError
from raresum.study.fitting import overprints
from raresum.study.journal import tables as latex
from raresum.study.journal.drawings import function_of
from raresum.study.journal.files import rendered, replace_own
from raresum.study.journal.sweeps import draw_sweep
from raresum.study.pipeline.manifest import Manifest
from raresum.study.pipeline.stored import read_table, stored_tables
from raresum.study.records import FigureRecord, figure_path, table_path
from raresum.study.style import in_style
from raresum.sweeps.columns import axes_of, compares_methods, is_sweep
from raresum.sweeps.styles import Style, as_style
from raresum.sweeps.values import explained

JOURNAL_DPI = 300
PREVIEW_FILE = "all-tables.tex"  # no table's name has a hyphen
USUAL_PLACES = ("", "results", "build/scratch")  # where a study's own folder has its results


def redraw(folder: Path, style: str, out: Path) -> Iterator[str]:
    """Write the figures and the tables to ``out``, and yield the lines to print."""
    try:
        chosen = as_style(style)
    except ValueError as error:
        raise InputError(str(error)) from None
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is not a folder")
    folder, tables = _results_in(folder)
    stored, records = stored_tables(folder), _figures_in(folder)
    for name, table in stored.items():
        if name not in tables or not table.is_intact():
            yield f"Note: {table.path} is unreadable, or has changed since it was written."

    drawn: dict[str, bytes] = {}
    for name, draw in _drawings(records, tables).items():
        try:
            figure = _drawn(draw, chosen)
        except Exception as error:  # one figure of an older version must not cost the others
            reason = error if isinstance(error, InputError) else explained(error)
            yield f"Left out {name}: {reason}."
            continue
        yield from (f"Note: in {name}, {fault}." for fault in overprints(figure)[:1])
        drawn |= rendered(figure, name, JOURNAL_DPI)

    printed = {name: text for name in tables if (text := latex.to_latex(name, tables[name]))}
    texts = {f"{name}.tex": text for name, text in printed.items()}
    if printed:
        labels = [(name, stored[name].label if name in stored else None) for name in printed]
        texts[PREVIEW_FILE] = latex.preview(labels)
    replace_own(out, drawn | {name: text.encode() for name, text in texts.items()}, "figures")
    if long := [name for name in tables if name not in printed]:
        yield f"Too large to print: {', '.join(long)}."
    yield f"Wrote to {out}:"
    yield f"  {_counted(len(drawn) // 2, 'figure')}, {chosen.width:.3g} inches wide, as PDF and PNG"
    shown = f", which {PREVIEW_FILE} shows" if printed else ""
    yield f"  {_counted(len(printed), 'table')} for LaTeX's package booktabs{shown}"


def _results_in(folder: Path) -> tuple[Path, dict[str, pd.DataFrame]]:
    """Return the place of the results, and their tables. A sweep's bare CSV file counts as one."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    for place in (folder / name for name in USUAL_PLACES):
        stored, tables = stored_tables(place), {}
        bare = {path.stem: path for path in [*place.glob("*.csv"), *place.glob(table_path("*"))]}
        for name, path in (
            dict(sorted(bare.items())) | {n: t.path for n, t in stored.items()}
        ).items():
            with suppress(OSError, ValueError):
                if name in stored or is_sweep(pd.read_csv(path, nrows=0)):
                    tables[name] = read_table(path)
        if tables:
            return place, tables
    raise InputError(
        f"{folder} holds no results: give a folder that `raresum reproduce` wrote, "
        "or one with the table of a sweep as a CSV file"
    )


def _figures_in(folder: Path) -> dict[str, FigureRecord]:
    notebooks = Manifest.read(folder).notebooks.values()
    records = {name: figure for notebook in notebooks for name, figure in notebook.figures.items()}
    for path in sorted(folder.glob(figure_path("*", "json"))):  # from a notebook that ran alone
        with suppress(OSError, ValueError):
            records[path.stem] = FigureRecord.model_validate_json(path.read_bytes())
    # A name becomes that of a file, and must not lead out of the folder.
    return {name: records[name] for name in sorted(records) if re.fullmatch(r"\w+", name)}


def _drawings(
    records: dict[str, FigureRecord], tables: dict[str, pd.DataFrame]
) -> dict[str, Callable[[], Figure]]:
    """The recorded figures, and one for each sweep that none of them shows."""
    drawings = {name: partial(_recorded, record, tables) for name, record in records.items()}
    shown = {name for record in records.values() if record.drawing for name in record.tables}
    for name, table in tables.items():
        if is_sweep(table) and name not in shown:
            x = max(axes_of(table), key=lambda a: (is_numeric_dtype(table[a]), table[a].nunique()))
            y = "samples" if compares_methods(table) else "value"
            drawings[f"{name}_{y}"] = partial(draw_sweep, table, x, y)
    return dict(drawings)


def _recorded(record: FigureRecord, tables: dict[str, pd.DataFrame]) -> Figure:
    if record.drawing is None:
        raise InputError("a notebook's own function drew it, or an older raresum did")
    if missing := [name for name in record.tables if name not in tables]:
        raise InputError(f"the table {missing[0]} is missing")
    try:
        draw = function_of(record.drawing)
    except LookupError:
        raise InputError("this raresum has no such drawing, so run `raresum reproduce`") from None
    return draw(*(tables[name].copy() for name in record.tables))


def _drawn(draw: Callable[[], Figure], style: Style) -> Figure:
    before = set(plt.get_fignums())
    try:
        with in_style(style):
            return draw()
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
