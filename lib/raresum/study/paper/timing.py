"""CPU times of one thread, as medians of repeats."""

from collections.abc import Callable
from statistics import median
from time import thread_time
from typing import NamedTuple, TypeVar

import numpy as np

from raresum.sampling.base import Sampler

Result = TypeVar("Result")

LEAST_TICKS = 4  # of the clock in one measurement; on Windows, a tick lasts 15.6 ms
PATIENCE = 0.03  # seconds, after which a measurement is not repeated: long ones are steady


class Effort(NamedTuple):
    """How much time the measurements may take."""

    repeats: int
    longest_run: int  # samples, some five seconds' worth; the time of more is extrapolated
    pilot: int  # samples from which it is extrapolated

    @classmethod
    def of(cls, quick: bool) -> "Effort":
        return cls(1, 30_000, 2**13) if quick else cls(5, 20_000_000, 2**16)


def timed(task: Callable[[], Result], repeats: int) -> tuple[Result, float]:
    """The task's first result, and the median CPU time of a call, from up to ``repeats`` readings.

    The clock decides how often the task runs, so it must not share a random stream with later work.
    """
    before, start = _next_tick(), _next_tick()
    shortest, deadline = LEAST_TICKS * (start - before), start + PATIENCE
    result, calls = task(), 1
    seconds = []
    while True:
        if (now := thread_time()) - start >= shortest:
            seconds.append((now - start) / calls)
            if len(seconds) == repeats or now > deadline:
                return result, median(seconds)
            start, calls = now, 0
        task()
        calls += 1


def run(sampler: Sampler, samples: int, rng: np.random.Generator) -> float:
    """The mean of ``samples`` draws of a non-negative payoff, with none of the driver's checks."""
    sizes = np.diff([*range(0, samples, sampler.chunk), samples])
    totals = [np.exp(sampler.draw(int(size), rng).log_abs).sum() for size in sizes]
    return float(np.sum(totals) / samples)


def _next_tick() -> float:
    """Wait for the clock to move. Its stated resolution is not to be trusted."""
    last = thread_time()
    while (now := thread_time()) == last:
        pass
    return now
