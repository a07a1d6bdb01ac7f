"""How to read a sweep's table, and what its columns are called in print."""

import pandas as pd

from raresum.sweeps.values import Valuation

HEADINGS = {
    "stderr": "Standard error",
    "relative_variance": "Relative variance",
    "relative_variance_stderr": "Standard error of the relative variance",
    "samples": "Samples needed",
    "seconds": "CPU time (s)",
    "exact": "Exact value",
    "drawn": "Samples drawn",
    "setup_seconds": "Set-up time (s)",
    "sample_seconds": "Time per sample (s)",
}
CAPITALS = {"snr", "sinr", "sir"}


def is_sweep(table: pd.DataFrame) -> bool:
    start = table.columns.get_loc("method") if "method" in table else 0
    return (
        bool(start) and tuple(table.columns[start:][: len(Valuation._fields)]) == Valuation._fields
    )


def axes_of(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("method")])


def compares_methods(table: pd.DataFrame) -> bool:
    return "relative_variance" in table.columns[len(axes_of(table)) :]


def notes_of(table: pd.DataFrame) -> pd.Series:
    """Return the notes, which a stored table reads as missing where they were empty."""
    return table["note"].astype(object).where(table["note"].notna(), "").astype(str)


def untold(table: pd.DataFrame) -> pd.Series:
    """Mark the values that their runs cannot tell, since the standard error is larger."""
    return table["stderr"] > table["value"].abs()


def heading(column: str) -> str:
    """
    >>> [heading(name) for name in ("threshold_db", "mean_snr_db", "n", "samples")]
    ['Threshold (dB)', 'Mean SNR (dB)', 'n', 'Samples needed']
    """
    if column in HEADINGS:
        return HEADINGS[column]
    name, unit = _named(column)
    return (name[0].upper() + name[1:] if len(name) > 1 else name) + (f" ({unit})" if unit else "")


def assignment(axis: str, value: object) -> str:
    """
    >>> [assignment("sigma_db", 4.0), assignment("n", 10), assignment("law", "Rice")]
    ['sigma = 4 dB', 'n = 10', 'Rice']
    """
    if isinstance(value, str):
        return value
    name, unit = _named(axis)
    return f"{name} = {f'{value:.10g}' if isinstance(value, float) else value} {unit}".strip()


def _named(column: str) -> tuple[str, str]:
    stem = column.removesuffix("_db") or column
    words = [word.upper() if word in CAPITALS else word for word in stem.split("_")]
    return " ".join(words).strip() or column, "dB" if stem != column else ""
