"""The upper side of a law: its cells, their spectra, and the answers read from them.

The lower side is the upper side of the negated law. Cells and lattices come from fixed ladders, and
each point climbs them by itself, so caching changes no answer.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raresum import progress
from raresum.engines.lattice.combs import combs
from raresum.engines.lattice.cutting import Cutter
from raresum.engines.lattice.series import Found
from raresum.engines.lattice.spectrum import BlurredSpectrum, Spectrum, WholeSpectrum
from raresum.engines.lattice.steps import Units
from raresum.engines.lattice.tilting import STRAY, Window, window
from raresum.engines.lattice.tree import Node
from raresum.engines.protocol import AIM, PROMISE
from raresum.numerics.arrays import EPSILON, LOWEST, Array, Indices, Mask
from raresum.numerics.ties import TIE, past_ties

SIZES = 2 ** np.arange(11, 22, 2)  # of the lattices. The largest takes about 250 MB to build
COSTLY = 2**17  # from this size on, an error well within the promise is good enough
WHOLE_NODES = 2**22  # the most integers that get a node each
MOST_WORK = 2**26  # nodes times leaves, in one transform
CACHED_NODES = 3 * 2**20  # of the spectra that both sides keep: one whole ladder
CACHED_CELLS = 256
CELL_NATS = 4.0  # by which the tilt may change the masses across one cell
# The chances that an outcome which is cut falls short after all. A heavy lower tail needs a wide
# margin for the last, so a looser one serves where little is cut.
DOUBTS = (0.25, 1e-3, 1e-5, 1e-7, 1e-9)
BESIDE = 40.0  # nats below the mass that is cut, from where the rest is no matter

Spectra = OrderedDict[tuple[Window, int, bool, bool], Spectrum]


class Effort(NamedTuple):
    """The relative error to aim at, and the size of the largest lattice to try."""

    aim: float = AIM
    most_nodes: float = np.inf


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

    def reaches(self, x: Array) -> tuple[Mask, Mask]:
        """Tell which x lie below the upper end of what is left, and which tie with it."""
        top = self.left.ends[1] if self.left else -np.inf
        below = x < past_ties(top, False)
        return below, ~below & (x <= past_ties(top, True))

    @property
    def log_bound(self) -> float:
        return min(float(np.logaddexp(self.log_cut, self.log_rest)), 0.0)


class UpperSide:
    """The law is on the integers if `whole`. `spectra` is a cache that the sides share."""

    def __init__(
        self,
        tree: Node,
        centre: float,
        spread: float,
        units: Units,
        spectra: Spectra,
        effort: Effort,
    ) -> None:
        self.tree, self.centre, self.spread, self.effort = tree, centre, spread, effort
        self.whole, self.unit, self._spectra = units.whole, 1 / units.step, spectra
        self._cutters: dict[float, Cutter] = {}
        self._cells: dict[tuple[float, float, float, bool], Cell] = {}
        self._combs: dict[Window, Array] = {}

    def log_tail(self, x: Array, closed: bool, depth: float, rival: float = np.nan) -> Found:
        """Return ln P(S > x), or ln P(S >= x), and its relative error.

        Given a `rival` logarithm, work stops once it is clear which of the two is greater.
        """
        x = self.between(x, closed)
        lower, upper = self.tree.ends
        values, errors = np.where(x < lower, 0.0, -np.inf), np.zeros(x.size)
        asked = np.flatnonzero((x >= lower) & (x <= past_ties(upper, True)))
        for cell, run in self._grouped(x[asked], depth, for_tail=True):
            own = asked[run]
            values[own] = cell.log_cut
            inside, at_top = cell.reaches(x[own])
            if closed and cell.left and at_top.any():
                values[own[at_top]] = np.logaddexp(cell.log_cut, cell.left.log_top())
            errors[own] = np.exp(cell.log_doubt - np.maximum(values[own], LOWEST))
            if cell.window and inside.any():
                own = own[inside]
                values[own], errors[own] = self._climb(
                    cell, x[own], lambda one, at: one.tail(at, closed), depth, rival, for_tail=True
                )
        return values, errors

    def between(self, x: Array, closed: bool) -> Array:
        """Move thresholds halfway between two integers, where a blur needs no correction."""
        return (np.ceil(x) - 0.5 if closed else np.floor(x) + 0.5) if self.whole else x

    def log_density(self, x: Array, depth: float, *, dense: bool) -> Found:
        """Return the logarithm of the density, or of the mass for a law on the integers.

        Unless `dense`, the atoms that are too light to list count as density.
        """

        def read(one: Spectrum, at: Array) -> Found:
            if isinstance(one, BlurredSpectrum) and not self.whole:
                return one.density(at)
            return one.mass(at)

        values, errors = np.full(x.size, -np.inf), np.zeros(x.size)
        for cell, own in self._grouped(x - 0.5 * self.whole, depth, for_tail=False):
            if cell.window and cell.left:
                own = own[x[own] <= cell.left.ends[1]]
                values[own], errors[own] = self._climb(cell, x[own], read, depth, dense=dense)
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
            change = np.where(settled, abs(masses - before) + EPSILON * masses, np.inf)
            doubts = np.minimum(one.unlisted(at), change)
            complete = one.rest_mass < np.exp(-BESIDE) * 1e4 * one.window.tree.terms
            return masses, np.where(complete & (masses == 0), 0, doubts)

        values, errors = np.full(x.size, -np.inf), np.zeros(x.size)
        for cell, own in self._grouped(x, depth, for_tail=False):
            inside, at_top = cell.reaches(x[own])
            if cell.left:
                values[own[at_top]] = cell.left.log_top()
            if cell.window:
                own = own[inside]
                values[own], errors[own] = self._climb(cell, x[own], read, depth)
        return values, errors

    def cell_at(self, x: float, depth: float) -> Cell:
        return next(self._grouped(np.array([x]), depth, for_tail=True))[0]

    def span(self, start: float, width: float, depth: float, *, for_tail: bool = False) -> Cell:
        """Return the cell of any interval. Below exp(-`depth`), a tail needs no window."""
        progress.tick()
        left, log_cut, log_doubt = self._cut(start + 1.5 * width + self.whole / 2)
        if left is None or left.ends[1] <= start + TIE * abs(start):
            return Cell(left, None, log_cut, log_doubt, left.log_top() if left else -np.inf, width)
        log_enough = max(-depth, log_cut - BESIDE if for_tail else -np.inf)
        found = window(left, start, 2 / (width or self.spread), log_enough)
        log_rest = found.log_least if found else log_enough
        return Cell(left, found, log_cut, log_doubt, log_rest, width)

    def sizes(self, window: Window) -> list[int]:
        """Return the sizes of the lattices to try, where 0 is that of the integers."""
        sizes = SIZES[: max(np.count_nonzero(SIZES * len(window.tree.leaves) <= MOST_WORK), 3)]
        sizes = sizes[sizes <= self.effort.most_nodes]
        exact = self.whole and window.period <= min(WHOLE_NODES, 2 * sizes[-1])
        if not exact:
            return sizes.tolist()
        # For a coarse answer, a much smaller lattice is worth a try first.
        return [*sizes[(8 * sizes < window.period) & (self.effort.aim > PROMISE)].tolist(), 0]

    def spectrum(
        self, window: Window, size: int, *, dense: bool = False, teeth: bool = False
    ) -> Spectrum:
        """With `teeth`, the integers themselves count as a comb."""
        key = window, size, dense, teeth
        if key not in self._spectra:
            wanted = size or window.period
            while (
                self._spectra
                and wanted + sum(s.size for s in self._spectra.values()) > CACHED_NODES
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
            highest = 1.01 * np.pi if self.whole else np.inf
            self._combs[window] = combs(window.tree, self.unit, highest)
        frequencies = np.append(self._combs[window], [2 * np.pi] * (teeth and self.whole))
        return BlurredSpectrum(window, size, frequencies, dense=dense)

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

    def _grouped(self, x: Array, depth: float, *, for_tail: bool) -> Iterator[tuple[Cell, Indices]]:
        """Yield cells with the indices of their points.

        A cell is an interval of thresholds that share one cut and one tilt. Its width is a power
        of 2, which is reduced until the tilt changes the masses across it by at most `CELL_NATS`.
        """
        lower, upper = self.tree.ends
        reaches = np.min([np.maximum(x - self.centre, self.spread), x - lower, upper - x], 0) / 2
        waiting = [np.arange(x.size)] if x.size else []
        while waiting:
            own = waiting.pop()
            wide = reaches[own] > 4 * TIE * np.abs(x[own])
            widths = np.where(wide, 2 ** np.floor(np.log2(reaches[own])), 0)
            starts = np.where(wide, np.floor(x[own] / widths) * widths, x[own])
            order = np.lexsort((starts, widths))
            firsts = 1 + np.flatnonzero((np.diff([starts[order], widths[order]]) != 0).any(axis=0))
            for run in np.split(order, firsts):
                cell = self._cell(float(starts[run[0]]), float(widths[run[0]]), depth, for_tail)
                if cell.window and cell.window.tilt * cell.width > CELL_NATS:
                    reaches[own[run]] = min(CELL_NATS / cell.window.tilt, cell.width / 2)
                    waiting.append(own[run])
                else:
                    yield cell, own[run]

    def _cell(self, start: float, width: float, depth: float, for_tail: bool) -> Cell:
        key = start, width, depth, for_tail
        if key not in self._cells:
            if len(self._cells) >= CACHED_CELLS:
                self._cells.clear()
                self._combs.clear()
            self._cells[key] = self.span(start, width, depth, for_tail=for_tail)
        return self._cells[key]

    def _climb(
        self,
        cell: Cell,
        x: Array,
        read: Callable[[Spectrum, Array], Found],
        depth: float,
        rival: float = np.nan,
        *,
        for_tail: bool = False,
        dense: bool = False,
    ) -> Found:
        """Read ever finer spectra, until each point's answer is good or can get no better.

        A reading with no error at all is exactly 0.
        """
        frame = cell.window
        assert frame is not None
        values, errors, waiting = np.empty(x.size), np.empty(x.size), np.arange(x.size)
        # What no lattice can mend. For a density, it is spread over about the tilt's length.
        log_fixed = np.logaddexp(cell.log_doubt, frame.log_scale + np.log(STRAY))
        log_fixed += 0 if for_tail else np.log(min(frame.tilt, 1) if self.whole else frame.tilt)
        for size in self.sizes(frame) if x.size else []:
            found, doubts = read(self.spectrum(frame, size, dense=dense), x[waiting])
            log_units = frame.log_scale - frame.tilt * (x[waiting] - frame.start)
            logs = np.log(np.where(found > doubts / 100, found, 0)) + log_units
            logs = np.logaddexp(logs, cell.log_cut if for_tail else -np.inf)
            log_doubts = np.log(doubts) + log_units
            own, fixed = np.exp(log_doubts - logs), np.exp(log_fixed - logs)
            values[waiting] = logs
            # A reading that is lost in its error may still be known to lie below the depth.
            deep = (logs == -np.inf) & (np.logaddexp(log_doubts, log_fixed) < -depth)
            errors[waiting] = np.where((doubts == 0) | deep, 0, own + fixed + frame.flaw)
            clear = np.exp(log_doubts - rival) < abs(np.expm1(logs - rival)) / 4
            clear |= log_doubts < -depth
            aim = self.effort.aim * (1 if size < COSTLY else 0.7 * PROMISE / AIM)
            good = (own <= np.maximum(aim, fixed / 10)) & (logs > -np.inf)
            waiting = waiting[~(good | clear)]
            if not waiting.size:
                break
        return values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
