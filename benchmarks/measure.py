"""Timing and reporting that the benchmarks share."""

import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from time import process_time

Task = Callable[[], object]


def seconds(task: Task, repeats: int = 1, clock: Callable[[], float] = process_time) -> float:
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        start = clock()
        task()
        times.append(clock() - start)
    return median(times)


def time_ratio(first: Task, second: Task, clock: Callable[[], float] = process_time) -> float:
    """The median over back-to-back pairs, so that a change in load hits both alike."""
    first(), second()
    return median(seconds(first, 1, clock) / seconds(second, 1, clock) for _ in range(9))


def peak_memory(task: Task) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def print_targets(title: str, targets: Iterable[tuple[str, float, str, float]]) -> None:
    """Print measured values beside their bounds, each of which is "≤" or "≥"."""
    rows = []
    for what, value, relation, bound in targets:
        met = value <= bound if relation == "≤" else value >= bound
        shown = f"{value:,.0f}" if value > 100 else f"{value:.3g}"
        rows.append((what, shown, f"{relation} {bound:,}", "yes" if met else "no"))
    print_table((title, "Measured", "Target", "Met"), rows)
