"""Choose the tilt and the period with which the transform sees one part of the line.

Everything follows from Chernoff's exponent f(tilt) = ln E[exp(tilt (S - x))], which is convex.
Where it is least, the tilted law is centred on x. And mass that wraps around a period L adds at
most exp(f(other) - |tilt - other| L) to the tail, for any other tilt on its side.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum.engines.lattice.tree import DensityLeaf, Node
from raresum.numerics.arrays import EPSILON, Array

LEEWAY = 3.0  # nats of Chernoff's bound that may be given up for a shorter period
WRAP = 32.0  # nats by which wrapped mass lies below Chernoff's bound
STRAY = 2 * np.exp(-WRAP)  # the tilted mass that wraps around, from both sides
STRIDE = 4.0  # the ratio of one tilt to the next, while the best is not yet bracketed
MOST_TRIALS = 700  # strides enough to cross the range of floats


@dataclass(frozen=True, eq=False)
class Window:
    """A tilted `tree`. The true law is it times exp(`log_scale` - `tilt` (s - `start`))."""

    tree: Node
    start: float
    tilt: float
    log_scale: float
    period: float
    log_least: float  # the least bound on the tail from `start` that the search met

    @cached_property
    def flaw(self) -> float:
        """The relative error of any answer, from the leaves and from the rounding of exponents."""
        rounding = abs(self.tilt * self.start) + abs(self.log_scale) + self.tree.terms
        flaw = 2 * EPSILON * rounding
        deviations = 1 + np.sqrt(2 * abs(self.log_scale))
        for leaf, log_rate in self.tree.leaves:
            if isinstance(leaf, DensityLeaf):  # it moves the sum by its share of the spread
                flaw += leaf.panels.flaw * min(np.exp(log_rate), np.exp(log_rate / 2) * deviations)
        return flaw


def window(tree: Node, start: float, guess: float, log_enough: float = -np.inf) -> Window | None:
    """Return the window for the sums from `start` on, which lies below the tree's upper end.

    Return None once the tail there is known to be below exp(`log_enough`). `guess` is a tilt.
    """
    exponents = {0.0: tree.tilted(0.0)[0]}
    trial: float | None = guess
    while trial is not None and len(exponents) < MOST_TRIALS:
        exponent = tree.tilted(trial)[0] - trial * start
        exponents[trial] = exponent if exponent > -np.inf else np.inf
        if exponents[trial] < log_enough:
            return None
        trial = _next_trial(*np.array(sorted(exponents.items())).T)

    tilts, values = np.array(sorted(exponents.items())).T
    gaps = tilts - tilts[:, None]
    needs = (values - values[:, None] + WRAP) / np.abs(gaps)
    sides = [np.where(side, needs, np.inf).min(axis=1) for side in (gaps < 0, gaps > 0)]
    periods = np.maximum(*sides)
    excess = np.where(periods < np.inf, np.maximum(values - values.min() - LEEWAY, 0), np.inf)
    best = np.lexsort((periods, excess))[0]
    tilt, period = float(tilts[best]), float(periods[best])
    return Window(tree.tilted(tilt)[1], start, tilt, values[best], period, values.min())


def _next_trial(tilts: Array, values: Array) -> float | None:
    """Return a tilt at which the exponent should be known too, if there is one."""
    best = int(values.argmin())
    heights, widths = np.minimum(values - values[best], 1e200), np.diff(tilts)
    if heights[-1] < WRAP or tilts.size < 3:
        return tilts[-1] * STRIDE
    # A convex function lies above its chords' extensions, which bound a dip between two trials.
    slopes = np.diff(heights) / widths
    from_left = heights[:-1] + np.append(-np.inf, slopes[:-1]) * widths
    from_right = heights[1:] - np.append(slopes[1:], np.inf) * widths
    beside = np.isin(np.arange(widths.size), [best - 1, best])
    coarse = beside & (np.maximum(from_left, from_right) < -LEEWAY / 3)
    # For a short period, neighbours may only grow apart in height away from the least.
    lower = np.minimum(heights[:-1], heights[1:])
    coarse |= (np.abs(np.diff(heights)) > LEEWAY + 4 * lower) & (lower < WRAP / 2)
    # Beside a pole of the exponent, a closer tilt gains little.
    coarse &= widths > np.maximum(np.abs(tilts[:-1] - tilts[best]) / 8, 1e-9 * tilts[1:])
    if not coarse.any():
        return None
    gap = int(np.where(coarse & (lower == lower[coarse].min()), widths, 0).argmax())
    return float(np.sqrt(tilts[gap]) * np.sqrt(tilts[gap + 1]) if gap else tilts[1] / STRIDE)
