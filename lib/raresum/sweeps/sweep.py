"""The entry point: from a model and its axes to a table, and what can be made of that."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from raresum import progress as bars
from raresum.diagnostics import AccuracyWarning, warn
from raresum.numerics import checks
from raresum.sampling.base import Method
from raresum.sweeps import solving
from raresum.sweeps.labels import labelled
from raresum.sweeps.points import Grid, Model, Point
from raresum.sweeps.tasks import run_all
from raresum.sweeps.trials import MISFIT, UNFINISHED, Trial, trial
from raresum.sweeps.values import Budget, Valuation, answers, explained

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def sweep(
    model: Model,
    axes: Mapping[str, Iterable[Any]],
    *,
    methods: Iterable[str | Method] | Mapping[str, str | Method] | None = None,
    rtol: float = 0.01,
    max_samples: int = 10**7,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Compute a model's value, or compare methods on it, at every combination of its settings.

    A point that fails gives a row whose `note` says why, and one warning tells of all such rows.

    Parameters
    ----------
    model
        A function that takes the axes by name, and returns ``(terms, payoff)`` as for `estimate`.
    axes
        The values of each argument of the model. For values that are not numbers or text, such as
        laws, give a dict from a label to the value.
    methods
        Names or objects as for `estimate`, or a dict from a label to each. With none, each value
        comes from `Sum` where it can, and else from `estimate`.
    rtol
        The relative half-width of the 95% interval, at which a run stops and a cost is counted.
    max_samples
        The most samples for one row. A method that needs more gets a short run, from which its
        time is extrapolated.
    rng
        A seed or a NumPy generator. A row's draws do not depend on what else is swept.
    executor
        A `concurrent.futures` executor, to share out the rows.
    progress
        Whether to show a bar on standard error. By default, long interactive sweeps do.

    Examples
    --------
    >>> import raresum as rs
    >>> def model(threshold_db, n):
    ...     return [rs.lognormal_db(0, 3)] * n, rs.below(rs.from_db(threshold_db))
    >>> outages = rs.sweep(model, {"threshold_db": [2, 4, 6], "n": [8, 10]})
    >>> outages.solve("threshold_db", 1e-9)[["n", "threshold_db"]].round(2)
        n  threshold_db
    0   8          3.22
    1  10          4.90
    """
    grid = Grid.of(model, axes, Valuation._fields if methods is None else Trial._fields)
    chosen = None if methods is None else labelled(methods)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures executor, not {executor!r}")
    budget = Budget(
        checks.positive("rtol", rtol),
        checks.whole("max_samples", max_samples, least=0),
        checks.generator(rng).integers(2**32, size=4).tolist(),
    )
    with bars.wanted(checks.switch("progress", progress)):
        points = _points(grid)
        values = _values(points, budget, executor)
        rows: Sequence[Valuation | Trial] = values
        if chosen:
            rows = _trials(points, values, chosen, budget, executor)
    result = Sweep(grid, budget, values, rows)
    _warn_of(result.table, list(grid.axes))
    return result


