"""Sampled estimates at some points of a deterministic curve, to check it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import raresum as rs
from raresum.exact.engine import PROMISE
from raresum.study.columns import Column, Sampled
from raresum.study.workspace import Workspace

COLUMNS: dict[str, Column] = {
    "estimate": Sampled("The probability by sampling, at some points only", stderr="stderr")
}


def spot_checks(study: Workspace, label: str, terms: Any, payoffs: Sequence[Any]) -> dict[str, Any]:
    """Return the columns `estimate` and `stderr`, which are empty between the sampled points."""
    found = np.full((2, len(payoffs)), np.nan)
    rng = study.rng(label)
    for index in np.linspace(0, len(payoffs) - 1, 2 if study.quick else 6).round().astype(int):
        result = rs.estimate(
            terms, payoffs[index], rng=rng, executor=study.executor, progress=False
        )
        found[:, index] = result.value, result.stderr
    return {"estimate": found[0], "stderr": found[1]}


def worst_gap(table: pd.DataFrame) -> float:
    """Return the largest gap between `estimate` and `probability`, in standard errors."""
    rows = table.dropna(subset="estimate")
    allowed = rows["stderr"] + PROMISE * rows["probability"]  # the deterministic value's own error
    return float(((rows["estimate"] - rows["probability"]).abs() / allowed).max())
