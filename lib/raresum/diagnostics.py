"""The warnings by which raresum says that it cannot vouch for a result."""

import sys
import warnings
from types import FrameType


class RareSumWarning(UserWarning):
    """The base of every warning that raresum gives."""


class ConvergenceWarning(RareSumWarning):
    """Sampling ended before the interval met the tolerance."""


class AccuracyWarning(RareSumWarning):
    """A deterministic value falls short of its accuracy, or contradicts an estimate."""


def warn(message: str, category: type[RareSumWarning]) -> None:
    """Warn at the first line of the call stack that is outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("raresum."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
