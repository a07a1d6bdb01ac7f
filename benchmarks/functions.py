"""Functions of laws, the best of several, and ruin by a date, beside the outage by `Sum`."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import raresum as rs
from benchmarks.measure import (
    Task,
    note_targets,
    peak_memory,
    print_table,
    seconds,
    shown,
    time_ratio,
)
from benchmarks.workloads import LOSSES, outage_by_sum

POINTS = 30  # of an outage curve, which runs from below 1e-12 to the bulk


def selection() -> Any:
    return rs.maximum([rs.fading.rayleigh()] * 64).cdf(np.geomspace(1, 5, POINTS))


def harq() -> Any:
    rounds = [rs.transform(rs.fading.rayleigh(100), lambda snr: np.log2(1 + snr))] * 4
    return rs.Sum(rounds).cdf(np.geomspace(0.25, 24, POINTS))


def best_few() -> Any:
    return rs.largest([rs.fading.rayleigh()] * 16, 4).cdf(np.geomspace(0.5, 10, POINTS))


def ruin(claims: Any, *insurer: float, rtol: float = 1e-6) -> None:
    if not rs.ruin_probability(claims, *insurer, rtol=rtol, progress=False).converged:
        raise RuntimeError("ruin by a date missed its tolerance")


# Each with the most that it may cost, in outages by `Sum`.
ROWS: dict[str, tuple[Task, float | None]] = {
    "Outage curve of selection among 64 branches": (selection, 5),
    "Outage curve of four HARQ rounds": (harq, 5),
    "Outage curve of the best 4 of 16 branches": (best_few, 50),
    "Ruin within 100 exponential claims, to 1e-6": (
        partial(ruin, stats.expon(), 1, 1.1, 100, 100),
        100,
    ),
    "Ruin within 15 gamma claims, to 1e-6": (partial(ruin, stats.gamma(2), 3, 5, 90, 5), 100),
    "Ruin within 10 Lomax claims, to 1e-6": (partial(ruin, stats.lomax(3), 1, 0.6, 1000, 10), 100),
    "Ruin within 197 claims from 2,000 losses, to 0.1%": (
        lambda: ruin(rs.empirical(LOSSES), 197, 735, 300, 1, rtol=1e-3),
        None,
    ),
}


def main() -> None:
    rows = []
    for name, (task, most) in ROWS.items():
        ratio, megabytes = time_ratio(task, outage_by_sum, pairs=3), peak_memory(task) / 1e6
        rows.append((name, f"{seconds(task):.3g}", shown(ratio), f"{megabytes:.0f}"))
        if most:
            note_targets(name, [("over the paper's outage by `Sum`", ratio, "≤", most)])
        note_targets(name, [("peak MB", megabytes, "≤", 500)])
    print_table(("Work", "Seconds", "Over the paper's outage by `Sum`", "Peak MB"), rows)
