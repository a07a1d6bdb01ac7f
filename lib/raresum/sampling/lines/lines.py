"""Where lines cross a level of the gauge, and the normal to that level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.sampling.lines.copula import Copula
from raresum.sampling.lines.questions import Question

FARTHEST = 150.0  # from the origin, in standard deviations
STEPS = 50
TOLERANCE = 3e-5
STAIR_TOLERANCE = 0.02  # with atoms each digit costs three halvings, and saves little variance
NUDGE = 1e-3  # in a score, for a derivative


class Crossings(NamedTuple):
    """`places` lie just short of the level: -inf if a line is always beyond it, inf if never."""

    places: Array
    slopes: Array  # of the gauge, along each line


@dataclass(frozen=True)
class Terrain:
    """The gauge over the space of scores. A goal is a column (level, side) to get beyond."""

    copula: Copula
    question: Question

    @quiet_numpy
    def excess(self, sums: Array, goals: Array) -> Array:
        gauge = self.question.gauge(sums)
        return gauge if self.question.is_event else goals[1] * (gauge - goals[0])

    @quiet_numpy
    def cross(
        self,
        bases: Array,
        headings: Array,
        goals: Array,
        guess: Crossings,
        *,
        outline: bool = False,
    ) -> Crossings:
        """Solve along the scores base + t heading, by secants that fall back on halving.

        `bases`, `headings` and `goals` may each have one column that serves every line.
        """
        tolerance = STAIR_TOLERANCE if self.copula.has_atoms and not outline else TOLERANCE
        t, slope = guess
        found = Crossings(np.empty(t.size), np.empty(t.size))
        lines, pending = np.arange(t.size), np.ones(t.size, bool)
        low, high = np.full(t.size, -np.inf), np.full(t.size, np.inf)
        last_t = last_excess = last_move = high
        for step in range(STEPS):
            scores = headings * t
            scores += bases
            excess = self.excess(self.copula.sums(scores, outline=outline), goals)
            beyond = excess >= 0
            low, high = np.where(beyond, low, t), np.where(beyond, t, high)
            if step:
                slope = (excess - last_excess) / (t - last_t)
            move = np.where((slope > 0) & (slope < np.inf), -excess / slope, np.nan)
            gone = abs(t - last_t)
            close = (move < tolerance) & ~beyond & (gone < 0.3) | (high - low < tolerance)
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
    def normals(self, scores: Array, sides: Array | float) -> Array:
        """Return unit vectors toward the goal, in the space of points. Flat ground gives 0."""
        copula = self.copula
        lower, upper = (copula.values(scores + h, outline=True) for h in (-NUDGE, NUDGE))
        rises = upper - lower
        slopes = copula.per_term(self.question.gradient(copula.add(lower), copula.add(rises)))
        gradient = np.nan_to_num(rises * slopes * sides)
        return unit(copula.root.T @ np.nan_to_num(gradient / abs(gradient).max(0)))


def pick(columns: Array, which: np.ndarray) -> Array:
    """Return the chosen columns, or the one column that serves for all."""
    return columns if columns.shape[-1] == 1 else columns.take(which, -1)


def dot(a: Array, b: Array) -> Array:
    """Return the scalar products, column by column."""
    return np.einsum("i...,i...->...", a, b)


def unit(columns: Array) -> Array:
    lengths = np.sqrt(dot(columns, columns))
    return columns / np.where(lengths > 1e-12, lengths, np.inf)
