"""Where a function that can only be called rises, falls, is level or is singular.

It is read on rows of evenly spaced points. A cell in which its steps do not change smoothly
becomes a finer row, until the trouble is as narrow as floats allow, or turns out to be rounding.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import EPSILON, Array, Curve, Indices, quiet_numpy
from raresum.tables.fitting import spanning
from raresum.tables.frame import Frame

CELLS = 16  # in a row, which has two more at each end so that it sees a kink at its edge
ROW = np.arange(-2, CELLS + 3) / CELLS
WIDEST = 8.0  # in z, of a first row
FLOATS = 1e-299, 1e299  # the least and the greatest gap from an end at which a function is read
UNDERFLOW = 1e-295  # a function this small is as good as 0, and may be flushed to it
SMOOTH = 0.02  # the most by which the logarithms of a smooth function's steps bend
ROUNDING = 64 * EPSILON  # of a value, relative
FAINT = 1e-7, 1e-14  # ragged steps below this share of the values' spread, or this size, are noise
FEW_ROWS, MAX_ROWS = 400, 6000  # past the first, the cells that no table reaches are given up
DEEPEST = -800.0  # the log-probability beyond those cells


class Kind(IntEnum):
    FALLING = -1
    LEVEL = 0
    RISING = 1
    NOISE = 2  # level but for rounding
    SINGULAR = 3  # a turn, a kink, a jump or a pole
    VOID = 4  # no number
    LOST = 5  # given up


class ScanCells(NamedTuple):
    """Adjoining cells: a row for their left ends and one for their right, and the values there."""

    x: Array
    y: Array
    kinds: Indices


@quiet_numpy
def scan(
    function: Curve, frame: Frame, marks: Array, reach: float, spread: float, log_tail: Curve
) -> ScanCells:
    """Sort out a frame, most closely around the x `marks`. A ray is followed for `reach`.

    `spread` is about how much the function varies in the law's bulk, and `log_tail` gives the
    logarithm of the law's smaller tail at x.
    """
    x, found = _first_rows(frame, marks, reach), []
    while x.size:
        y = function(x)
        kinds = _kinds(x, y, spread)
        ends, values = (np.array([a[:, 2:-3].ravel(), a[:, 3:-2].ravel()]) for a in (x, y))
        wide = ends[1] - ends[0] > 4 * ROUNDING * np.abs(ends).max(axis=0)
        finer = np.flatnonzero((kinds == Kind.SINGULAR) & wide)
        if finer.size > FEW_ROWS:
            tails = log_tail(ends[:, finer].ravel()).reshape(2, -1).max(axis=0)
            kinds[finer] = Kind.LOST
            finer = finer[tails > max(DEEPEST, np.sort(tails)[-MAX_ROWS:][0] * (1 + EPSILON))]
        done = np.ones(kinds.size, bool)
        done[finer] = False
        found.append((ends[:, done], values[:, done], kinds[done]))
        x = ends[0, finer, None] + ROW * (ends[1] - ends[0])[finer, None]
    x, y, kinds = (np.concatenate(column, axis=-1) for column in zip(*found, strict=True))
    order = x[0].argsort()
    x, y, kinds = x[:, order], y[:, order], kinds[order]
    if (lost := np.flatnonzero(kinds == Kind.LOST)).size:  # and so is all that lies further out
        likeliest = x[0].searchsorted(marks[log_tail(marks).argmax()])
        kinds[: lost[lost < likeliest].max(initial=0)] = Kind.LOST
        kinds[lost[lost >= likeliest].min(initial=kinds.size) :] = Kind.LOST
    return ScanCells(x, y, kinds)


def _first_rows(frame: Frame, marks: Array, reach: float) -> Array:
    def nearest(end: float) -> float:
        return min(np.log(max(FLOATS[0], 64 * ROUNDING * abs(end))) - frame.log_unit, -1.0)

    last = -nearest(frame.end) if frame.bounded else np.log(reach) - frame.log_unit
    ends = np.array([nearest(frame.start), last])
    z = spanning(ends, np.arange(ends[0], ends[1], WIDEST), frame.z(marks))[:: frame.sign]
    z = z[np.append(True, np.abs(np.diff(z)) > 1e-9)]
    return frame.x(z[:-1, None] + ROW * np.diff(z)[:, None])


def _kinds(x: Array, y: Array, spread: float) -> Indices:
    """Return the kind of each row's own cells. Any that is in doubt is singular."""
    steps = np.diff(y)
    sizes, void = np.abs(steps), ~np.isfinite(y)
    signs = np.where(np.isfinite(steps), np.sign(steps), Kind.SINGULAR)
    signs[void[:, 1:] & void[:, :-1]] = Kind.VOID
    changes = signs[:, 1:] != signs[:, :-1]

    rounding = ROUNDING * np.abs(y[:, 1:])
    blur = rounding / 4 / sizes + ROUNDING * np.abs(x[:, 1:]) / np.diff(x)
    bends = np.abs(np.diff(np.log(sizes), 2)) > SMOOTH + blur[:, 1:-1]
    abrupt = changes[:, 1:] | changes[:, :-1] | bends
    doubtful = abrupt[:, :-2] | abrupt[:, 1:-1] | abrupt[:, 2:]
    kinds = np.where(doubtful, Kind.SINGULAR, signs[:, 2:-2]).astype(np.intp)

    faint = sizes <= rounding + max(FAINT[0] * spread, FAINT[1])
    noise = (changes.sum(axis=1) > 2) & faint.all(axis=1)
    kinds[noise] = Kind.NOISE
    kinds[((sizes > 0) & (sizes < rounding))[:, 2:-2]] = Kind.NOISE
    kinds[np.maximum(np.abs(y[:, 2:-3]), np.abs(y[:, 3:-2])) < UNDERFLOW] = Kind.LEVEL
    return kinds.ravel()
