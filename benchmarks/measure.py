"""Timing and reporting that the benchmarks share."""

import os
import sys
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from time import process_time

Task = Callable[[], object]
Target = tuple[str, float, str, float]  # what is measured, its value, "≤" or "≥", and the bound

_targets: list[Target] = []


def forget() -> None:
    """Empty raresum's caches of what it was asked, so that no timed call gains from the last.

    Those are the bounded ones. The others hold constants.
    """
    for name, module in list(sys.modules.items()):
        for value in list(vars(module).values()) if name.startswith("raresum.") else []:
            if hasattr(type(value), "cache_clear") and value.cache_parameters()["maxsize"]:
                value.cache_clear()


def children_time() -> float:
    times = os.times()
    return times.children_user + times.children_system


def seconds(task: Task, repeats: int = 1, clock: Callable[[], float] = process_time) -> float:
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        forget()
        start = clock()
        task()
        times.append(clock() - start)
    return median(times)


def time_ratio(
    first: Task, second: Task, clock: Callable[[], float] = process_time, pairs: int = 9
) -> float:
    """The median over back-to-back pairs, so that a change in load hits both alike."""
    first(), second()
    return median(seconds(first, 1, clock) / seconds(second, 1, clock) for _ in range(pairs))


def peak_memory(task: Task) -> int:
    """The most bytes that Python and NumPy hold at once for the task."""
    forget()
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def print_targets(title: str, targets: Sequence[Target]) -> None:
    """Print measured values. Their bounds are left to `print_verdicts`."""
    print_table((title, "Measured"), [(what, shown(value)) for what, value, *_ in targets])
    note_targets(title, targets)


def note_targets(title: str, targets: Sequence[Target]) -> None:
    _targets.extend((f"{title}: {own[0]}", *own[1:]) for own in targets)


def print_verdicts() -> None:
    rows = []
    for what, value, relation, bound in _targets:
        met = value <= bound if relation == "≤" else value >= bound
        rows.append((what, shown(value), f"{relation} {bound:,}", "yes" if met else "NO"))
    print("## Targets\n")
    print_table(("What", "Measured", "Target", "Met"), rows)


def shown(value: float) -> str:
    return f"{value:,.0f}" if value > 100 else f"{value:.3g}"
