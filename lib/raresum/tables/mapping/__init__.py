"""The table of a function of a law.

Atoms are mapped value by value. The line is cut wherever the function turns, bends, jumps or has
a pole. The density on a level section becomes an atom, and that on any other is warped.
"""

from contextlib import suppress
from functools import cached_property
from itertools import pairwise

import numpy as np

from raresum.numerics.arrays import Array, Curve, log_difference, log_sum, quiet_numpy, subdivide
from raresum.numerics.ties import snap
from raresum.tables.atoms import Atoms
from raresum.tables.fitting import Accuracy
from raresum.tables.flaws import LEVELS, Flaws
from raresum.tables.frame import Frame
from raresum.tables.mapping.chart import FittedChart
from raresum.tables.mapping.scan import FLOATS, Kind, scan
from raresum.tables.mapping.sections import Section, limit, sections
from raresum.tables.merge import Merge
from raresum.tables.table import Loose, Piece, Table
from raresum.tables.warp import warp

MAX_SECTIONS = 100  # monotone ones, each of which takes a table
NEGLIGIBLE = np.log(1e-20)  # the log-probability with which a function may fail or be left out
MARKS = 400  # first rows of a scan over the law's own table
FEW_COPIES = 8  # of densities, up to which each one's ends get a cut, and so keep their digits
LIGHT_REACH = 1e12  # a light tail is followed so many times further than its table goes
NUDGE = 1e-9  # the relative step over which a function's slope at an atom is measured
TOO_MANY = (
    "function turns, bends or jumps too often where the law has mass: the limit is "
    f"{MAX_SECTIONS} monotone pieces and about 1,000 steps. Coarse rounding makes steps too"
)


