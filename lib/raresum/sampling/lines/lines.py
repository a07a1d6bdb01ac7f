"""Where lines cross a level of the limit state, and the way up it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.sampling.lines.limit_state import LimitState

FARTHEST = 150.0  # from the origin, in standard deviations
STEPS = 50
TOLERANCE = 3e-5
STAIR_TOLERANCE = 0.02  # with atoms each digit costs three halvings, and saves little variance
NUDGE = 1e-3  # in a score, for a derivative


class Crossings(NamedTuple):
    """`places` lie just short of the level: -inf if a line is always beyond it, inf if never."""

    places: Array
    slopes: Array  # of the limit state, along each line


class StandardSpace:
    """The limit state as a function of a point, which is a column of independent normals.

    The point u stands for the joint law's normals `root` u. A goal is a column (level, side).
    """

    def __init__(self, limit: LimitState) -> None:
        self.limit, self.joint = limit, limit.joint
        self.rows, self.dimension = self.joint.root.shape

    @cached_property
    def inverse(self) -> Array:
        """The map from normals to the nearest point."""
        root = self.joint.root
        if self.rows == self.dimension:
            return np.asarray(np.linalg.inv(root), float)
        return np.asarray(np.linalg.solve(root.T @ root, root.T), float)

    @quiet_numpy
    def excess(self, sums: Array, goals: Array) -> Array:
        height = self.limit(sums)
        return height if self.limit.is_event else goals[1] * (height - goals[0])

    @quiet_numpy
    def cross(
        self,
        bases: Array,
        headings: Array,
        goals: Array,
        guess: Crossings,
        *,
        outline: bool = False,
        tolerance: float = TOLERANCE,
    ) -> Crossings:
        """Solve along the normals base + t heading, by secants that fall back on halving.

        `bases`, `headings` and `goals` may each have one column that serves every line.
        """
        if self.joint.has_atoms and not outline:
            tolerance = STAIR_TOLERANCE
        t, slope = guess
        found = Crossings(np.empty(t.size), np.empty(t.size))
        lines, pending = np.arange(t.size), np.ones(t.size, bool)
        low, high = np.full(t.size, -np.inf), np.full(t.size, np.inf)
        last_t = last_excess = last_move = high
        for step in range(STEPS):
            normals = headings * t
            normals += bases
            excess = self.excess(self.joint.sums(normals, outline=outline), goals)
            beyond = excess >= 0
            low, high = np.where(beyond, low, t), np.where(beyond, t, high)
            gone = abs(t - last_t)
            if step:
                slope = (excess - last_excess) / (t - last_t)
            move = np.where((slope > 0) & (slope < np.inf), -excess / slope, np.nan)
            # A guess that is already right must stand: a step of no length has no slope.
            is_local = gone < 0.3 if step else tolerance < STAIR_TOLERANCE
            close = (move < tolerance) & ~beyond & is_local | (high - low < tolerance)
            lost = (low >= FARTHEST) | (high <= -FARTHEST)
            done = pending & (close | lost | (step == STEPS - 1))
            if done.any():
                found.places[lines[done]] = np.where(high < np.inf, low, t)[done]
                found.places[lines[done & ~close & (high == np.inf)]] = np.inf
                found.slopes[lines[done]] = slope[done]
                pending &= ~done
                if not pending.any():
                    break

            stride = 2.0 ** (step - 1)
            aim = t + np.clip(move, -8 * stride, 8 * stride) - tolerance / 2
            bracketed = high - low < np.inf
            stalled = (abs(move) > last_move / 2) & (step > 2)
            trusted = (aim > low) & (aim < high) & ~(stalled & bracketed)
            blind = np.where(bracketed, (low + high) / 2, np.where(beyond, t - stride, t + stride))
            last_t, last_excess, last_move = t, excess, gone
            t = np.where(trusted, aim, blind).clip(-FARTHEST, FARTHEST)
            if pending.mean() < 0.7:
                kept = np.flatnonzero(pending)
                lines, pending = lines[kept], pending[kept]
                state = t, low, high, last_t, last_excess, last_move
                t, low, high, last_t, last_excess, last_move = (array[kept] for array in state)
                bases, headings, goals = (pick(array, kept) for array in (bases, headings, goals))
        return found

    @quiet_numpy
    def uphill(self, normals: Array, sides: Array | float) -> Array:
        """Return unit vectors toward the goal, in the space of points. Flat ground gives 0."""
        joint = self.joint
        nudge = NUDGE * (np.arange(self.rows) < joint.size)[:, None]
        lower, upper = (joint.values(normals + h, outline=True) for h in (-nudge, nudge))
        rises = upper - lower
        slopes = joint.per_term(self.limit.gradient(joint.add(lower), joint.add(rises)))
        gradient = np.vstack([rises * slopes, joint.by_mixer(normals, slopes, NUDGE)])
        gradient = np.nan_to_num(gradient * sides)
        return unit(joint.root.T @ np.nan_to_num(gradient / abs(gradient).max(0)))


def pick(columns: Array, which: np.ndarray) -> Array:
    """Return the chosen columns, or the one column that serves for all."""
    return columns if columns.shape[-1] == 1 else columns.take(which, -1)


def dot(a: Array, b: Array) -> Array:
    """Return the scalar products, column by column."""
    return np.einsum("i...,i...->...", a, b)


def unit(columns: Array) -> Array:
    lengths = np.sqrt(dot(columns, columns))
    return columns / np.where(lengths > 1e-12, lengths, np.inf)
