"""Running notebooks side by side, each as soon as those that it needs have ended."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import TypeVar

from jupyter_core.utils import ensure_event_loop

from raresum.study.pipeline.execution import kill_kernels
from raresum.study.pipeline.notebooks import Notebook

Outcome = TypeVar("Outcome")


def side_by_side(
    notebooks: Sequence[Notebook],
    prepare: Callable[[Notebook], Callable[[], Outcome]],
    jobs: int,
) -> Generator[tuple[Notebook, Outcome], None, None]:
    """Yield each notebook with the outcome of its job, in the order in which they end.

    A notebook is prepared only once the caller has dealt with those that it needs. After a job
    fails, none starts, and the error waits for those under way, so that their work is not lost.
    """
    waiting, running = list(notebooks), dict[Future[Outcome], Notebook]()
    failure: BaseException | None = None
    with ThreadPoolExecutor(jobs) as threads:
        try:
            while running or (waiting and not failure):
                unfinished = {notebook.name for notebook in [*waiting, *running.values()]}
                ready = [
                    notebook
                    for notebook in waiting
                    if not any(name < notebook.name for name in unfinished & notebook.needs.keys())
                ]
                for notebook in [] if failure else ready[: jobs - len(running)]:
                    waiting.remove(notebook)
                    running[threads.submit(_with_event_loop, prepare(notebook))] = notebook
                for job in wait(running, return_when=FIRST_COMPLETED).done:
                    notebook = running.pop(job)
                    if job.exception():
                        failure = failure or job.exception()
                    else:
                        yield notebook, job.result()
        finally:
            while not all(job.done() for job in running):  # as after Ctrl-C
                kill_kernels()
                wait(running, timeout=1)
    if failure:
        raise failure


def _with_event_loop(job: Callable[[], Outcome]) -> Outcome:
    """Jupyter would open a loop for each thread, and leave its files open."""
    with closing(ensure_event_loop()):
        return job()
