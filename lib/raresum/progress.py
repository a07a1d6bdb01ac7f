"""Progress bars on standard error, which short work neither shows nor pays for."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self, TypeVar

DELAY = 2.0  # seconds before a bar that nobody asked for appears

T = TypeVar("T")

_shown_from: ContextVar[float | None] = ContextVar("shown_from", default=None)
_open: ContextVar["Bar | None"] = ContextVar("open", default=None)


@contextmanager
def wanted(choice: bool | None) -> Iterator[None]:
    """Show bars within: always if True, never if False, and for long interactive work if None.

    The outermost choice holds.
    """
    if _shown_from.get() is not None:
        yield
        return
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    delay = 0.0 if choice else DELAY if choice is None and watched else float("inf")
    token = _shown_from.set(time.monotonic() + delay)
    try:
        yield
    finally:
        _shown_from.reset(token)


class Bar:
    """A context in which work is counted. It opens a bar only once one is due."""

    def __init__(self, unit: str) -> None:
        self._unit, self._done = unit, 0
        self._target: int | None = None
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._token = _open.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def show(self, done: int, target: int | None) -> None:
        self._done, self._target = done, target
        due = _shown_from.get()
        if self._bar is None and due is not None and time.monotonic() >= due:
            from tqdm import tqdm

            self._bar = tqdm(
                total=target,
                initial=done,
                unit=self._unit,
                unit_scale=target is not None and target > 1e4,
                leave=False,
            )
        if self._bar is not None:
            self._bar.total = target
            self._bar.update(done - self._bar.n)


def tick() -> None:
    """Count one step on the open bar, if its work has no known end."""
    if (bar := _open.get()) and bar._target is None:
        bar.show(bar._done + 1, None)


def tracked(items: Sequence[T], unit: str) -> Iterator[T]:
    """Yield the items, with a bar of their own if they are several."""
    if len(items) < 2:
        yield from items
        return
    with Bar(unit) as bar:
        for done, item in enumerate(items, 1):
            yield item
            bar.show(done, len(items))
