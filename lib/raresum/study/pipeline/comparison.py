"""Comparing a stored table with a recomputed one, each column by the rule of its kind."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from raresum.study.columns import Column, Deterministic, Sampled, Timing

STANDARD_ERRORS = 4


def differences(
    stored: pd.DataFrame, fresh: pd.DataFrame, columns: Mapping[str, Column]
) -> Iterator[str]:
    if list(stored.columns) != list(fresh.columns):
        yield f"stored columns {list(stored.columns)}, recomputed {list(fresh.columns)}"
    elif len(stored) != len(fresh):
        yield f"stored {len(stored)} rows, recomputed {len(fresh)}"
    else:
        for name, column in columns.items():
            if isinstance(column, Timing):
                continue
            for row in np.flatnonzero(~_agreement(stored, fresh, name, column)):
                yield (
                    f"line {row + 2}, {column.kind} column {name}: "
                    f"stored {stored[name].iloc[row]}, recomputed {fresh[name].iloc[row]}"
                )


def _agreement(
    stored: pd.DataFrame, fresh: pd.DataFrame, name: str, column: Deterministic | Sampled
) -> np.ndarray:
    old, new = _numbers(stored[name]), _numbers(fresh[name])
    with np.errstate(invalid="ignore"):
        gap, size = np.abs(old - new), np.maximum(np.abs(old), np.abs(new))
        allowed = column.atol + max(column.rtol, _rounding(column)) * size
    if isinstance(column, Sampled) and column.stderr:
        # The recomputed error stands for both, so that editing the stored one excuses nothing.
        allowed += STANDARD_ERRORS * np.sqrt(2) * np.nan_to_num(_numbers(fresh[column.stderr]))
    same_text = stored[name].map(str).to_numpy() == fresh[name].map(str).to_numpy()
    return same_text | (np.isfinite(gap) & (gap <= allowed))


def _rounding(column: Deterministic | Sampled) -> float:
    return Deterministic.rtol if isinstance(column, Sampled) else 0.0


def _numbers(cells: pd.Series) -> np.ndarray:
    return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
