"""Fast maps from normal scores to the values of terms. Axis 0 runs over the terms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np
from scipy import special

from raresum.engines.protocol import FLOAT_DEPTH
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.discrete import Discrete
from raresum.laws.empirical import Empirical
from raresum.numerics.arrays import EPSILON, Array, Curve, quiet_numpy
from raresum.numerics.stretch import Stretch
from raresum.tables.atoms import Atoms, TooRough
from raresum.tables.builder import TRUE_TOLERANCE, Builder
from raresum.tables.fitting import Accuracy

REACH = 37  # the last whole score whose tail is a float
COMPOSITE_REACH = 20  # a tail of 1e-89: deeper tables of a law made from laws take many seconds
CELLS = 16  # to a unit of score
SCORES = np.arange(-REACH * CELLS, REACH * CELLS + 1) / CELLS
ERROR = 1e-7  # in the score, beyond which a cubic is not used
HALVINGS = 100
MOST_KNOTS = 200_000
BLUR = 1.0  # how far, in the score, an outline spreads a jump to either side
HUGE = 1e300  # stands for an overflow, so that sums and differences stay numbers

# From the values at -1, 0, 1 and 2 to the coefficients of the cubic through them.
CUBIC = np.linalg.inv(np.vander([-1, 0, 1, 2]))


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


class Stairs(Margin):
    """A law of atoms alone."""

    def __init__(self, atoms: Atoms) -> None:
        self.values, self.steps = atoms.values, steps_of(atoms)
        self.blurred = _blurred(self(SCORES))

    def __call__(self, scores: Array) -> Array:
        return self.values[self.steps.searchsorted(scores)]

    def outline(self, scores: Array) -> Array:
        return np.interp(scores, SCORES, self.blurred)


class Tabulated(Margin):
    """Cubics between quantiles. Cells in which they fail, at a kink or a jump, are read apart."""

    @quiet_numpy
    def __init__(self, law: Law, values: Array) -> None:
        low, centre, high = np.interp([-1, 0, 1], SCORES, values)
        self.stretch = Stretch(law.lower, law.upper, centre, high - low)
        if law.has_atoms:  # which may lie on an end, or fill the bulk
            sizes = abs(values[np.argsort(abs(SCORES))])
            self.stretch = Stretch(unit=sizes[(sizes > 0).argmax()])
        nodes = np.pad(np.clip(self.stretch(values), -HUGE, HUGE), 1, "reflect", reflect_type="odd")
        self.cubics = CUBIC @ np.lib.stride_tricks.sliding_window_view(nodes, 4).T
        flat = values[1:] == values[:-1]
        self.cubics[:3, flat], self.cubics[3] = 0.0, nodes[1:-2]
        self.atoms = np.where(flat, values[1:], np.nan) if law.has_atoms else None

        # Not the middle of a cell, where a jump can look like a slope.
        truth = quantiles(law, SCORES[:-1] + 0.4 / CELLS)
        misfit = abs(self.stretch.back(np.polyval(self.cubics, 0.4)) - truth)
        self.rough = ~flat & ~(misfit <= ERROR * CELLS * np.diff(values) + 8 * EPSILON * abs(truth))
        self.blurred = _blurred(values) if law.has_atoms else None
        self.reach = reach_of(law)
        self.rough &= abs(SCORES[:-1] + 0.5 / CELLS) < self.reach - 1 / CELLS
        self.finely: Curve = partial(quantiles, law)
        # A law made from laws takes too long over each call for a quantile.
        if not isinstance(law, Continuous) and self.rough.any():
            self.finely = (
                _broken_line(law, values[:-1][self.rough], values[1:][self.rough]) or self.finely
            )

    @quiet_numpy
    def __call__(self, scores: Array) -> Array:
        place = (scores + REACH) * CELLS
        np.clip(place, 0, SCORES.size - 1 - 1e-9, out=place)
        cell = place.astype(np.intp)
        place -= cell
        stretched = self.cubics[0].take(cell)
        for coefficients in self.cubics[1:]:
            stretched *= place
            stretched += coefficients.take(cell)
        values = self.stretch.back(stretched)
        if self.atoms is not None:  # to the last bit
            atoms = self.atoms.take(cell)
            np.copyto(values, atoms, where=~np.isnan(atoms))
        if (rough := self.rough.take(cell)).any():
            values[rough] = self.finely(scores[rough])
        return values

    def outline(self, scores: Array) -> Array:
        return self(scores) if self.blurred is None else np.interp(scores, SCORES, self.blurred)


def reach_of(law: Law) -> int:
    """Return the score beyond which a law's quantiles are held constant."""
    return REACH if isinstance(law, Continuous | Discrete | Empirical) else COMPOSITE_REACH