class Sweep:
    """The result of `sweep`.

    Attributes
    ----------
    table
        A DataFrame with a row for each setting and method. Its columns are the axes, `method`,
        `value`, `stderr`, `converged` and `note`. With methods there follow `relative_variance`
        and `relative_variance_stderr`, which is 0 if that variance is exact, and the `samples` and
        CPU `seconds` that `rtol` needs. `exact` is the value by `Sum`. `drawn` samples were timed,
        and the time is `extrapolated` if they were too few. It is `setup_seconds` plus
        `sample_seconds` for each sample.
    """

    def __init__(
        self,
        grid: Grid,
        budget: Budget,
        values: Sequence[Valuation],
        rows: Sequence[Valuation | Trial],
    ) -> None:
        self._grid, self._budget, self._values = grid, budget, values
        each = len(rows) // len(values)
        settings = (setting for setting in grid.settings() for _ in range(each))
        self.table = _frame(s | row._asdict() for s, row in zip(settings, rows, strict=True))

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return self.table.to_html(max_rows=60, float_format="{:.4g}".format, index=False)

    def plot(
        self, x: str, y: str = "value", *, style: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw a column against an axis, with a curve for each method and each other axis.

        `style` is "ieee", "springer" or "slides", and by default Matplotlib's own settings hold.
        Save the figure by ``.figure.savefig(...)`` of the axes that this returns.
        """
        from raresum.sweeps.plotting import plot

        return plot(self.table, x, y, style=style, ax=ax)

    def to_latex(self, *, columns: Iterable[str] | None = None) -> str:
        """Return the table for LaTeX's package booktabs, with the notes below it.

        `columns` are names from `table`, and an axis that is not among them heads its rows. By
        default they are the axes and the value, or with methods the method, the value, the samples
        and the seconds. A value that is smaller than its standard error prints as unknown.
        """
        from raresum.sweeps.latex import sweep_to_latex

        return sweep_to_latex(self.table, columns)

    def solve(self, axis: str, value: float) -> pd.DataFrame:
        """Find where on an axis the value is reached, for each combination of the other axes.

        The model is called again, between the values that were swept and if need be beyond them.
        If the axis holds whole numbers and the model takes no fraction, as with a number of
        terms, the point is the first whole number that reaches the value. The column `axis` holds
        the point, or NaN with the reason in `note`. `value` and `stderr` are those found there.
        """
        grid, target = self._grid, checks.real("value", value)
        if axis not in grid.axes:
            raise ValueError(f"axis must be one of {', '.join(grid.axes)}, not {axis!r}")
        if axis in grid.arguments or np.asarray(grid.axes[axis]).dtype.kind not in "iuf":
            raise TypeError(f"the axis {axis!r} must hold numbers to be solved for")
        combinations = grid.settings(without=axis)
        curves = {grid.key(c): solving.Slice(grid, axis, c, self._budget) for c in combinations}
        for setting, found in zip(grid.settings(), self._values, strict=True):
            place = setting.pop(axis)
            curves[grid.key(setting)].known[place] = found
        solved = (solving.solve(curves[grid.key(others)], target) for others in combinations)
        table = _frame(
            others | {axis: x} | found._asdict()
            for others, (x, found) in zip(combinations, solved, strict=True)
        )
        _warn_of(table[table[axis].notna()], list(grid.axes))
        return table.drop(columns="method")


def _points(grid: Grid) -> list[Point | Exception]:
    """Call the model at each setting, and keep one copy of terms that are equal."""
    terms: dict[object, Any] = {}

    def point(setting: dict[str, Any]) -> Point:
        made = grid.point(setting)
        return replace(made, terms=terms.setdefault(made.laws, made.terms))

    points = run_all([partial(point, setting) for setting in grid.settings()], None, " models")
    if not terms:  # the fault is the model's, and its traceback says more than any note
        assert isinstance(points[0], Exception)
        raise points[0]
    return points


def _values(
    points: Sequence[Point | Exception], budget: Budget, executor: Executor | None
) -> list[Valuation]:
    found = {i: Valuation.failed(p) for i, p in enumerate(points) if isinstance(p, Exception)}
    groups: dict[object, dict[int, Point]] = defaultdict(dict)
    for index, point in enumerate(points):
        if isinstance(point, Point):
            groups[point.laws][index] = point
    tasks = [partial(answers, list(group.values()), budget) for group in groups.values()]
    for group, outcome in zip(groups.values(), run_all(tasks, executor, " laws"), strict=True):
        rows = (
            [Valuation.failed(outcome)] * len(group) if isinstance(outcome, Exception) else outcome
        )
        found |= dict(zip(group, rows, strict=True))
    return [found[index] for index in range(len(points))]


def _trials(
    points: Sequence[Point | Exception],
    values: Sequence[Valuation],
    methods: Mapping[str, Method | None],
    budget: Budget,
    executor: Executor | None,
) -> list[Trial]:
    tasks = [
        partial(trial, point, label, method, truth, budget)
        for point, truth in zip(points, values, strict=True)
        for label, method in methods.items()
        if isinstance(point, Point)
    ]
    outcomes = iter(run_all(tasks, executor, " rows"))
    rows = []
    for point in points:
        for label in methods:
            row = next(outcomes) if isinstance(point, Point) else point
            rows.append(Trial(label, note=explained(row)) if isinstance(row, Exception) else row)
    return rows


def _frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(rows))


def _warn_of(table: pd.DataFrame, axes: Sequence[str]) -> None:
    """Warn of rows that failed. A misfit or a short run is a finding, and no failure."""
    if table["converged"].all():
        return
    failed = table[~table["converged"] & ~table["note"].str.startswith((MISFIT, UNFINISHED))]
    if len(failed):
        first = failed.iloc[0]
        place = ", ".join(f"{axis}={first[axis]}" for axis in axes)
        by = f" by {first['method']}" if first["method"] else ""
        warn(
            f"{len(failed):,} of {len(table):,} rows cannot be relied on, as their notes say. "
            f"At {place}{by}: {first['note']}",
            AccuracyWarning,
        )
