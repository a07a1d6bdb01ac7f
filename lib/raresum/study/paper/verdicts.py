"""The rules by which a claim gets its verdict. `docs/paper.md` states them in words.

A claim is split into the parts that the paper's sentence asserts. Each part is tried at every cost
ratio and slowdown of `cost_model`, though only a part about time can depend on them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from raresum.study.paper.cost_model import (
    COST_RATIOS,
    SLOWDOWNS,
    Clock,
    measured_clock,
    model_clock,
)

REPRODUCED = "reproduced"
WHERE_TESTABLE = "reproduced where testable"
ABOVE_A_RATIO = "reproduced above a cost ratio"
DEPENDS = "depends on the implementation"
SLOWER_RIVAL = "needs a slower rival"
OPEN = "depends on our choices"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
NOT_TESTABLE = "not testable"
NOT_APPLICABLE = "not applicable"

MEANINGS = {
    REPRODUCED: "Every part of the claim holds.",
    WHERE_TESTABLE: "Every part that we can test holds, but there is a part that we cannot test.",
    ABOVE_A_RATIO: "It holds in every program whose backward pass is dear enough.",
    DEPENDS: "It holds only for a window of cost ratios.",
    SLOWER_RIVAL: "It holds only if a rival's sample costs more than its draws account for.",
    OPEN: "The verdict changes with something that the paper leaves open, so we give none.",
    PARTLY: "Some parts hold, but at no costs do all of them.",
    NOT_REPRODUCED: "No part that we can test holds, at any costs.",
    NOT_TESTABLE: "Every part rests on a method or a setting that this run lacks.",
    NOT_APPLICABLE: "It quotes a number for parameters that this run has changed.",
}

MARGIN = 1.5
"""Two numbers agree within this factor: the paper gives many of its own to one digit."""

RULES = {
    "value": f"A value holds within a factor of {MARGIN:g} of the paper's.",
    "variance": "Exact variances must keep an order in every setting. A gain must be at least the "
    f"paper's divided by {MARGIN:g}, so a larger one supports the claim.",
    "time": "Exact sample counts go into the paper's cost model, at every cost ratio T_b/T_f from "
    f"{COST_RATIOS[0]:,.0f} to {COST_RATIOS[-1]:,.0f}.",
}


@dataclass(frozen=True)
class Part:
    """One thing that a claim asserts.

    ``holds`` has a truth value for each setting. For a part about time, it is a function that
    finds them from a clock, along its last axis, and ``rival`` names any rival that it times.
    """

    text: str
    holds: Any
    testable: bool = True
    rival: str = ""

    @cached_property
    def by_cost(self) -> np.ndarray:
        """Whether the part holds, by cost ratio and by its rival's slowdown."""
        shape = len(COST_RATIOS), len(SLOWDOWNS) if self.rival else 1
        return np.broadcast_to(self._by(model_clock), shape)

    def as_measured(self) -> bool:
        return bool(self._by(measured_clock))

    def _by(self, clock: Clock) -> Any:
        return self.holds(clock).all(axis=-1) if callable(self.holds) else np.all(self.holds)


class Finding(NamedTuple):
    """A claim's parts, and our numbers: in words, as they were timed, and for the scorecard."""

    parts: Sequence[Part]
    ours: str = ""
    measured: Callable[[Clock], str] | None = None
    numbers: Sequence[Any] = ()

    @property
    def tested(self) -> list[Part]:
        return [part for part in self.parts if part.testable]

    @property
    def is_timed(self) -> bool:
        return any(callable(part.holds) for part in self.tested)


class Costs(NamedTuple):
    """The cost ratios at which parts hold together, and the least slowdowns that they need."""

    held: np.ndarray
    slowdowns: dict[str, float]


def agrees(ours: Any, paper: Any) -> Any:
    return (ours <= MARGIN * paper) & (paper <= MARGIN * ours)


def supports(gain: Any, paper: float) -> Any:
    """A gain larger than the paper's supports its claim."""
    return gain >= paper / MARGIN


def sides(values: Any, crossover: float) -> tuple[Any, Any]:
    """Which values are clearly below a crossover, and which are clearly above it."""
    return values <= crossover / MARGIN, values >= crossover * MARGIN


def costs(parts: Sequence[Part]) -> Costs:
    """Where the testable parts hold together, with no rival slowed down that need not be."""
    by_rival: dict[str, Any] = {}
    for part in parts:
        if part.testable:
            by_rival[part.rival] = by_rival.get(part.rival, True) & part.by_cost
    # For each rival and cost ratio, the least slowdown that will do.
    least = np.array(
        [np.where(held.any(1), SLOWDOWNS[held.argmax(1)], np.inf) for held in by_rival.values()]
    )
    burden = np.log(least).sum(axis=0)
    if burden.min() == np.inf:
        return Costs(np.zeros(len(COST_RATIOS), bool), {})
    best = least[:, burden.argmin()]
    held = np.logical_and.reduce(np.where(best[:, None] > 1, least < np.inf, least == 1))
    return Costs(held, {r: float(x) for r, x in zip(by_rival, best, strict=True) if x > 1})


def verdict(parts: Sequence[Part]) -> str:
    """One of `MEANINGS`, under one combination of our choices."""
    tested = [part for part in parts if part.testable]
    if not tested:
        return NOT_TESTABLE
    held, slowdowns = costs(tested)
    if slowdowns:
        return SLOWER_RIVAL
    if held.all():
        return REPRODUCED if len(tested) == len(parts) else WHERE_TESTABLE
    if held.any():
        return ABOVE_A_RATIO if held[held.argmax() :].all() else DEPENDS
    return PARTLY if any(part.by_cost.any() for part in tested) else NOT_REPRODUCED