@quiet_numpy
def quantiles(law: Law, scores: Array) -> Array:
    """Return a law's values at a vector of normal scores."""
    if not scores.size:
        return scores
    scores = scores.clip(-reach_of(law), reach_of(law))
    odds = special.log_ndtr(scores) - special.log_ndtr(-scores)
    values = law.quantile(odds) if isinstance(law, Continuous) else law.engine.quantile(odds).values
    return values.clip(max(law.lower, -HUGE), min(law.upper, HUGE))


def _broken_line(law: Law, lows: Array, highs: Array) -> Curve | None:
    """Follow the quantile over these ranges of values by halving, unless that takes too long."""
    knots: list[Array] = []

    def read(x: Array) -> Array:
        """Return the least and the greatest score of each value. They differ at an atom."""
        limits = [_scores_at(law, x, closed) for closed in sorted({not law.has_atoms, True})]
        knots.extend(np.array([x, scores]) for scores in limits)
        return np.array([limits[0], limits[-1]])

    starts, ends = read(lows)[1], read(highs)[0]
    for halving in range(HALVINGS):
        if sum(part.shape[1] for part in knots) + lows.size > MOST_KNOTS:
            return None
        middles = (lows + highs) / 2
        before, after = read(middles)
        misfit = np.maximum(abs(before - (starts + ends) / 2), after - before)
        # An S shape is straight at its middle, so the first halvings are made regardless.
        bent = (misfit > 4 * ERROR) | (halving < 3) & (ends - starts > ERROR)
        bent &= highs - lows > 4 * EPSILON * abs(middles)
        if not bent.any():
            break
        halves = (lows, middles), (middles, highs), (starts, after), (before, ends)
        lows, highs, starts, ends = (np.append(a[bent], b[bent]) for a, b in halves)
    values, scores = np.sort(np.hstack(knots))
    return cast(Curve, partial(np.interp, xp=scores, fp=values))


def _scores_at(law: Law, x: Array, closed: bool) -> Array:
    """Return the scores of P(X < x), or of P(X <= x) if `closed`."""
    below = law.read_tail(x, upper=False, closed=closed, depth=FLOAT_DEPTH).values
    scores, high = special.ndtri_exp(below), below > -1
    above = law.read_tail(x[high], upper=True, closed=not closed, depth=FLOAT_DEPTH).values
    scores[high] = -special.ndtri_exp(above)
    return scores.clip(-REACH - 1, REACH + 1)


def atoms_of(law: Law) -> Atoms | None:
    """Return a law's atoms, if it has nothing else and they can all be listed."""
    if law.has_density:
        return None
    try:
        table = Builder(Accuracy(FLOAT_DEPTH, TRUE_TOLERANCE)).table(law)
    except TooRough:
        return None
    return None if table.loose else table.atoms


@quiet_numpy
def steps_of(atoms: Atoms) -> Array:
    """Return the scores at which a term steps from each atom to the next."""
    below = np.logaddexp.accumulate(atoms.log_masses)[:-1]
    above = np.logaddexp.accumulate(atoms.log_masses[::-1])[-2::-1]
    return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))


def margins_of(laws: Sequence[Law]) -> list[tuple[slice | np.ndarray, Margin]]:
    """Return groups of rows, each with the margin that serves them all in one call."""
    rows_of: dict[int, list[int]] = {}
    for row, law in enumerate(laws):
        rows_of.setdefault(id(law), []).append(row)
    groups: list[tuple[list[int], Margin]] = []
    straight: dict[Stretch, dict[int, Array]] = {}
    for rows in rows_of.values():
        law = laws[rows[0]]
        if (atoms := atoms_of(law)) is not None:
            groups.append((rows, Stairs(atoms)))
            continue
        stretch = Stretch(law.lower)
        if isinstance(law, LogNormal):
            line: Array | None = np.array([law.mu, law.sigma])
        else:
            line = _line(stretch(values := quantiles(law, SCORES)))
        if line is None:
            groups.append((rows, Tabulated(law, values)))
        else:
            straight.setdefault(stretch, {}).update(dict.fromkeys(rows, line))
    for stretch, lines in straight.items():
        rows = sorted(lines)
        groups.append((rows, Straight(stretch, np.array([lines[row] for row in rows]))))
    return [(_index(rows), margin) for rows, margin in groups]


@quiet_numpy
def _line(stretched: Array) -> Array | None:
    """Return the middle and the slope, if the stretched quantiles are linear in the score."""
    middle, slope = stretched[SCORES.size // 2], (stretched[-1] - stretched[0]) / (2 * REACH)
    is_line = (abs(middle + slope * SCORES - stretched) < ERROR / 10 * slope).all()
    return np.array([middle, slope]) if is_line else None


def _blurred(values: Array) -> Array:
    reach = round(BLUR * CELLS)
    window = np.bartlett(2 * reach + 1)
    return np.convolve(np.pad(values, reach, "edge"), window / window.sum(), "valid")


def _index(rows: list[int]) -> slice | np.ndarray:
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else np.array(rows)
