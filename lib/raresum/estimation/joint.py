"""An old name, until its last user has moved."""

from typing import Any

from raresum.estimation.auto import path_sampler


def scenario_draws(joint: Any, size: int, rng: Any) -> Any:
    return path_sampler(joint.problem, size, rng).paths
