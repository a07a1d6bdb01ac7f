"""What a column of a stored table means, and how far a rerun may differ from it."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Deterministic:
    """A column that chance and the clock play no part in: settings, labels, exact values.

    Numbers must come back within ``rtol`` or ``atol``. Give a residual, which is rounding error
    alone, an ``atol``.
    """

    meaning: str
    unit: str = ""
    _: KW_ONLY
    rtol: float = 1e-6
    atol: float = 0.0
    kind: Literal["deterministic"] = field(default="deterministic", repr=False)


@dataclass(frozen=True)
class Sampled:
    """A column that depends on the random stream.

    ``stderr`` names the column that holds its standard error, which needs no entry of its own;
    a row whose error is zero or empty counts as deterministic. Where no standard error exists (a
    count of samples, the end of an interval), ``rtol`` or ``atol`` says how far it may move.
    """

    meaning: str
    unit: str = ""
    _: KW_ONLY
    stderr: str | None = None
    rtol: float = 0.0
    atol: float = 0.0
    kind: Literal["sampled"] = field(default="sampled", repr=False)

    def __post_init__(self) -> None:
        if not (self.stderr or self.rtol or self.atol):
            raise ValueError(f"the sampled column {self.meaning!r} needs stderr, rtol or atol")


@dataclass(frozen=True)
class Timing:
    """A measured time, or anything computed from one. It is never compared."""

    meaning: str
    unit: str = "s"
    kind: Literal["timing"] = field(default="timing", repr=False)


Column = Deterministic | Sampled | Timing
