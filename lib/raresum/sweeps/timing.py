"""CPU times of one thread, as medians of repeats."""

from collections.abc import Callable
from statistics import median
from time import thread_time
from typing import TypeVar

Result = TypeVar("Result")

LEAST_TICKS = 4  # of the clock in one measurement; on Windows, a tick lasts 15.6 ms
PATIENCE = 0.03  # seconds, after which a measurement is not repeated: long ones are steady


def timed(task: Callable[[], Result], repeats: int = 5) -> tuple[Result, float]:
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


def _next_tick() -> float:
    """Wait for the clock to move. Its stated resolution is not to be trusted."""
    last = thread_time()
    while (now := thread_time()) == last:
        pass
    return now
