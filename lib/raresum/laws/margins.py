"""The values of many terms at their normal scores, for samplers. Axis 0 runs over the terms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from raresum.laws.base import Law
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.scores import REACH, ScoreMap, Stack, log_odds_of, stacks_of
from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.stretch import Stretch

CELLS = 16  # to a unit of score
SCORES = np.arange(-REACH * CELLS, REACH * CELLS + 1) / CELLS
STRAIGHT = 1e-8  # in the score: a law that is this close to a normal or a lognormal is one
BLUR = 1.0  # how far, in the score, an outline spreads a jump to either side
FEW_ATOMS = 4  # up to so many, comparing a score with every step is faster than a search


class Margin(ABC):
    """The quantile of a law, as a function of the normal score."""

    reach: float = REACH  # the score beyond which it is held constant

    @abstractmethod
    def __call__(self, scores: Array) -> Array: ...

    def outline(self, scores: Array) -> Array:
        """Return the values with their jumps smoothed, to steer by."""
        return self(scores)


class Straight(Margin):
    """Normal or lognormal laws, one to a row."""

    reach = np.inf

    def __init__(self, stretch: Stretch, lines: Array) -> None:
        self.stretch, self.middles, self.slopes = stretch, lines[:, :1], lines[:, 1:]

    def __call__(self, scores: Array) -> Array:
        stretched = scores * self.slopes
        stretched += self.middles
        return self.stretch.back(stretched)


class Stepped(Margin):
    """Laws of a few atoms, such as loans, one to a row."""

    def __init__(self, stack: Stack) -> None:
        self.values, self.steps = stack.values[..., None], stack.steps[..., None]

    def __call__(self, scores: Array) -> Array:
        values = np.broadcast_to(self.values[0], scores.shape).copy()
        for step, value in zip(self.steps, self.values[1:], strict=True):
            np.copyto(values, value, where=scores > step)
        return values

    def outline(self, scores: Array) -> Array:
        past = ((scores - self.steps) / BLUR).clip(-1, 1)
        shares = 0.5 + past - past * np.abs(past) / 2
        return self.values[0] + (np.diff(self.values, axis=0) * shares).sum(axis=0)


class Mapped(Margin):
    """Any one law, in all of its rows."""

    def __init__(self, law: Law) -> None:
        self.map = ScoreMap(law)
        self.reach = self.map.reach[1]
        self.blurred = _blurred(self.map(SCORES)) if law.has_atoms else None

    def __call__(self, scores: Array) -> Array:
        return self.map(scores)

    def outline(self, scores: Array) -> Array:
        return self(scores) if self.blurred is None else np.interp(scores, SCORES, self.blurred)


def margins_of(laws: Sequence[Law]) -> list[tuple[slice | Indices, Margin]]:
    """Return groups of rows, each with the margin that serves them all in one call."""
    groups: list[tuple[Sequence[int] | Indices, Margin]] = [
        (stack.places, Stepped(stack)) for stack in stacks_of(laws, FEW_ATOMS)
    ]
    rows_of: dict[Law, list[int]] = {}
    stacked = {row for rows, _ in groups for row in np.asarray(rows).tolist()}
    for row, law in enumerate(laws):
        if row not in stacked:
            rows_of.setdefault(law, []).append(row)
    straight: dict[Stretch, dict[int, Array]] = {}
    for law, own in rows_of.items():
        if (line := _line(law)) is None:
            groups.append((own, Mapped(law)))
        else:
            straight.setdefault(Stretch(law.lower), {}).update(dict.fromkeys(own, line))
    for stretch, lines in straight.items():
        own = sorted(lines)
        groups.append((own, Straight(stretch, np.array([lines[row] for row in own]))))
    return [(_index(np.asarray(rows)), margin) for rows, margin in groups]


@quiet_numpy
def _line(law: Law) -> Array | None:
    """Return the middle and the slope, if the stretched quantiles are linear in the score."""
    if isinstance(law, LogNormal):
        return np.array([law.mu, law.sigma])
    if not isinstance(law, Continuous):
        return None
    stretched = Stretch(law.lower)(law.quantile(log_odds_of(SCORES)))
    middle, slope = stretched[SCORES.size // 2], (stretched[-1] - stretched[0]) / (2 * REACH)
    is_line = (abs(middle + slope * SCORES - stretched) < STRAIGHT * slope).all()
    return np.array([middle, slope]) if is_line else None


def _blurred(values: Array) -> Array:
    reach = round(BLUR * CELLS)
    window = np.bartlett(2 * reach + 1)
    return np.convolve(np.pad(values, reach, "edge"), window / window.sum(), "valid")


def _index(rows: Indices) -> slice | Indices:
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
