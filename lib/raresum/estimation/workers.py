"""Draw chunks on threads or on a user's executor, with the same bits either way.

Each chunk has its own random stream, keyed by its number, and results come back in order.
"""

import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np

from raresum.estimation.moments import Moments
from raresum.sampling.base import Sampler

Chunk = tuple[int, int]  # its number, and its size
Task = Callable[[Sequence[Chunk]], list[Moments]]
Draw = Callable[[Sequence[Chunk]], Iterator[Moments]]

REMOTE_TASKS = 64  # tasks in flight on an executor, whose size is unknown
REMOTE_CHUNKS = 8  # chunks per task there, to repay sending the sampler


def _draw(sampler: Sampler, seed: list[int], chunks: Sequence[Chunk]) -> list[Moments]:
    return [
        Moments.of(sampler.draw(size, np.random.default_rng([*seed, number])), sampler.edges)
        for number, size in chunks
    ]


def _draw_packed(packed: bytes, seed: list[int], chunks: Sequence[Chunk]) -> list[Moments]:
    return _draw(pickle.loads(packed), seed, chunks)


@contextmanager
def drawing(
    sampler: Sampler, seed: list[int], workers: int, executor: Executor | None
) -> Iterator[Draw]:
    """Yield a function from chunks to their moments. A user's executor is left open."""
    local = partial(_draw, sampler, seed)
    if isinstance(executor, ThreadPoolExecutor):
        yield partial(_in_order, executor, local, REMOTE_TASKS, 1)
    elif executor is not None:
        import cloudpickle  # unlike pickle, it carries a payoff that is a lambda

        remote = partial(_draw_packed, cloudpickle.dumps(sampler), seed)
        yield partial(_in_order, executor, remote, REMOTE_TASKS, REMOTE_CHUNKS)
    else:
        with ThreadPoolExecutor(workers) as pool:

            def draw(chunks: Sequence[Chunk]) -> Iterator[Moments]:
                if workers == 1 or len(chunks) == 1:
                    return (local([chunk])[0] for chunk in chunks)
                return _in_order(pool, local, 4 * workers, 1, chunks)

            yield draw


def _in_order(
    executor: Executor, task: Task, in_flight: int, per_task: int, chunks: Sequence[Chunk]
) -> Iterator[Moments]:
    per_task = min(per_task, 1 + len(chunks) // in_flight)
    pending: deque[Future[list[Moments]]] = deque()
    try:
        for start in range(0, len(chunks), per_task):
            pending.append(executor.submit(task, chunks[start : start + per_task]))
            if len(pending) == in_flight:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
