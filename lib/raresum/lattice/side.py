"""The upper side of a law: its cells, their spectra, and the answers read from them.

The lower side is the upper side of the negated law. Cells and lattices come from fixed ladders, and
each point climbs them by itself, so caching changes no answer.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum import progress
from raresum.exact.engine import AIM
from raresum.lattice.combs import combs
from raresum.lattice.counts import Complex
from raresum.lattice.cutting import Cutter
from raresum.lattice.spectrum import BlurredSpectrum, Found, Spectrum, WholeSpectrum
from raresum.lattice.tilting import STRAY, Window, window
from raresum.lattice.tree import Node
from raresum.numerics.arrays import Array
from raresum.numerics.ties import TIE

SIZES = 2 ** np.arange(10, 23, 2)  # of the lattices. The largest takes about 300 MB to build
MOST_WORK = 2**26  # nodes times leaves, in one transform
CACHED_NODES = 2**22  # of the spectra that are kept, beside the last
CACHED_CELLS = 256
CELL_NATS = 4.0  # by which the tilt may change the masses across one cell
# The chances that an outcome which is cut falls short after all. A heavy lower tail needs a wide
# margin for the last, so a looser one serves where little is cut.
DOUBTS = (0.25, 1e-3, 1e-5, 1e-7, 1e-9)
BESIDE = 40.0  # nats below the mass that is cut, from where the rest is no matter


@dataclass(frozen=True, eq=False)
class Cell:
    """The law from some sum on: what is `left` after the cut, and its `window` if it matters.

    `log_doubt` bounds the mass that may be on the wrong side of the cut, or of any sum.
    """

    left: Node | None
    window: Window | None
    log_cut: float
    log_doubt: float
    log_rest: float  # bounds what is left of the tail
    width: float

    @property
    def log_bound(self) -> float:
        return min(float(np.logaddexp(self.log_cut, self.log_rest)), 0.0)


class Side:
    """If the law is on the integers, `whole` is true. `unit` is 1 in the user's own numbers."""

    def __init__(self, tree: Node, centre: float, spread: float, whole: bool, unit: float) -> None:
        self.tree, self.centre, self.spread, self.whole, self.unit = (
            tree, centre, spread, whole, unit
        )  # fmt: skip
        self._cutters: dict[float, Cutter] = {}
        self._cells: dict[tuple[float, float, float, bool], Cell] = {}
        self._spectra: OrderedDict[tuple[Window, int, bool, bool], Spectrum] = OrderedDict()
        self._combs: dict[Window, tuple[Array, Complex]] = {}

    def log_tail(self, x: Array, closed: bool, depth: float, rival: float = np.nan) -> Found:
        """Return ln P(S > x), or ln P(S >= x), and its relative error.

        Given a `rival` logarithm, work stops once it is clear which of the two is greater.
        """
        x = self.between(x, closed)
        values, errors = np.empty(x.size), np.empty(x.size)
        for cell, own in self._grouped(x, depth, for_tail=True):
            values[own] = cell.log_cut
            log_errors = np.full(own.size, cell.log_doubt)
            top = cell.left.ends[1] if cell.left else -np.inf
            inside = x[own] < top - TIE * abs(top) if np.isfinite(top) else x[own] < top
            if closed and cell.left:
                at_top = own[~inside & (x[own] <= top + TIE * abs(top))]
                values[at_top] = np.logaddexp(cell.log_cut, cell.left.log_top())
            errors[own] = np.exp(log_errors - values[own])
            if cell.window and inside.any():
                own = own[inside]
                values[own], errors[own] = self._climb(
                    cell, x[own], lambda one, at: one.tail(at, closed), rival, for_tail=True
                )
        return values, np.nan_to_num(errors, posinf=np.inf)

    def between(self, x: Array, closed: bool) -> Array:
        """Move thresholds halfway between two integers, where a blur needs no correction."""
        return (np.ceil(x) - 0.5 if closed else np.floor(x) + 0.5) if self.whole else x

    def log_density(self, x: Array, depth: float) -> Found:
        """Return the logarithm of the density, or of the mass for a law on the integers."""

        def read(one: Spectrum, at: Array) -> Found:
            return (
                one.density(at)
                if isinstance(one, BlurredSpectrum) and not self.whole
                else one.mass(at)
            )

        values, errors = np.full(x.size, -np.inf), np.zeros(x.size)
        for cell, own in self._grouped(x - 0.5 * self.whole, depth, for_tail=False):
            if cell.window and cell.left:
                own = own[x[own] <= cell.left.ends[1]]
                values[own], errors[own] = self._climb(cell, x[own], read, dense=not self.whole)
        return values, errors

    def log_atom(self, x: Array, depth: float) -> Found:
        """Return ln P(S = x), for a law that has only atoms, and those off any step."""
        earlier: dict[float, float] = {}

        def read(one: Spectrum, at: Array) -> Found:
            assert isinstance(one, BlurredSpectrum)
            masses = one.atoms.mass_at(at)
            before = np.array([earlier.get(point, 0.0) for point in at])
            earlier.update(zip(at, masses, strict=True))
            # Off any step, sums tie only by accident, and then a longer list shows it.
            settled = (before > 0) & (one.size > SIZES[3])
            doubts = np.fmin(one.unlisted(at), np.where(settled, abs(masses - before), np.inf))
            complete = one.rest_mass < np.exp(-BESIDE) * 1e4 * one.window.tree.terms
            return masses, np.where(complete & (masses == 0), np.nan, doubts)

        values, errors = np.full(x.size, -np.inf), np.zeros(x.size)
        for cell, own in self._grouped(x, depth, for_tail=False):
            top = cell.left.ends[1] if cell.left else -np.inf
            inside = x[own] < top - TIE * abs(top) if np.isfinite(top) else x[own] < top
            if cell.left:
                values[own[~inside & (x[own] <= top + TIE * abs(top))]] = cell.left.log_top()
            if cell.window:
                own = own[inside]
                values[own], errors[own] = self._climb(cell, x[own], read)
        return values, errors

    def cell_at(self, x: float, depth: float, *, for_tail: bool = True) -> Cell:
        """Return the cell of x: the widest of a ladder that one tilt and one cut can serve."""
        lower, upper = self.tree.ends
        reach = min(max(x - self.centre, self.spread), x - lower, upper - x) / 2
        while True:
            width = 2 ** np.floor(np.log2(reach)) if reach > 4 * TIE * abs(x) else 0.0
            start = np.floor(x / width) * width if width else x
            key = start, width, depth, for_tail
            if key not in self._cells:
                if len(self._cells) >= CACHED_CELLS:
                    self._cells.clear()
                    self._combs.clear()
                self._cells[key] = self.span(start, width, depth, for_tail=for_tail)
            cell = self._cells[key]
            if not (cell.window and cell.window.tilt * width > CELL_NATS):
                return cell
            reach = min(CELL_NATS / cell.window.tilt, width / 2)

    def span(self, start: float, width: float, depth: float, *, for_tail: bool = False) -> Cell:
        """Return the cell of any interval. Below exp(-`depth`), a tail needs no window."""
        progress.tick()
        left, log_cut, log_doubt = self._cut(start + 1.5 * width)
        if left is None or left.ends[1] <= start + TIE * abs(start):
            return Cell(left, None, log_cut, log_doubt, left.log_top() if left else -np.inf, width)
        log_enough = max(-depth, log_cut - BESIDE if for_tail else -np.inf)
        found = window(left, start, 2 / (width or self.spread), log_enough)
        log_rest = found.log_least if found else log_enough
        return Cell(left, found, log_cut, log_doubt, log_rest, width)

    def sizes(self, window: Window) -> list[int]:
        """Return the sizes of the lattices to try, where 0 is that of the integers."""
        sizes = SIZES[: max(np.count_nonzero(SIZES * len(window.tree.leaves) <= MOST_WORK), 3)]
        return [0] if self.whole and window.period <= sizes[-1] else sizes.tolist()

    def spectrum(
        self, window: Window, size: int, *, dense: bool = False, teeth: bool = False
    ) -> Spectrum:
        """With `teeth`, the integers themselves count as a comb."""
        key = window, size, dense, teeth
        if key not in self._spectra:
            wanted = size or window.period
            while (
                self._spectra
                and wanted + sum(s.size for s in self._spectra.values()) > 1.5 * CACHED_NODES
            ):
                self._spectra.popitem(last=False)
            progress.tick()
            self._spectra[key] = self._build(window, size, dense, teeth)
        self._spectra.move_to_end(key)
        return self._spectra[key]

    def _build(self, window: Window, size: int, dense: bool, teeth: bool) -> Spectrum:
        if not size:
            return WholeSpectrum(window)
        if window not in self._combs:
            self._combs[window] = combs(window, self.unit, 1.01 * np.pi if self.whole else np.inf)
        frequencies, heights = self._combs[window]
        if teeth and self.whole:
            frequencies, heights = np.append(frequencies, 2 * np.pi), np.append(heights, 1)
        return BlurredSpectrum(window, size, (frequencies, heights), dense=dense)

    def _cut(self, level: float) -> tuple[Node | None, float, float]:
        log_least = -np.inf  # of the tail at the level
        for doubt in DOUBTS if self._heavy_below else DOUBTS[-1:]:
            if doubt not in self._cutters:
                self._cutters[doubt] = Cutter(self.tree, self.spread, doubt)
            left, log_cut = self._cutters[doubt].cut(level)
            log_least = max(log_least, log_cut + np.log1p(-doubt))
            if log_cut + np.log(doubt) <= log_least + np.log(AIM / 5):
                break
        return left, log_cut, log_cut + np.log(doubt)

    @cached_property
    def _heavy_below(self) -> bool:
        return any(leaf.ends[0] == -np.inf for leaf, _ in self.tree.leaves)

    def _grouped(
        self, x: Array, depth: float, *, for_tail: bool
    ) -> Iterator[tuple[Cell, np.ndarray]]:
        """Yield the cells of some points, each with the indices of a run of points in it."""
        order, cell, first = x.argsort(), None, 0
        for position, point in enumerate(x[order].tolist()):
            own = self.cell_at(point, depth, for_tail=for_tail)
            if cell and own is not cell:
                yield cell, order[first:position]
                first = position
            cell = own
        if cell:
            yield cell, order[first:]

    def _climb(
        self,
        cell: Cell,
        x: Array,
        read: Callable[[Spectrum, Array], Found],
        rival: float = np.nan,
        *,
        for_tail: bool = False,
        dense: bool = False,
    ) -> Found:
        """Read ever finer spectra, until each point's answer is good or can get no better.

        A reading whose error is NaN is exactly 0.
        """
        frame = cell.window
        assert frame is not None
        values, errors, waiting = np.empty(x.size), np.empty(x.size), np.arange(x.size)
        # What no lattice can mend. For a density, it is spread over about the tilt's length.
        log_fixed = np.logaddexp(cell.log_doubt, frame.log_scale + np.log(STRAY))
        log_fixed += 0 if for_tail else np.log(min(frame.tilt, 1) if not dense else frame.tilt)
        for size in self.sizes(frame) if x.size else []:
            found, doubts = read(self.spectrum(frame, size, dense=dense), x[waiting])
            log_units = frame.log_scale - frame.tilt * (x[waiting] - frame.start)
            logs = np.log(np.where(found > doubts / 100, found, 0)) + log_units
            logs = np.logaddexp(logs, cell.log_cut if for_tail else -np.inf)
            own, fixed = np.exp(np.log(doubts) + log_units - logs), np.exp(log_fixed - logs)
            values[waiting] = logs
            errors[waiting] = np.where(np.isnan(doubts), 0, own + fixed + frame.flaw)
            clear = np.exp(np.log(doubts) + log_units - rival) < abs(np.expm1(logs - rival)) / 4
            waiting = waiting[
                ~(
                    (own <= np.maximum(AIM, fixed / 10)) & (logs > -np.inf)
                    | clear
                    | np.isnan(doubts)
                )
            ]
            if not waiting.size:
                break
        return values, errors
