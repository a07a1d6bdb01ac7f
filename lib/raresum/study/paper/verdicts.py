"""The rules by which a claim gets its verdict."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

REPRODUCED = "reproduced"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
DEPENDS = "depends on the implementation"
NOT_APPLICABLE = "not applicable"

MARGIN = 1.5
"""Two figures agree within this factor: the paper gives many of its own to one digit."""

_COST_RATIOS = np.logspace(-3, 8, 1101)[:, None, None]  # T_b / T_f
_RIVAL_COSTS = np.logspace(-1, 1, 201)[None, :, None]  # a baseline's T_f over HRT-SOC's

Clock = Callable[[pd.DataFrame], Any]
"""The times of one method's rows, along the last axis."""


class Finding(NamedTuple):
    ours: str
    verdict: str
    measured: str = ""
    holds_as_measured: bool | None = None


def agrees(ours: Any, paper: Any) -> Any:
    return np.abs(np.log(np.divide(ours, paper))) <= np.log(MARGIN)


def tally(parts: Iterable[Any]) -> str:
    """Reproduced if every part holds, partly if some do."""
    held = [bool(part) for part in parts]
    return REPRODUCED if all(held) else PARTLY if any(held) else NOT_REPRODUCED


def measured_clock(rows: pd.DataFrame) -> Any:
    return rows["seconds"].to_numpy()


def judge_time(holds: Callable[[Clock], Any], measured: str) -> Finding:
    """Try a claim about time on every implementation that the paper's cost model allows.

    There a run costs B K T_b + M T_f. The sample counts M are exact, so the verdict needs no clock.
    """

    def model_clock(rows: pd.DataFrame) -> Any:
        controls, samples = rows["controls"].to_numpy(), rows["samples"].to_numpy()
        return controls * _COST_RATIOS + samples * np.where(controls > 0, 1, _RIVAL_COSTS)

    held = holds(model_clock)
    verdict = REPRODUCED if held.all() else DEPENDS if held.any() else NOT_REPRODUCED
    return Finding(_where(held), verdict, measured, bool(holds(measured_clock)))


def _where(held: np.ndarray) -> str:
    ratios, costs = _COST_RATIOS.ravel(), _RIVAL_COSTS.ravel()
    if not held.any():
        return "holds for no T_b/T_f"
    equal = held[:, len(costs) // 2]
    if equal.any():
        return f"holds for {_span(ratios, equal)}"
    return (
        "holds for no T_b/T_f if all samples cost alike; it needs a baseline's to cost at least "
        f"{costs[held.any(axis=0)][0]:.2g} times HRT-SOC's, and at 10 times holds for "
        f"{_span(ratios, held[:, -1])}"
    )


def _span(ratios: np.ndarray, held: np.ndarray) -> str:
    low, high = (rounded(ratio, digits=2) for ratio in ratios[held][[0, -1]])
    if held[0]:
        return "every T_b/T_f" if held[-1] else f"T_b/T_f up to {high}"
    return f"T_b/T_f from {low}" + (" up" if held[-1] else f" to {high}")


def rounded(value: float, digits: int = 3) -> str:
    """A rounded number as it would stand in a sentence."""
    short = float(f"{value:.{digits}g}")
    if 1e-3 <= short < 1e7:
        return f"{short:,.10g}"
    mantissa, exponent = f"{short:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"
