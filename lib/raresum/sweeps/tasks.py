"""Run a sweep's tasks in turn or on an executor. One that is lost there loses no other."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

import cloudpickle

from raresum.progress import tracked

Result = TypeVar("Result")


def run_all(
    tasks: Sequence[Callable[[], Result]], executor: Executor | None, unit: str
) -> list[Result | Exception]:
    """Return each task's result or error, in order."""
    if executor is None:
        return [_outcome(task) for task in tracked(tasks, unit)]
    futures = [_submitted(task, executor) for task in tasks]
    try:
        return [_outcome(future.result) for future in tracked(futures, unit)]
    finally:
        for future in futures:
            future.cancel()


def _outcome(task: Callable[[], Result]) -> Result | Exception:
    try:
        return task()
    except Exception as error:
        return error


def _submitted(task: Callable[[], Result], executor: Executor) -> Future[Result]:
    try:
        if isinstance(executor, ThreadPoolExecutor):
            return executor.submit(task)
        return executor.submit(_unpacked, cloudpickle.dumps(task))  # pickle takes no lambda
    except Exception as error:
        failed: Future[Result] = Future()
        failed.set_exception(error)
        return failed


def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)()
