"""The warnings by which raresum says that it cannot vouch for a result."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class RareSumWarning(UserWarning):
    """The base of every warning that raresum gives."""


class ConvergenceWarning(RareSumWarning):
    """Sampling ended before the interval met the tolerance."""


class AccuracyWarning(RareSumWarning):
    """A deterministic value falls short of its accuracy, or contradicts an estimate."""


@contextmanager
def collected() -> Iterator[list[str]]:
    """List the messages of this thread's warnings, in place of giving them.

    `warnings.catch_warnings` would also take those of other threads.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[RareSumWarning]) -> None:
    """Warn at the first line of the call stack that is outside this package."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("raresum."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
