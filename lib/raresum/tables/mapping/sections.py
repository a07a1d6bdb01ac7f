"""From a function's cells to its sections: where it is constant, or smooth and strictly monotone.

Floats make a function level where it is not, as log(1 + x) is below 1e-16. Such a level is
reached ever more slowly, and belongs to the section before it. A true one is entered abruptly.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import optimize

from raresum.numerics.arrays import EPSILON, Curve, quiet_numpy
from raresum.numerics.ties import snap
from raresum.tables.mapping.scan import FLOATS, ROUNDING, UNDERFLOW, Kind, ScanCells

SHORT = 1e4  # a rise of fewer times the noise next to it is part of that noise
NARROW = 1e3 * ROUNDING  # relative: a gap between cores that is no wider holds a singular point
ABRUPT = 1e-4  # a true level is entered within this share of its width
EXTREME = 1e100  # past this, or its inverse, a formula that gives no number has overflowed
DIVERGES = 0.99  # the least ratio of a function's steps toward an end where it has no limit
FAR = 1e4  # values that run so many spreads to both sides of 0 are cut there, to keep their digits


@dataclass(frozen=True)
class Section:
    """The function runs from `values[0]` to `values[1]`, or was seen between them if it is lost.

    It was seen to do so within `core`. The ends may be off by `blur`.
    """

    kind: Kind
    ends: tuple[float, float]
    values: tuple[float, float]
    core: tuple[float, float]
    blur: float = 0.0

    @property
    def is_monotone(self) -> bool:
        return abs(self.kind) == 1


@quiet_numpy
def sections(
    function: Curve, cells: ScanCells, ends: tuple[float, float], scale: float, spread: float
) -> list[Section]:
    """Return sections that cover the `ends`. The law's bulk is about `scale` wide."""
    runs = _runs(cells)
    found = [
        section
        for before, run, after in zip([None, *runs], runs, [*runs[1:], None], strict=False)
        if (section := _section(run, before, after, scale))
    ] or [Section(Kind.LOST, ends, (-np.inf, np.inf), ends)]
    cuts = [(ends[0], 0.0), *(_cut(function, *pair) for pair in pairwise(found)), (ends[1], 0.0)]
    whole = []
    for section, ((left, before), (right, after)) in zip(found, pairwise(cuts), strict=True):
        own = replace(section, ends=(left, right), blur=max(before, after))
        if own.is_monotone:
            first, last = (_limit(function, cells, own, side) for side in (0, 1))
            whole += _cut_at_zero(function, cells, replace(own, values=(first, last)), spread)
        elif own.kind == Kind.LOST:
            seen = np.array(own.values)
            seen[np.abs(seen) > FAR * spread] *= np.inf
            whole.append(replace(own, values=(float(seen[0]), float(seen[1]))))
        elif left < right:
            whole.append(own)
    return whole


def _runs(cells: ScanCells) -> list[ScanCells]:
    """Join the cells of one kind. Rounding, and the singular points within it, count as level."""
    kinds, sizes = cells.kinds.copy(), np.abs(cells.y[1] - cells.y[0])
    noise = np.where(kinds == Kind.NOISE, sizes, 0)
    firsts = _firsts(kinds)
    if (noisy := np.flatnonzero(noise)).size:
        nearest = noisy[np.clip(noisy.searchsorted(firsts) - [[1], [0]], 0, noisy.size - 1)]
        reach = np.abs(cells.y[0, nearest] - cells.y[0, firsts]) + np.add.reduceat(sizes, firsts)
        short = (reach < SHORT * noise[nearest]).any(axis=0)
        kinds[_each(short, firsts, kinds) & (np.abs(kinds) == 1)] = Kind.NOISE

    firsts = _firsts(np.abs(kinds) == 1)
    size = np.abs(cells.y[0])
    rounding = ROUNDING * np.clip(np.abs(cells.x[0]), size, size / np.sqrt(ROUNDING)) + UNDERFLOW
    slight = sizes <= rounding + 4 * _each(np.maximum.reduceat(noise, firsts), firsts, kinds)
    kinds[(kinds == Kind.NOISE) | ((kinds == Kind.SINGULAR) & slight)] = Kind.LEVEL
    return [
        ScanCells(cells.x[:, a:b], cells.y[:, a:b], kinds[a:b])
        for a, b in pairwise([*_firsts(kinds), kinds.size])
        if kinds[a] != Kind.SINGULAR
    ]


