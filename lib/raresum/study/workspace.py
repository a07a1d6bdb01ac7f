"""How a notebook saves tables and figures, loads earlier ones, and spreads heavy work.

A notebook opens with a Markdown cell, whose ``# heading`` is its title. Its first code cell is
tagged ``parameters``. It holds one ``key = literal`` for each key that the notebook uses, with the
name and default that the key has in its model, and nothing derived (lists, not tuples)::

    seed = 1
    quick = False
    outage_sigma_db = 3.0

The second sets up::

    from raresum.study.paper.parameters import PaperParameters
    from raresum.study.workspace import Deterministic, Sampled, Timing, Workspace

    study = Workspace(seed=seed, quick=quick)
    p = study.parameters(PaperParameters, globals())
    study.require("04_aggregate_method", "mesh_variance")  # if it loads that notebook's table

Later cells compute, save and draw::

    rows = study.map(one_threshold, thresholds, study.rng("outage").spawn(len(thresholds)))
    table = study.save("outage", pd.DataFrame(rows), "Outage against the threshold.", {
        "threshold_db": Deterministic("Outage threshold", "dB"),
        "estimate": Sampled("Outage probability", stderr="stderr"),
        "seconds": Timing("CPU time on one thread"),
    })
    study.figure("fig02_outage", draw_outage, ["outage"], "Outage against the threshold.")

Rules:

- Read ``study.quick``, not ``quick``: the test suite turns it on, for nbval takes no parameters.
- nbval compares the cells that start with ``# NBVAL_CHECK_OUTPUT``, and every notebook has some.
  They print rounded numbers that depend neither on ``quick`` nor on the clock.
- Whatever is computed from a time, words included, goes in a `Timing` column, and no time decides
  how many rows a table has. All other columns are the same on every rerun.
- Measure times in the notebook's own thread, never inside `Workspace.map`.

Under ``raresum reproduce`` the runner says where files go. A notebook that runs alone writes to
its setting's folder in ``build/scratch/``, which git ignores. It loads only tables that were made
with its parameters, from there or else from ``data/``.
"""

import html
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from IPython.display import HTML, Image, display
from matplotlib.figure import Figure
from pydantic import BaseModel

from raresum.study.columns import Column, Deterministic, Sampled, Timing
from raresum.study.errors import MissingTablesError
from raresum.study.journal.drawings import drawing_of
from raresum.study.journal.files import STABLE_METADATA, rendered
from raresum.study.journal.sweeps import draw_sweep, usual_columns
from raresum.study.pipeline.stored import read_table
from raresum.study.records import (
    ASSIGNMENT_VARIABLE,
    PRODUCTS_FILE,
    Assignment,
    FigureRecord,
    Products,
    TableRecord,
    figure_path,
    file_hash,
    table_path,
)
from raresum.study.scratch import Scratch
from raresum.sweeps.sweep import Sweep

__all__ = ["Column", "Deterministic", "Sampled", "Timing", "Workspace", "read_table"]

Model = TypeVar("Model", bound=BaseModel)
Result = TypeVar("Result")

SCREEN_DPI = 110


