"""Adaptive work that can share its arrays with other such work.

A task is a generator that yields the points at which it needs a function, and is sent the values.
So it is written as if it ran alone, while many tasks can have their points evaluated in one call.
"""

from collections.abc import Callable, Generator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from raresum.numerics.arrays import Array, Curve, Indices, quiet_numpy

T = TypeVar("T")
Task: TypeAlias = Generator[Array, Array, T]


@quiet_numpy
def alone(task: Task[T], function: Curve) -> T:
    points = next(task)
    while True:
        values = function(points)
        try:
            points = task.send(values)
        except StopIteration as end:
            result: T = end.value
            return result


@quiet_numpy
def together(tasks: Sequence[Task[T]], function: Callable[[Indices, Array], Array]) -> list[T]:
    """Run tasks in step. `function(task, points)` is told whose each point is."""
    results: dict[int, T] = {}
    asked = {number: next(task) for number, task in enumerate(tasks)}
    while asked:
        owners = np.repeat(list(asked), [points.size for points in asked.values()])
        values, start = function(owners, np.concatenate(list(asked.values()))), 0
        for number, points in list(asked.items()):
            try:
                asked[number] = tasks[number].send(values[start : (start := start + points.size)])
            except StopIteration as end:
                results[number] = end.value
                del asked[number]
    return [results[number] for number in range(len(tasks))]
