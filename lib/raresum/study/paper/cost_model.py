"""Clocks by which to try a claim about time: the paper's cost model, and our own measurements.

In the model, a run costs (controls) × T_b + (samples) × T_f. The sample counts are exact, so all
that an implementation adds is the *cost ratio* T_b/T_f.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from raresum.study.paper.wording import rounded

COST_RATIOS = np.logspace(0, 7, 701)  # a control, with its integrals, costs no less than a sample
HANDICAPS = np.logspace(0, 4, 81)  # the cost of another family's sample, over a hazard twist's

Clock = Callable[[pd.DataFrame], Any]
"""The times of some rows of a table, along the last axis."""


def model_clock(rows: pd.DataFrame) -> Any:
    """Times in units of T_f, by cost ratio, handicap and row."""
    twisted = rows["method"].str.startswith("hrt").to_numpy(dtype=bool)
    forward = rows["samples"].to_numpy() * np.where(twisted, 1, HANDICAPS[:, None])
    return rows["controls"].to_numpy() * COST_RATIOS[:, None, None] + forward


def measured_clock(rows: pd.DataFrame) -> Any:
    return (rows["backward_seconds"] + rows["samples"] * rows["sample_seconds"]).to_numpy()


def was_timed(table: pd.DataFrame) -> bool:
    """Whether the clock was fine enough to see every backward pass and every run."""
    backward = table.loc[table["controls"] > 0, "backward_seconds"]
    return bool((backward > 0).all() and (table["sample_seconds"] > 0).all())


def unit_costs(table: pd.DataFrame) -> tuple[float, float]:
    """T_b and T_f: the measured seconds of one control and of one sample, for HRT-SOC."""
    rows = table[table["method"] == "hrt-soc"]
    longest = rows["samples"].to_numpy().argmax()  # where the overhead of a call counts least
    control = (rows["backward_seconds"] / rows["controls"]).median()
    return float(control), float(rows["sample_seconds"].iloc[longest])


def ratio_range(held: np.ndarray) -> tuple[float, float]:
    """The least and the largest cost ratio at which something holds; NaN if there is none."""
    ratios = COST_RATIOS[held]
    return (ratios[0], ratios[-1]) if held.any() else (np.nan, np.nan)


def describe(held: np.ndarray) -> str:
    """Say where a claim holds, given that by cost ratio and handicap."""
    if held[:, 0].any():
        return f"In the paper's cost model, what we can test holds for {_span(held[:, 0])}."
    nowhere = "In the paper's cost model, there is no T_b/T_f at which all the parts hold."
    if not held.any():
        return nowhere
    least = held.any(axis=0).argmax()
    return (
        f"{nowhere} They would if a sample of the rival cost {rounded(HANDICAPS[least], 2)} times "
        f"as much as one of HRT-SOC, with {_span(held[:, least])}."
    )


def _span(held: np.ndarray) -> str:
    low, high = (rounded(ratio, 2) for ratio in ratio_range(held))
    if low == high:
        return f"T_b/T_f near {low}"
    if held[0]:
        return "every T_b/T_f" if held[-1] else f"T_b/T_f up to {high}"
    return f"T_b/T_f from {low}" + (" upwards" if held[-1] else f" to {high}")