class Mapping:
    """A function, studied once over the `support` of a law of which `table` shows the bulk.

    It raises `ValueError` if the function cannot be followed where the law has mass.
    """

    @quiet_numpy
    def __init__(self, function: Curve, table: Table, support: tuple[float, float]) -> None:
        self.function, self._table, self._support = function, table, support
        self.sections: list[Section] = []
        self._charts: dict[Section, FittedChart] = {}
        failed = ~np.isfinite(self.of_atoms(table.atoms.values))
        self._refuse_failures(table.atoms.values[failed], table.atoms.log_masses[failed])
        if table.pieces:
            self._study()

    @quiet_numpy
    def of_atoms(self, x: Array) -> Array:
        """Return the function's values as a user would, for whom 3 * 0.1 - 0.3 is 0."""
        y = self.function(x)
        size = np.abs(y)
        with suppress(LookupError):  # a function may be a list of values
            changes = [np.abs(self.function(x * (1 + nudge)) - y) for nudge in (-NUDGE, NUDGE)]
            size = np.fmax(size, np.minimum(*changes) / NUDGE)
        return snap(y, size)

    @cached_property
    @quiet_numpy
    def ends(self) -> list[tuple[float, bool]]:
        """Values that span all that the function takes, and whether each is an atom."""
        table, (low, high) = self._table, self._table.reach
        values = self.of_atoms(table.atoms.values)
        values = np.sort(values[np.isfinite(values)])
        ends = [(float(value), True) for value in values[[0, -1] if values.size else []]]
        if not table.pieces:
            for edge, end in zip((low, high), self._support, strict=True):
                if edge != end:
                    ends += [(y, abs(y) < np.inf) for y in self._span(edge, end)]
            return ends + [
                (y, abs(y) < np.inf) for y in self._loose(table.loose)[1:] if table.loose
            ]
        for section, log_mass in zip(self.sections, self._weighed(table)[0], strict=True):
            in_a_gap = log_mass == -np.inf and low < section.ends[0] and section.ends[1] < high
            if not (in_a_gap or np.isnan(section.values).any()):
                ends += [(value, section.kind == Kind.LEVEL) for value in section.values]
        return ends

    @quiet_numpy
    def applied(self, table: Table, accuracy: Accuracy) -> Table:
        """Return the table of the function, given an accurate one of the law."""
        values, log_masses = self.of_atoms(table.atoms.values), table.atoms.log_masses
        known, pieces, doubt = np.isfinite(values), [], table.doubt
        left_out = [log_masses[~known & (log_masses > -accuracy.depth)]]
        values, log_masses = values[known], log_masses[known]
        if table.pieces:
            masses, errors = self._weighed(table)
            level, warped = self._kept(masses, accuracy.depth)
            pieces = [
                self._warped(self.sections[i], table, accuracy) for i in np.flatnonzero(warped)
            ]
            values = np.append(values, [self.sections[i].values[0] for i in np.flatnonzero(level)])
            log_masses = np.append(log_masses, masses[level])
            doubt += errors[level & (masses > accuracy.margin - accuracy.depth)].max(initial=0)
            left_out.append(masses[~(level | warped) & (masses > -accuracy.depth)])
        lost = Loose(float(log_sum(np.concatenate([*left_out, [-np.inf]]))), -np.inf, np.inf)
        loose = Loose.joined([self._loose(table.loose), lost])
        return Table(Atoms.gathered(values, log_masses), tuple(filter(None, pieces)), loose, doubt)

    def _study(self) -> None:
        pieces, (lower, upper) = self._table.pieces, self._support
        cuts = {0.0}
        if sum(len(piece.shifts) for piece in pieces) <= FEW_COPIES:
            cuts |= {end for p in pieces for end in (*p.copies.lower, *p.copies.upper)}
        cuts = {lower, upper} | {float(cut) for cut in cuts if lower < cut < upper}
        marks = np.concatenate([_marks(piece, MARKS // len(pieces)) for piece in pieces])
        scale = _spread(self._bulk)
        spread = _spread(self.function(self._bulk)) or 1.0
        reach = FLOATS[1]
        if all(piece.is_light for piece in pieces):
            reach = min(LIGHT_REACH * max(np.abs(self._table.reach)), reach)
        for ends in pairwise(sorted(cuts)):
            frame = Frame.between(*ends, scale)
            cells = scan(self.function, frame, marks, reach, spread, self._log_tail)
            self.sections += sections(self.function, cells, ends, scale, spread)

        masses = self._weighed(self._table)[0]
        void = np.array([section.kind == Kind.VOID for section in self.sections])
        middles = [self._typical(self.sections[i]) for i in np.flatnonzero(void)]
        self._refuse_failures(np.array(middles), masses[void])
        if np.logaddexp.reduce(masses[~np.logical_or(*self._kept(masses, np.inf))]) > NEGLIGIBLE:
            raise ValueError(TOO_MANY)

    @cached_property
    def _bulk(self) -> Array:
        """Points in the bulk of the densities."""
        points = []
        for piece in self._table.pieces:
            outline, copies = piece.density.outline, piece.copies
            z = np.linspace(outline.left_shoulder, outline.right_shoulder, 9)
            points.append(copies.take(piece.shifts.log_masses.argmax()).x(z))
        return np.concatenate(points)

    def _typical(self, section: Section) -> float:
        """Return a point of a section's core, in or toward the law's bulk."""
        left, right = section.core
        inside = np.sort(self._bulk[(self._bulk > left) & (self._bulk < right)])
        if inside.size:
            return float(inside[inside.size // 2])
        step = min((right - left) / 2, max(min(abs(left), abs(right)), _spread(self._bulk)))
        return left + step if left >= self._bulk[0] else right - step

    def _log_tail(self, x: Array) -> Array:
        return self._table.log_tails(x, closed=True)[0].min(axis=0)

    def _refuse_failures(self, x: Array, log_masses: Array) -> None:
        if x.size and (log_mass := log_sum(log_masses)) > NEGLIGIBLE:
            worst = x[[log_masses.argmax()]]
            what = "NaN" if np.isnan(self.function(worst)[0]) else "an infinite value"
            raise ValueError(
                f"function must return a number wherever the law has mass, but it returned {what} "
                f"at {worst[0]:g}. It does so with a probability of {np.exp(log_mass):.2g}"
            )

    def _weighed(self, table: Table) -> tuple[Array, Array]:
        """Return the density's log-mass on each section, and its relative error."""
        ends = np.array([section.ends for section in self.sections])
        blur = np.array([section.blur for section in self.sections])
        points = np.array([ends[:, 0], ends[:, 1], ends[:, 0] + blur, ends[:, 1] - blur])
        tails, wrong = Table(pieces=table.pieces).log_tails(points.ravel(), closed=True)
        (below, above), wrong = tails.reshape(2, 4, -1), wrong.reshape(2, 4, -1)
        is_low = below[1] < above[0]
        masses, sure = (
            np.where(is_low, log_difference(below[b], below[a]), log_difference(above[a], above[b]))
            for a, b in ((0, 1), (2, 3))
        )
        flawed = np.exp(np.where(is_low, wrong[0, 1], wrong[1, 0]) - masses)
        return masses, np.nan_to_num(flawed - np.expm1(sure - masses))

    def _kept(self, log_masses: Array, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """Tell which sections become atoms, and which are warped."""
        kinds = np.array([section.kind for section in self.sections])
        monotone = (np.abs(kinds) == 1) & (log_masses > -depth)
        monotone[np.argsort(np.where(monotone, -log_masses, np.inf))[MAX_SECTIONS:]] = False
        return (kinds == Kind.LEVEL) & (log_masses > -depth), monotone

    def _warped(self, section: Section, table: Table, accuracy: Accuracy) -> Piece | None:
        if section not in self._charts:
            self._charts[section] = FittedChart(self.function, section, self._typical(section))
        chart = self._charts[section]
        if not (own := Merge(table.pieces, chart.domain).tabulated(accuracy)):
            return None
        below, above = own.log_shares(np.array(chart.doubted))[:: own.frame.sign]
        guessed = _beyond(below[0], above[0]) + _beyond(above[1], below[1]).facing(-1)
        density = own.density.with_flaws(guessed + Flaws.throughout(chart.error))
        own = Piece(density, own.frame, own.shifts)
        return warp(own, chart, chart.image, accuracy, marks=chart.marks)

    def _loose(self, loose: Loose) -> Loose:
        if not loose:
            return loose
        middle = float(np.clip(0, loose.low, loose.high))
        ends = [*self._span(middle, loose.low), *self._span(middle, loose.high)]
        return Loose(loose.log_mass, min(ends), max(ends))

    def _span(self, start: float, end: float) -> tuple[float, float]:
        """Return the least and the greatest value at whole steps from `start` toward `end`."""
        far = min(abs(end - start), LIGHT_REACH * max(abs(start), 1))
        steps = np.append(np.arange(1000.0), np.floor(1000 * 1.01 ** np.arange(5000)))
        x = start + np.sign(end - start) * np.append(steps[steps < far], far)
        y = self.of_atoms(x)
        if np.isinf(end) and np.isfinite(y[-1]) and abs(np.sign(np.diff(y[-100:])).sum()) == 99:
            y = np.append(y, limit(self.function, start, x[-1], x[1], end))
        return float(np.fmin.reduce(y)), float(np.fmax.reduce(y))


def _marks(piece: Piece, count: int) -> Array:
    """Return x all over the copies of a density, most closely where its mass is."""
    outline, size = piece.density.outline, len(piece.shifts)
    z = subdivide(np.sort(outline.points), max(count // min(size, FEW_COPIES) // len(outline), 2))
    return piece.copies.take(np.s_[:: 1 + size // FEW_COPIES, None]).x(z).ravel()


def _spread(values: Array) -> float:
    """Return the range of the middle values, which a pole does not reach, or else of them all."""
    values = np.sort(values[np.isfinite(values)])
    middle = values[values.size // 4 : values.size - values.size // 4]
    return float(np.ptp(middle) or np.ptp(values)) if values.size else 0.0


def _beyond(log_guessed: float, log_rest: float) -> Flaws:
    """Return the flaws of a left tail whose mass is known, but not how it is spread."""
    guessed = -log_guessed < LEVELS
    return Flaws(
        np.array([guessed, 2 - log_rest > LEVELS if log_guessed > -1 else 0 * LEVELS], float)
    )
