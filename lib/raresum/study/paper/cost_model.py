"""Clocks by which to try a claim about time: the paper's cost model, and our own measurements.

In the model, a run costs (controls) × T_b + (samples) × (sample cost) × T_f. The sample counts are
exact, and a method's sample cost is counted from its draws. So all that an implementation adds is
the *cost ratio* T_b/T_f, and perhaps a *slowdown* of a rival's sample beyond that count.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from raresum.sampling.base import Method
from raresum.sampling.baselines.cov_scaling import CovScaling
from raresum.sampling.baselines.exp_tilt import ExpTilt
from raresum.sampling.baselines.exp_twist import EstimatedExpTwist, ExpTwist
from raresum.sampling.problem import Problem
from raresum.study.paper.wording import rounded

COST_RATIOS = np.logspace(0, 7, 701)  # a control, with its integrals, costs no less than a sample
SLOWDOWNS = np.logspace(0, 4, 81)

Clock = Callable[[pd.DataFrame], Any]
"""The times of some rows of a table, along the last axis."""


def sample_cost(method: Method, problem: Problem) -> float:
    """The draws of one sample over those of HRT-SOC, which draws each term once."""
    if isinstance(method, ExpTwist | EstimatedExpTwist):
        return method.sampler(problem).draws_per_term
    # Both rivals under interference also draw the signal, and tilting draws a stratum too.
    return 1 + {CovScaling: 1, ExpTilt: 2}.get(type(method), 0) / len(problem.terms)


def model_clock(rows: pd.DataFrame) -> Any:
    """Times in units of T_f, by cost ratio, slowdown and row.

    The paper says that a sample costs the same under every hazard twist, so none is slowed down.
    """
    forward = (rows["samples"] * rows["sample_cost"]).to_numpy()
    if not (twisted := rows["method"].str.startswith("hrt").to_numpy(dtype=bool)).all():
        forward = forward * np.where(twisted, 1, SLOWDOWNS[:, None])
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


def span(held: np.ndarray) -> str:
    """Those cost ratios in words. There must be one."""
    low, high = (rounded(ratio, 2) for ratio in ratio_range(held))
    if low == high:
        return f"T_b/T_f near {low}"
    if held[0]:
        return "every T_b/T_f" if held[-1] else f"T_b/T_f up to {high}"
    return f"T_b/T_f from {low}" + (" upwards" if held[-1] else f" to {high}")
