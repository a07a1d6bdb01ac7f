"""From the samples' moments to the number that was asked for."""

import math
from typing import NamedTuple

import numpy as np

from raresum.estimation.moments import Moments


class Summary(NamedTuple):
    """The fields of an `Estimate` that describe its number."""

    value: float
    log_value: float
    stderr: float
    interval: tuple[float, float]
    relative_variance: float


class Readout:
    """The samples' mean, and the base of the numbers that follow from a mean.

    `error` is the mean's relative standard error, and `z` the interval's half-width in errors.
    """

    def __init__(self, *, is_probability: bool = False) -> None:
        self._is_probability = is_probability

    def summary(self, moments: Moments, error: float, z: float) -> Summary:
        value = math.copysign(np.exp(moments.log_abs_mean), moments.mean)
        # A possible event never gets 0 +/- 0, not even by underflow.
        stderr = max(abs(value) * float(error), math.ulp(0)) if error < math.inf else math.inf
        bounds = np.array([value, value - z * stderr, value + z * stderr])
        value, low, high = (bounds.clip(0, 1) if self._is_probability else bounds).tolist()
        log_value = min(moments.log_abs_mean, 0 if self._is_probability else math.inf)
        return Summary(value, log_value, stderr, (low, high), moments.relative_variance)

    def exact(self, mean: float) -> float:
        """Return the number, given a mean that is known without sampling."""
        return mean

    def width(self, moments: Moments, error: float, z: float) -> float:
        """Return how far the interval reaches from the number, over the number."""
        return z * error

    def impasse(self, moments: Moments, error: float, z: float, rtol: float) -> str | None:
        """Say why more samples would not bring the width within `rtol`."""
        return None


MEAN = Readout()
