"""Restate a law in whole steps, if all its values lie on a common one. Ties are then exact."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raresum.engines.lattice.tree import AtomsLeaf, Leaf, Node, SumNode, total
from raresum.numerics.arrays import Array
from raresum.numerics.ties import TIE, common_step, plus, slack, times

DIGITS = 9  # of the largest value, down to which a decimal step is looked for
MOST_STEPS = 1e6  # of any other step. With more, most pairs of floats would seem to have one


@dataclass(frozen=True)
class Units:
    """The user's value is `origin` plus `step` times the tree's."""

    whole: bool = False
    origin: float = 0.0
    step: float = 1.0

    def inward(self, x: Array) -> Array:
        if not self.whole:
            return x
        steps = (x - self.origin) / self.step
        ties = np.abs(steps - np.rint(steps)) <= slack(np.abs(x) + abs(self.origin)) / self.step
        return np.where(ties, np.rint(steps), steps)

    def outward(self, steps: Any) -> Any:
        return plus(self.origin, times(steps, self.step))[()] if self.whole else steps


def in_steps(tree: Node) -> tuple[Node, Units] | None:
    if not all(isinstance(leaf, AtomsLeaf) for leaf, _ in tree.leaves):
        return None
    # A term that is always drawn may start anywhere. Any other must be a multiple of the step.
    groups = tree.groups if isinstance(tree, SumNode) else ((tree, 1),)
    starts = [_start(part) for part, _ in groups]
    offsets = np.concatenate(
        [
            np.abs(leaf.points[0] - start)
            for (part, _), start in zip(groups, starts, strict=True)
            for leaf, _ in part.leaves
        ]
    )
    size = max(float(np.abs(leaf.ends).max()) for leaf, _ in tree.leaves)
    step = _step(offsets, size) if offsets.any() else 1.0
    if step is None or offsets[offsets > 0].min(initial=step) < step / 2:
        return None

    def restated(part: Node, start: float) -> Node | None:
        def change(leaf: Leaf) -> Leaf:
            assert isinstance(leaf, AtomsLeaf)
            return replace(leaf, values=np.rint((leaf.values - start) / step))

        return part.mapped(change)

    pairs = list(zip(groups, starts, strict=True))
    whole = total((restated(part, start), copies) for (part, copies), start in pairs)
    origin = math.fsum(copies * start for (_, copies), start in pairs)
    assert whole is not None
    return whole, Units(True, origin, step)


def _start(part: Node) -> float:
    return float(part.values[np.abs(part.values).argmin()]) if isinstance(part, AtomsLeaf) else 0.0


def _step(offsets: Array, size: float) -> float | None:
    largest = math.ceil(math.log10(offsets.max()))
    for places in range(-largest, DIGITS - largest + 1):
        scale = 10.0**places
        if TIE * size * scale > 1e-3 or scale == np.inf:
            break
        scaled = offsets * scale
        if (np.abs(scaled - np.rint(scaled)) <= TIE * size * scale).all():
            return float(np.gcd.reduce(np.rint(scaled).astype(np.int64)) / scale)
    return common_step(offsets, size, MOST_STEPS)