def _firsts(labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))


def _each(values: np.ndarray, firsts: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return values.repeat(np.diff(firsts, append=cells.size))


def _section(
    run: ScanCells, before: ScanCells | None, after: ScanCells | None, scale: float
) -> Section | None:
    """Return the core of a section, unless the run is only what floats make of its neighbour."""
    kind, (left, right) = Kind(run.kinds[0]), (float(run.x[0, 0]), float(run.x[1, -1]))
    values = float(run.y[0, 0]), float(run.y[1, -1])
    slopes = [  # the last cell of each monotone neighbour
        (other.x[:, cell], other.y[:, cell])
        for other, cell in ((before, -1), (after, 0))
        if other and abs(other.kinds[0]) == 1
    ]
    if kind == Kind.VOID:
        nearest, farthest = sorted([abs(left), abs(right)])
        huge = any(np.abs(y).max() > EXTREME for _, y in slopes)
        if huge or nearest > EXTREME or farthest < 1 / EXTREME:
            return None
    elif kind == Kind.LEVEL:
        widths = run.x[1] - run.x[0]
        if right - left < 64 * ROUNDING * abs(left):
            return None
        for x, y in slopes:
            entry = (np.ptp(run.y) + ROUNDING * abs(y[0])) * np.ptp(x) / np.ptp(y)
            room = min(right - left, max(abs(x[0]), scale))
            if entry > ABRUPT * room or np.abs(y).min() < SHORT * UNDERFLOW:
                return None
        middle = widths.cumsum().searchsorted(widths.sum() / 2)
        level = run.y[0, middle] * (abs(run.y[0, middle]) >= UNDERFLOW)
        values = (float(snap(level, max(abs(level), 4 * np.ptp(run.y) / ROUNDING))),) * 2
    if kind > Kind.RISING:
        values = float(np.fmin.reduce(run.y, None)), float(np.fmax.reduce(run.y, None))
    return Section(kind, (left, right), values, (left, right))


def _cut(function: Curve, first: Section, second: Section) -> tuple[float, float]:
    """Return the point between two cores, and by how much it may be off."""
    left, right = first.core[1], second.core[0]
    middle, radius = left / 2 + right / 2, (right - left) / 2
    if first.is_monotone and second.is_monotone and radius > 0:
        x = np.unique(np.linspace(left, right, 2000))
        steps = np.nan_to_num(np.abs(np.diff(function(x))), nan=np.inf)
        if radius > NARROW * abs(middle):
            middle, radius = _stationary(function, first, second, middle, radius)
        elif steps.max() > 10 * np.median(steps):  # a pole or a jump
            middle, radius = x[steps.argmax()], 0.0
    elif {abs(first.kind), abs(second.kind)} == {Kind.LEVEL, Kind.RISING}:
        middle, radius = _entry(function, first, second)
    blur, radius = radius + EPSILON * abs(middle), radius + ROUNDING * abs(middle)
    places = -int(np.ceil(np.log10(100 * radius)))
    short = round(middle, places)  # so close to a short decimal, it is no accident
    return (short + 0.0, 0.0) if abs(short - middle) <= radius else (float(middle), float(blur))


def _stationary(
    function: Curve, first: Section, second: Section, middle: float, radius: float
) -> tuple[float, float]:
    """Find a smooth turn or a saddle from further out, since rounding hides the point itself."""
    reach = min(300 * radius, *(np.ptp(each.core) / 4 for each in (first, second)))
    offsets = np.linspace(-1, 1, 21)
    values = function(middle + reach * offsets)
    series = np.polynomial.Polynomial.fit(offsets, values - values[10], 6)
    roots = np.multiply(reach, series.deriv(2 if first.kind == second.kind else 1).roots())
    root = min(roots, key=abs, default=np.inf)
    return (middle + root.real, radius / 3e4) if abs(root) < radius else (middle, radius)


def _entry(function: Curve, first: Section, second: Section) -> tuple[float, float]:
    """Return the point at which a monotone section meets a level, and its error."""
    level, edge, inner = (
        (first, second.core[0], first.core[1])
        if second.is_monotone
        else (second, first.core[1], second.core[0])
    )
    inward = 1 if first.is_monotone else -1
    x = inner + inward * np.append(0, abs(inner) * ROUNDING * 2.0 ** np.arange(34) + FLOATS[0])
    x = x[(x >= level.core[0]) & (x <= level.core[1])]
    off = np.abs(function(x) - level.values[0]) > ROUNDING * abs(level.values[0])
    reach = x[min(int(off.argmin()) + 2 * bool(off[0]), x.size - 1)]
    return edge / 2 + reach / 2, abs(reach - edge) / 2


def _limit(function: Curve, cells: ScanCells, section: Section, side: int) -> float:
    """Return the limit of a monotone section at its left (0) or right (1) end."""
    end, edge, other = section.ends[side], section.core[side], section.core[1 - side]
    low, high = sorted([edge, end])
    beyond = slice(*cells.x[0].searchsorted([low, high]))
    levels = cells.y[0, beyond][cells.kinds[beyond] == Kind.LEVEL]
    if levels.size and (np.isinf(end) or abs(levels[-side]) < UNDERFLOW):  # it settles in floats
        return float(snap(levels[-side], abs(levels[-side])) * (abs(levels[-side]) >= UNDERFLOW))
    toward = 2 * side - 1
    if np.isinf(end):
        return limit(function, section.ends[1 - side], edge, other, end)
    return limit(function, end, edge - toward * ROUNDING * abs(end), other, end, bool(levels.size))


@quiet_numpy
def limit(
    function: Curve, origin: float, edge: float, inner: float, end: float, settled: bool = False
) -> float:
    """Return a function's limit at an `end`, from its values between `edge` and `inner`.

    They are read at gaps from `origin` in a fixed ratio, over which a power's steps shrink evenly.
    """
    ratio = np.exp(np.clip(np.log((inner - origin) / (edge - origin)) / 5, -3, 3))
    y = function(origin + (edge - origin) * ratio ** np.arange(5))
    steps = -np.diff(y)
    first = 0 if np.isinf(end) else 2  # a finite end is known only to about the first gap
    shrink = steps[first] / steps[first + 1]
    settled = settled or abs(steps[first]) <= ROUNDING * abs(y[0])
    if not (settled or shrink < DIVERGES):
        return float(np.inf * np.sign(steps[first]))
    rest = 0.0 if settled else steps[first] * shrink ** (first + 1) / (1 - shrink)
    at_end = float(function(np.array([end]))[0])
    slack = 2 * abs(rest) + abs(steps[0]) + ROUNDING * abs(y[0])
    is_continuous = abs(at_end - y[0]) <= slack
    found = at_end if is_continuous else y[0] + rest
    if abs(found) < abs(rest):  # as sin(pi) is, in floats
        return 0.0
    return float(snap(found, abs(found) * (1 if is_continuous else 10)))


def _cut_at_zero(
    function: Curve, cells: ScanCells, section: Section, spread: float
) -> list[Section]:
    (left, right), (first, last) = section.ends, section.values
    if not (first * last < 0 and min(abs(first), abs(last)) > FAR * spread):
        return [section]
    inside = slice(*cells.x[0].searchsorted(section.core))
    x, y = cells.x[:, inside], cells.y[:, inside]
    cell = int(np.abs(y).min(axis=0).argmin())
    if (crossing := np.flatnonzero(np.sign(y[0]) != np.sign(y[1]))).size:
        root = optimize.brentq(
            lambda x: function(np.array([x]))[0], *x[:, crossing[0]], xtol=FLOATS[0]
        )
        cut, value = float(snap(root, abs(root))), 0.0
    else:
        cut, value = float(x[1, cell]), float(y[1, cell])
    return [
        replace(section, ends=(left, cut), values=(first, value), core=(section.core[0], cut)),
        replace(section, ends=(cut, right), values=(value, last), core=(cut, section.core[1])),
    ]
