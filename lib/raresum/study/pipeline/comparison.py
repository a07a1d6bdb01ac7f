"""Comparing a stored table with a recomputed one, each column by the rule of its kind."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from raresum.study.columns import Column, Deterministic, Sampled, Timing

STANDARD_ERRORS = 4
SAME_DRAWS_RTOL = 1e-3  # far above what rounding does to a sample variance, and below any fault
# Other draws do not bring an estimate this close, relative to itself and to its standard error.
COINCIDENCE, COINCIDENT_ERRORS = 1e-9, 1e-4
MOST_LINES = 20  # for one column; the rest are counted


def differences(
    stored: pd.DataFrame, fresh: pd.DataFrame, columns: Mapping[str, Column]
) -> Iterator[str]:
    """Name what differs in the tables' shapes, and then in the rows and columns that they share.

    A sampled column with no standard error has a wide tolerance, for other random draws. It gets a
    narrow one in each row that shows its draws to be the same. The same seed does not ensure that,
    since a sampler may choose otherwise after another processor's rounding.
    """
    if gone := [name for name in stored if name not in fresh]:
        yield f"columns stored, but not made: {', '.join(map(str, gone))}"
    if added := [name for name in fresh if name not in stored]:
        yield f"columns made, but not stored: {', '.join(map(str, added))}"
    if len(stored) != len(fresh):
        yield f"stored {len(stored)} rows, recomputed {len(fresh)}"
    shared = {
        name: column
        for name, column in columns.items()
        if name in stored and name in fresh and not isinstance(column, Timing)
    }
    stored, fresh = _paired(stored, fresh, shared)
    sampled = {name: column for name, column in shared.items() if isinstance(column, Sampled)}
    for name, column in shared.items():
        same_draws = _same_draws(name, stored, fresh, sampled)
        rows = np.flatnonzero(~_agreement(stored[name], fresh, column, same_draws))
        for row in rows[:MOST_LINES]:
            yield (
                f"line {stored.index[row] + 2}, {column.kind} column {name}: "
                f"stored {stored[name].iloc[row]}, recomputed {fresh[name].iloc[row]}"
            )
        if len(rows) > MOST_LINES:
            yield f"{len(rows) - MOST_LINES} more lines differ in column {name}"


def _paired(
    stored: pd.DataFrame, fresh: pd.DataFrame, columns: Mapping[str, Column]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that belong together. The first columns that tell rows apart pair them if rows were
    added, removed or reordered; otherwise their places do."""
    names = [name for name, column in columns.items() if isinstance(column, Deterministic)]
    for count in range(1, len(names) + 1):
        old, new = (_row_labels(table[names[:count]]) for table in (stored, fresh))
        if old.is_unique and new.is_unique:
            common = old[old.isin(new)]
            if len(stored) != len(fresh) or len(common) == len(stored):
                return stored.iloc[old.get_indexer(common)], fresh.iloc[new.get_indexer(common)]
            break
    return (stored, fresh) if len(stored) == len(fresh) else (stored[:0], fresh[:0])


def _row_labels(table: pd.DataFrame) -> pd.Index:
    rows = table.itertuples(index=False)
    return pd.Index([str([x if isinstance(x, str) else f"{x:.6g}" for x in row]) for row in rows])


def _same_draws(
    name: str, stored: pd.DataFrame, fresh: pd.DataFrame, sampled: Mapping[str, Sampled]
) -> np.ndarray:
    """The rows in which the estimates behind this column all came back to the last digits.

    A row may hold several experiments, so a standard error goes by its own estimate alone.
    """
    estimates = [key for key, column in sampled.items() if column.stderr]
    own = [key for key in estimates if sampled[key].stderr == name]
    shown, refuted = np.zeros((2, len(fresh)), bool)
    for key in own or estimates or sampled.keys() - {name}:
        old, new, stderr = _numbers(stored[key]), _numbers(fresh[key]), sampled[key].stderr
        error = _numbers(fresh[stderr]) if stderr else np.inf
        # Counts and shares could come back by chance, and exact values always do.
        is_telling = np.array([x != float(f"{x:.9g}") for x in new], bool) & (error > 0)
        with np.errstate(invalid="ignore"):
            repeats = abs(old - new) <= np.fmin(COINCIDENCE * abs(new), COINCIDENT_ERRORS * error)
        shown |= is_telling & repeats
        refuted |= is_telling & ~repeats & np.isfinite(new)
    return shown & ~refuted


def _agreement(
    stored: pd.Series, table: pd.DataFrame, column: Deterministic | Sampled, same_draws: np.ndarray
) -> np.ndarray:
    fresh = table[stored.name]
    old, new = _numbers(stored), _numbers(fresh)
    with np.errstate(invalid="ignore"):
        gap, size = np.abs(old - new), np.maximum(np.abs(old), np.abs(new))
        allowed = column.atol + max(column.rtol, _rounding(column)) * size
        if isinstance(column, Sampled) and column.stderr:
            # The recomputed error stands for both, so that editing the stored one excuses nothing.
            allowed += STANDARD_ERRORS * np.sqrt(2) * np.nan_to_num(_numbers(table[column.stderr]))
        elif isinstance(column, Sampled):
            allowed = np.where(same_draws, np.minimum(allowed, SAME_DRAWS_RTOL * size), allowed)
    same_text = stored.map(str).to_numpy() == fresh.map(str).to_numpy()
    return same_text | (np.isfinite(gap) & (gap <= allowed))


def _rounding(column: Deterministic | Sampled) -> float:
    return Deterministic.rtol if isinstance(column, Sampled) else 0.0


def _numbers(cells: pd.Series) -> np.ndarray:
    return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
