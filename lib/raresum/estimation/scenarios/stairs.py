"""A payoff covered by a staircase, which is a weighted sum of tail events.

On each side of the median the staircase only rises outward. So a draw can pick one step, climb
past its threshold, and be weighted by the payoff over the staircase.
"""

from dataclasses import dataclass

import numpy as np

from raresum.estimation.scenarios.climb import Climb
from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.numerics.ties import snap
from raresum.payoffs import Payoff, Tail

PROBES = 32  # points at which the payoff is read, between two knots of the sum's rough tail


@dataclass(frozen=True)
class Stairs:
    """Past each of the `thresholds`, in the climb's direction, the height is exp(`log_heights`)."""

    climb: Climb
    thresholds: Array
    log_heights: Array

    @classmethod
    def of_tail(cls, climb: Climb, tail: Tail) -> "Stairs":
        threshold = np.array([climb.sign * tail.threshold]).clip(-1e308, 1e308)
        threshold += climb.clearance(threshold) * (-1 if tail.closed else 1)
        return cls(climb, threshold, np.zeros(1))

    @classmethod
    @quiet_numpy
    def covering(cls, climb: Climb, payoff: Payoff, centre: float) -> "Stairs":
        """Cover the payoff from the sum `centre` outward."""
        points = np.unique(np.maximum(climb.total.knots, climb.sign * centre))
        points = snap(points, np.abs(points))
        margin = climb.clearance(points)
        # Each point has a narrow step of its own, as it may be an atom. Even steps follow.
        between = np.linspace(
            points + margin, np.append((points - margin)[1:], points[-1]), PROBES
        ).T
        logs = log_payoff(payoff, climb.sign * np.column_stack([points, between]))
        logs[:, 1:-1] = np.maximum(logs[:, 1:-1], logs[:, 2:])
        thresholds = np.column_stack([points - margin, between[:, :-1]]).ravel()
        log_heights = np.maximum.accumulate(logs[:, :-1].ravel())
        rises = log_heights > np.append(-np.inf, log_heights[:-1])
        return cls(climb, np.maximum.accumulate(thresholds)[rises], log_heights[rises])

    @property
    def log_chances(self) -> Array:
        """Roughly, the log-probability of passing each threshold."""
        return self.climb.total.log_tail(self.thresholds)

    @property
    @quiet_numpy
    def log_values(self) -> Array:
        """Roughly, the logarithm of each step's part in the staircase's expectation."""
        before = np.append(-np.inf, self.log_heights)[:-1]
        return log_difference(self.log_heights, before) + self.log_chances

    def log_height(self, sums: Array) -> Array:
        passed = self.thresholds.searchsorted(self.climb.sign * sums)
        return np.append(-np.inf, self.log_heights)[passed]


def log_payoff(payoff: Payoff, sums: Array) -> Array:
    """Return ln g at sums that may be too far out for g to be a number. There it counts as 0."""
    if payoff.is_probability:
        return payoff.log_abs(sums.ravel())[0].reshape(sums.shape)
    values = payoff.unchecked(sums)
    refuse_negative(values, sums)
    return np.where(np.isfinite(values), np.log(values), -np.inf)


def refuse_negative(values: Array, sums: Array) -> None:
    if (negative := values < 0).any():
        raise ValueError(
            "payoff must not be negative, as it weights the scenarios, but it is "
            f"{values[negative][0]:g} at the sum {sums[negative][0]:g}"
        )
