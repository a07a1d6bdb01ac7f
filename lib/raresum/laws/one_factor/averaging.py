"""The mean over a standard normal factor of quantities that are dear to compute.

A conditional probability can rise from 0 to 1 within a sliver of the factor's range, but its
normal score is smooth, and so is the logarithm of a conditional density or expectation. That
smooth curve is read at a few evenly spaced nodes, interpolated between them, and integrated finely.

A cell lies between two nodes, and is interpolated from the nodes around it. Cells are halved while
their error counts, and added at either end while the mass beyond might. All nodes are dyadic, so
that cells, and different questions, share them.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from raresum.engines.protocol import Reading
from raresum.laws.one_factor.stencil import stencil_of
from raresum.laws.scores import log_normal_mass
from raresum.numerics.arrays import (
    EPSILON,
    Array,
    Curve,
    Indices,
    log_difference,
    log_sum_by,
    quiet_numpy,
)

REACH = 64.0  # how far the factor is followed: its tail there is exp(-2000)
WIDTH = 2.0  # of the first cells
START = 6.0  # they cover the factor from -START to START
ORDERS = (4, 6, 10)  # nodes per cell, by its halvings: few suffice to dismiss most of the range
HALVINGS = 36  # enough to pin down a jump
MAX_CELLS = 1500  # per quantity
CONVERGED = 1e-3  # the error below which a plain interpolant's estimate of it can be believed
CANCELLING = 1e-3  # a net value counts as at least this share of the gross, or noise would rule

UNRESOLVED = "it changes too abruptly with the common factor"
FAR_OUT = "its mass lies further out in the common factor than is followed"


class Given(NamedTuple):
    """Quantities given the factor: the smooth curve, the relative errors and their cause.

    A quantity that is too small to be read may have a side, 1 or -1. Between two nodes whose
    sides differ, it has a peak.
    """

    curve: ArrayLike
    errors: ArrayLike
    cause: str
    signs: ArrayLike = 1.0
    sides: ArrayLike = 0.0


class Unseen(Protocol):
    """Bounds on what a quantity may do where no node shows it, as logarithms of contributions."""

    def between(self, left: Array, right: Array) -> Array:
        """Within cells."""

    def beyond(self, ends: Array) -> Array:
        """Below the factors in row 0, and above those in row 1."""


class _Cells(NamedTuple):
    row: Indices
    left: Array
    halvings: Indices
    sign: Array
    log_abs: Array
    log_error: Array  # that of interpolation, which halving lessens
    log_inherited: Array  # that of the nodes' own values
    log_top: Array  # the largest conditional value at the cell's ends


Read = Callable[[float, Indices], Given]


@quiet_numpy
def average(
    read: Read,
    size: int,
    aim: float,
    depth: float,
    *,
    scores: bool = False,
    slope: int = 0,
    unseen: Unseen | None = None,
) -> tuple[Array, Reading]:
    """Return the signs and logarithms of `size` means. `read` gives some of them at a node.

    The curve is a probability's normal score if `scores`, and else a logarithm. `slope` is 1 or -1
    if they are positive and rise or fall with the factor. Errors below exp(-`depth`) count as 0.
    """
    nodes = _Nodes(read, size, special.log_ndtr if scores else np.positive, slope != 0, unseen)
    left = np.arange(-START, START, WIDTH)
    row = np.arange(size).repeat(left.size)
    cells = nodes.cells(row, np.tile(left, size), np.zeros_like(row))
    ends = np.tile([[-START], [START]], size)
    while True:
        log_gross = log_sum_by(cells.row, cells.log_abs, size)
        shares = np.nan_to_num(np.exp(cells.log_abs - log_gross[cells.row]))
        net = np.bincount(cells.row, cells.sign * shares, size)
        log_abs = np.where(log_gross < np.inf, log_gross + np.log(np.abs(net)), np.inf)
        allowed = np.log(aim) + np.maximum(log_abs, log_gross + np.log(CANCELLING))
        allowed = np.maximum(allowed, -depth)

        beyond = _beyond(cells, ends, slope, unseen)
        side, grown = np.nonzero((beyond > allowed) & (np.abs(ends) < REACH))
        # Halving gains nothing past the nodes' own errors, whose noise it would only chase.
        inherited = log_sum_by(cells.row, cells.log_inherited, size)
        split = cells.log_error > np.maximum(allowed, inherited)[cells.row] - np.log(4)
        split &= cells.log_error > cells.log_inherited
        split &= (cells.halvings < HALVINGS) & (np.bincount(cells.row) < MAX_CELLS)[cells.row]
        # Until the range holds the mass, the total that errors are judged by is too small.
        split &= ~np.isin(cells.row, grown)
        if not split.any() and not grown.size:
            break

        halvings = cells.halvings[split] + 1
        halves = cells.left[split], cells.left[split] + WIDTH / 2.0**halvings
        fresh = nodes.cells(
            np.concatenate([cells.row[split], cells.row[split], grown]),
            np.concatenate([*halves, ends[side, grown] - WIDTH * (side == 0)]),
            np.concatenate([halvings, halvings, np.zeros_like(grown)]),
        )
        ends[side, grown] += WIDTH * (2 * side - 1)
        cells = _Cells._make(map(np.append, (column[~split] for column in cells), fresh))

    parts = np.array([inherited, log_sum_by(cells.row, cells.log_error, size), np.maximum(*beyond)])
    errors = np.nan_to_num(np.where(parts > -depth, np.exp(parts - log_abs), 0), posinf=np.inf)
    cause = (nodes.worst[1], UNRESOLVED, FAR_OUT)[errors.max(axis=1).argmax()]
    return np.sign(net), Reading(log_abs, errors.sum(axis=0), cause)


def _beyond(cells: _Cells, ends: Array, slope: int, unseen: Unseen | None) -> Array:
    """Bound the logarithms of the contributions below (row 0) and above (row 1) the cells.

    A quantity that is falling stays below its last value. With no other bound, one is taken to stay
    below 1, unless larger values are seen.
    """
    log_masses, ceilings = special.log_ndtr(-np.abs(ends)), np.zeros(ends.shape[1])
    np.maximum.at(ceilings, cells.row, cells.log_top)
    bounds = unseen.beyond(ends) if unseen else ceilings + log_masses
    if slope:
        side = int(slope < 0)
        outermost = cells.left + side * WIDTH / 2.0**cells.halvings == ends[side, cells.row]
        row = cells.row[outermost]
        bounds[side, row] = cells.log_top[outermost] + log_masses[side, row]
    return bounds


class _Nodes:
    """It reads each quantity once at each node, and keeps the `worst` error with its cause."""

    def __init__(
        self, read: Read, size: int, to_log: Curve, monotone: bool, unseen: Unseen | None
    ) -> None:
        self._unseen = unseen
        self._read, self._size, self._to_log, self._monotone = read, size, to_log, monotone
        self._known: dict[float, Array] = {}
        self.worst = 0.0, ""

    def cells(self, row: Indices, left: Array, halvings: Indices) -> _Cells:
        orders = np.array(ORDERS)[np.minimum(halvings, len(ORDERS) - 1)]
        found = np.empty((5, row.size))
        for order in np.unique(orders):
            some = orders == order
            found[:, some] = self._integrate(row[some], left[some], halvings[some], order)
        return _Cells(row, left, halvings, *found)

    def _at(self, factors: Array, row: Indices) -> Array:
        found, rows = np.empty((4, *factors.shape)), np.broadcast_to(row, factors.shape)
        for factor in np.unique(factors):
            known = self._known.setdefault(factor, np.full((4, self._size), np.nan))
            wanted = rows[here := factors == factor]
            if (missing := np.unique(wanted[np.isnan(known[-1, wanted])])).size:
                curve, errors, cause, signs, sides = self._read(float(factor), missing)
                for field, values in zip(known, (curve, errors, signs, sides), strict=True):
                    field[missing] = values
                self.worst = max(self.worst, (known[1, missing].max(), cause))
            found[:, here] = known[:, wanted]
        return found

    def _integrate(self, row: Indices, left: Array, halvings: Indices, order: int) -> list[Array]:
        """Return the last five fields of the cells."""
        stencil, width = stencil_of(order), WIDTH / 2.0**halvings
        centre, ends = left + width / 2, stencil.ends
        factors = centre + stencil.offsets[:, None] * width
        curve, errors, signs, sides = self._at(factors, row)
        logs = self._to_log(curve)

        # Where the curve is infinite or the sign changes, only the values can be interpolated.
        sign, log_abs, log_error = found = stencil.plain(signs, logs, centre, width)
        smooth = np.isfinite(curve).all(axis=0) & (signs == signs[0]).all(axis=0)
        if (some := np.flatnonzero(smooth)).size:
            curved = stencil.curved(curve[:, some], self._to_log, centre[some], width[some])
            better = log_error[some] > np.minimum(curved[1], log_abs[some] + np.log(CONVERGED))
            found[:, some[better]] = np.vstack([signs[0, some], curved])[:, better]

        log_mass = log_normal_mass(left, left + width)
        least, most = np.sort(logs[ends], axis=0) + log_mass
        if self._monotone:  # the ends bound the cell, which dismisses most cells at once
            log_abs, sign = np.clip(log_abs, least, most), np.ones(row.size)
            log_error = np.minimum(log_error, log_difference(most, least))
        elif self._unseen:
            log_error = np.maximum(log_error, self._unseen.between(left, left + width))
        hidden = (sides[ends].prod(axis=0) < 0) & (halvings < HALVINGS)
        log_error[hidden] = log_mass[hidden]
        infinite = (logs == np.inf).any(axis=0)
        sign[infinite] = np.sign((signs * (logs == np.inf)).sum(axis=0))[infinite]
        log_abs[infinite], log_error[infinite] = np.inf, -np.inf
        weights = np.nan_to_num(special.softmax((logs - factors**2 / 2)[ends], axis=0), nan=0.5)
        log_inherited = log_abs + np.log((weights * errors[ends].clip(0, 1 / EPSILON)).sum(0))
        return [sign, log_abs, log_error, log_inherited, logs[ends].max(axis=0)]
