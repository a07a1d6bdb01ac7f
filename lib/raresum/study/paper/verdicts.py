"""The rules by which a claim gets its verdict. They are the same for every claim.

A claim is split into the parts that the paper's sentence asserts. Each part is tried at every cost
ratio of `cost_model`, though only a part about time can depend on it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from raresum.study.paper.cost_model import (
    COST_RATIOS,
    HANDICAPS,
    Clock,
    measured_clock,
    model_clock,
)

REPRODUCED = "reproduced"
WHERE_TESTABLE = "reproduced where testable"
DEPENDS = "depends on the implementation"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
NOT_TESTABLE = "not testable"
NOT_APPLICABLE = "not applicable"

MEANINGS = {
    REPRODUCED: "Every part of the claim holds.",
    WHERE_TESTABLE: "Every part that we can test holds, but there is a part that we cannot test.",
    DEPENDS: "The parts that we can test hold together at some cost ratios, and not at others.",
    PARTLY: "Some parts hold, but at no cost ratio do all of them.",
    NOT_REPRODUCED: "No part that we can test holds, at any cost ratio.",
    NOT_TESTABLE: "Every part rests on a reconstruction that is far from the paper's number.",
    NOT_APPLICABLE: "A parameter on which the claim rests is not the paper's.",
}

MARGIN = 1.5
"""Two numbers agree within this factor: the paper gives many of its own to one digit."""

FAR = 5.0
"""A reconstructed rival whose samples are further than this from the paper's is another method."""

_TOO_FAR = (
    f"A rival that is over {FAR:g} times away from the sample count that the paper quotes for it "
    "is not the paper's, so a part that rests on it is left untested."
)
VALUE_RULE = f"A value holds if it is within a factor of {MARGIN:g} of the paper's."
VARIANCE_RULE = (
    "We compare exact variances. An order must hold in every setting. A gain holds if it is at "
    f"least the paper's divided by {MARGIN:g}, and two numbers are the same if they are within "
    f"that factor. {_TOO_FAR}"
)
TIME_RULE = (
    "We put exact sample counts into the paper's cost model, and try every cost ratio T_b/T_f "
    f"from {COST_RATIOS[0]:,.0f} to {COST_RATIOS[-1]:,.0f}. Orders, gains and sameness are judged "
    "as for variances. A crossover must hold on both sides, but for settings within a factor of "
    f"{MARGIN:g} of it. {_TOO_FAR}"
)


class Part(NamedTuple):
    """One thing that a claim asserts.

    ``holds`` has a truth value for each setting. For a part about time, it is a function that
    finds them from a clock, along its last axis.
    """

    text: str
    holds: Any
    testable: bool = True

    def by_cost(self) -> np.ndarray:
        """Whether the part holds, by cost ratio and handicap."""
        return np.broadcast_to(self._by(model_clock), (len(COST_RATIOS), len(HANDICAPS)))

    def as_measured(self) -> bool:
        return bool(self._by(measured_clock))

    def _by(self, clock: Clock) -> Any:
        return self.holds(clock).all(axis=-1) if callable(self.holds) else np.all(self.holds)


class Finding(NamedTuple):
    """A claim's parts, and our numbers in words: the exact ones, and those that we timed."""

    parts: Sequence[Part]
    ours: str = ""
    measured: Callable[[Clock], str] | None = None


def agrees(ours: Any, paper: Any, factor: float = MARGIN) -> Any:
    return (ours <= factor * paper) & (paper <= factor * ours)


def supports(gain: Any, paper: float) -> Any:
    """A gain larger than the paper's supports its claim."""
    return gain >= paper / MARGIN


def is_faithful(gain: float, paper: float) -> bool:
    """Whether HRT-SOC's gain over our reconstruction is near its gain over the paper's rival."""
    return bool(agrees(gain, paper, FAR))


def sides(values: Any, crossover: float) -> tuple[Any, Any]:
    """Which values are clearly below a crossover, and which are clearly above it."""
    return values <= crossover / MARGIN, values >= crossover * MARGIN


def together(parts: Sequence[Part]) -> np.ndarray:
    """Whether all testable parts hold, by cost ratio and handicap. There must be one."""
    return np.logical_and.reduce([part.by_cost() for part in parts if part.testable])


def verdict(parts: Sequence[Part]) -> str:
    """One of `MEANINGS`. As in the paper's model, every method's sample costs the same."""
    held = np.array([part.by_cost()[:, 0] for part in parts if part.testable])
    if not len(held):
        return NOT_TESTABLE
    if held.all():
        return REPRODUCED if len(held) == len(parts) else WHERE_TESTABLE
    if held.all(axis=0).any():
        return DEPENDS
    return PARTLY if held.any() else NOT_REPRODUCED
