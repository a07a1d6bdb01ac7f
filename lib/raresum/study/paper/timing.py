"""CPU times of one thread, as medians of repeats."""

from collections.abc import Callable
from statistics import median
from time import thread_time
from typing import NamedTuple, TypeVar

import numpy as np

from raresum.methods.base import Sampler

Result = TypeVar("Result")


class Effort(NamedTuple):
    """How much time the measurements may take."""

    repeats: int
    longest_run: int  # samples; the time of a longer run is extrapolated
    pilot: int  # samples from which it is extrapolated

    @classmethod
    def of(cls, quick: bool) -> "Effort":
        return cls(1, 30_000, 2**13) if quick else cls(5, 2_000_000, 2**16)


def timed(task: Callable[[], Result], repeats: int) -> tuple[Result, float]:
    """The task's first result, and the median CPU time of this thread over the repeats."""
    results, seconds = [], []
    for _ in range(repeats):
        start = thread_time()
        results.append(task())
        seconds.append(thread_time() - start)
    return results[0], median(seconds)


def run(sampler: Sampler, samples: int, rng: np.random.Generator) -> float:
    """The mean of ``samples`` draws of a non-negative payoff, with none of the driver's checks."""
    sizes = np.diff([*range(0, samples, sampler.chunk), samples])
    totals = [np.exp(sampler.draw(int(size), rng).log_abs).sum() for size in sizes]
    return float(np.sum(totals) / samples)
