"""Sampled estimates at some points of a deterministic curve, to check it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import raresum as rs
from raresum.engines.protocol import PROMISE
from raresum.study.columns import Column, Deterministic, Sampled
from raresum.study.workspace import Workspace

COLUMNS: dict[str, Column] = {
    "estimate": Sampled("The probability by sampling, at some points only", stderr="stderr"),
    "converged": Deterministic("Whether that estimate met its tolerance and passed its checks"),
}


def spot_checks(study: Workspace, label: str, terms: Any, payoffs: Sequence[Any]) -> dict[str, Any]:
    """Return the columns `estimate`, `stderr` and `converged`, empty between the sampled points."""
    rng = study.rng(label)
    points = np.linspace(0, len(payoffs) - 1, 2 if study.quick else 4).round().astype(int)
    rows = {}
    for point in dict.fromkeys(points):
        found = rs.estimate(terms, payoffs[point], rng=rng, executor=study.executor, progress=False)
        rows[point] = {
            "estimate": found.value,
            "stderr": found.stderr,
            "converged": found.converged,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(range(len(payoffs)))
    return {str(name): column.to_numpy() for name, column in table.items()}


def worst_gap(table: pd.DataFrame) -> float:
    """Return the largest gap between `estimate` and `probability`, in standard errors.

    An estimate that did not converge confirms nothing, however wide its error: its gap is
    infinite. So is that of a table with no estimate.
    """
    rows = table.dropna(subset="converged")
    if rows.empty or not rows["converged"].all():
        return np.inf
    return gap(rows["estimate"], rows["stderr"], rows["probability"])


def gap(estimate: ArrayLike, stderr: ArrayLike, exact: ArrayLike) -> float:
    """Return the largest gap in standard errors, allowing for the exact value's own error."""
    estimate, stderr, exact = (np.asarray(each, dtype=float) for each in (estimate, stderr, exact))
    if not np.isfinite([estimate, stderr, exact]).all():
        return np.inf
    allowed = stderr + PROMISE * np.abs(exact) + np.finfo(float).tiny
    return float(np.max(np.abs(estimate - exact) / allowed))


def weighted_mean(values: Any, weights: Any) -> tuple[Any, Any]:
    """Return the mean of each column of weighted draws, and its standard error."""
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)
