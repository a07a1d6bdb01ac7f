"""What it costs to build on the paper: other families of controls, and sweeps."""

from functools import partial
from typing import Any

import numpy as np

import raresum as rs
from benchmarks.measure import print_targets, time_ratio
from benchmarks.workloads import OUTAGE
from raresum.sampling.problem import Problem


def backward_pass(method: rs.Soc) -> None:
    method.sampler(Problem.of(*OUTAGE))


def swept(thresholds_db: Any) -> None:
    def model(threshold_db: float) -> tuple[Any, Any]:
        return [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(threshold_db))

    rs.sweep(model, {"threshold_db": thresholds_db}, progress=False)


def main() -> None:
    hazard = partial(backward_pass, rs.HrtSoc())
    passes = {
        family: time_ratio(partial(backward_pass, rs.Soc(family)), hazard)
        for family in ("hazard", "tilt", "shift")
    }
    curve = time_ratio(partial(swept, np.linspace(0, 10, 30)), partial(swept, [4]))
    print_targets(
        "The paper's outage",
        [
            *(
                (f'Backward pass of `Soc("{family}")` over HRT-SOC\'s', ratio, "≤", 3)
                for family, ratio in passes.items()
            ),
            ("A `sweep` over 30 thresholds, over one", curve, "≤", 3),
        ],
    )