class Workspace:
    """Where a notebook saves its tables and figures, and gets its random streams and workers.

    What it saves, `raresum verify` can check and `raresum figures` can redraw. Under
    `raresum reproduce` the files go to that run's folder, and otherwise to ``build/scratch``.
    `quick` is for a notebook to read back, and to shorten its runs by.
    """

    def __init__(self, *, seed: int = 1, quick: bool = False) -> None:
        self.seed = seed
        self.quick = quick or os.environ.get("RARESUM_QUICK") == "1"
        given = os.environ.get(ASSIGNMENT_VARIABLE)
        self._assignment = Assignment.model_validate_json(given) if given else Assignment()
        self._scratch = None if given else Scratch.here({"seed": seed, "quick": self.quick})
        self._products = Products()
        if sys.flags.optimize:
            warnings.warn("PYTHONOPTIMIZE turns this notebook's checks off", stacklevel=2)

    def parameters(self, model: type[Model], namespace: Mapping[str, Any]) -> Model:
        """Check the keys of the parameters cell against ``model``.

        Reading a key that the cell does not list raises AttributeError, where its default would
        silently override a parameter file.
        """
        listed = model.model_fields.keys() & namespace.keys()
        values = model(**{key: namespace[key] for key in listed})
        if scratch := self._scratch:
            scratch.defaults |= model.model_construct().model_dump(mode="json")
            given = values.model_dump(mode="json", include=listed - {"seed", "quick"})
            scratch.setting |= given
            print(f"Tables and figures go to {scratch.shortened(scratch.folder)}")
        return cast(Model, _Listed(values))

    def require(self, notebook: str, *tables: str) -> None:
        """Stop now unless these tables, which ``notebook`` saves, exist for the parameters.

        Give the names as literals: the runner reads them from the notebook's source.
        """
        self._locate(tables, notebook)

    def rng(self, label: str) -> np.random.Generator:
        """A stream that depends on the seed and the label alone, whatever ran before."""
        return np.random.default_rng([self.seed, *label.encode()])

    def save(
        self,
        name: str,
        table: pd.DataFrame | Sweep,
        description: str,
        columns: Mapping[str, Column] | None = None,
    ) -> pd.DataFrame:
        """Write ``data/<name>.csv``, without the index, and return it as it reads back.

        ``columns`` documents every column. Other entries are ignored, so tables may share it.
        The result of `sweep` or of its `solve` needs none. Without it, any other column counts as
        one that a rerun must repeat.
        """
        if isinstance(table, pd.DataFrame):
            columns = usual_columns(table) if columns is None else columns
        elif isinstance(table, Sweep):
            columns = {**usual_columns(table.table), **(columns or {})}
            table = table.table
        else:
            raise TypeError(f"table must be a sweep or a DataFrame, not {type(table).__name__}")
        record = TableRecord(description=description, columns=_documented(table, columns))
        path = self._file(table_path(_checked(name)))
        table.to_csv(path, index=False, lineterminator="\n")
        if self._scratch:
            self._scratch.label(path, record)
        self._assignment.tables[name] = path
        self._products.tables[name] = record
        self._report()
        return self.load(name)

    def load(self, name: str) -> pd.DataFrame:
        """Read a table that this notebook or an earlier one saved."""
        self._locate([name], None)
        path = self._assignment.tables[name]
        if name not in self._products.tables:
            self._products.inputs[name] = file_hash(path)
            self._report()
        return read_table(path)

    def figure(
        self, name: str, draw: Callable[..., Figure], tables: Sequence[str], caption: str
    ) -> None:
        """Call ``draw`` on the stored ``tables``, save its figure as PDF and PNG, and show it."""
        _checked(name)
        figure, preview = draw(*map(self.load, tables)), io.BytesIO()
        figure.savefig(preview, format="png", dpi=SCREEN_DPI, metadata=STABLE_METADATA["png"])
        for file, content in rendered(figure, name).items():
            self._file(figure_path(*file.split("."))).write_bytes(content)
        record = FigureRecord(caption=caption, tables=list(tables), drawing=drawing_of(draw))
        if self._scratch:
            label = self._file(figure_path(name, "json"))
            label.write_text(record.model_dump_json(indent=1) + "\n", encoding="utf-8")
        self._products.figures[name] = record
        self._report()
        display(Image(preview.getvalue(), alt=caption))
        number = re.match(r"fig0*(\d+)", name)
        lead = f"<b>Figure {number[1]}.</b> " if number else ""
        display(HTML(f'<p class="figure-caption">{lead}{html.escape(caption)}</p>'))

    def plot(
        self,
        name: str,
        table: str,
        x: str,
        y: str = "value",
        *,
        caption: str,
        xlabel: str = "",
        ylabel: str = "",
    ) -> None:
        """Draw a saved sweep as its own `plot` does, and save the figure as `figure` does.

        ``xlabel`` and ``ylabel`` replace the names of the columns, and may hold ``$formulas$``.
        """
        draw = partial(draw_sweep, x=x, y=y, xlabel=xlabel, ylabel=ylabel)
        self.figure(name, draw, [table], caption)

    @cached_property
    def executor(self) -> Executor | None:
        """The cluster of ``--scheduler``, or None. Pass it to ``estimate(executor=...)``."""
        if self._assignment.scheduler is None:
            return None
        from distributed import Client

        return Client(self._assignment.scheduler, set_as_default=False).get_executor(pure=False)

    def map(self, function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
        """Like the built-in ``map``, on the cluster or else on threads.

        ``function`` must be picklable, must not touch the workspace, and takes its random stream
        as an argument.
        """
        if self.executor is not None:
            # Dask's own `map` needs the length of each argument, which `repeat` has not.
            calls = zip(*arguments, strict=False)
            futures = [self.executor.submit(function, *call) for call in calls]
            return [future.result() for future in futures]
        with ThreadPoolExecutor(_cores()) as threads:
            return list(threads.map(function, *arguments))

    def _locate(self, tables: Sequence[str], maker: str | None) -> None:
        known = self._assignment.tables
        for name in tables:
            if name not in known and self._scratch and (path := self._scratch.take(name)):
                known[name] = path
        missing = [name for name in tables if name not in known]
        if missing and self._scratch:
            raise self._scratch.missing(missing, maker)
        if missing:
            raise MissingTablesError(
                f"no table {', '.join(map(repr, missing))} for these parameters: "
                f"first run {maker or 'the notebook that saves it'}"
            )

    def _file(self, relative: str) -> Path:
        path = (self._scratch or self._assignment).folder / relative
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def _report(self) -> None:
        if not self._scratch:
            self._file(PRODUCTS_FILE).write_text(self._products.model_dump_json(), encoding="utf-8")


@dataclass(frozen=True)
class _Listed:
    """A model's values, less the keys that were left at their defaults."""

    _values: BaseModel

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle asks before `_values` is set
            raise AttributeError(name)
        if name in type(self._values).model_fields.keys() - self._values.model_fields_set:
            raise AttributeError(f"add {name!r} to the notebook's parameters cell")
        return getattr(self._values, name)


def _cores() -> int | None:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def _checked(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9_]+", name):
        raise ValueError(f"the name {name!r} may hold only a-z, 0-9 and _")
    return name


def _documented(table: pd.DataFrame, columns: Mapping[str, Column]) -> dict[str, Column]:
    known = dict(columns)
    for name, column in columns.items():
        if name in table and isinstance(column, Sampled) and column.stderr:
            if column.stderr not in table:
                raise ValueError(f"the standard error of {name!r}, {column.stderr!r}, is missing")
            error = Sampled(f"Standard error of `{name}`", column.unit, rtol=0.75)
            known.setdefault(column.stderr, error)
    if missing := [name for name in table.columns if name not in known]:
        raise ValueError(f"the columns {missing} are not documented")
    return {name: known[name] for name in table.columns}
