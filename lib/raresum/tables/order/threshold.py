r"""The sum of the r greatest terms, where all of them lie in one frame and are smooth there.

Given that the least of them is v, the other r - 1 are independent, each cut off below v. Their
excess over v is an ordinary sum. It is tabulated at a few v, and interpolated between them. The
density of the total, r v plus the excess, is then one integral over v.

The excess is held as u: on a ray that points up, its logarithm, and otherwise the log-odds of its
share of the most that it can be. In those coordinates its kinks do not move with v.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import comb, log

import numpy as np

from raresum.numerics.arrays import (
    Array,
    Indices,
    distinct,
    log_difference,
    log_shares,
    log_sum,
    quiet_numpy,
    subdivide,
)
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import FINE
from raresum.tables.atoms import ORIGIN, TooRough
from raresum.tables.builder import Builder
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING, Accuracy
from raresum.tables.flaws import Flaws
from raresum.tables.frame import Frame
from raresum.tables.merge import Merge
from raresum.tables.order.reader import Reader
from raresum.tables.reweight import piece_of
from raresum.tables.survey import Source
from raresum.tables.table import ZERO, Piece, Table

LOOSER = 10.0  # than the result's tolerance, that of the excess's tables, which are integrated
RESIDUAL = 100.0  # and that of a residual across v, which overstates the error
MAX_PANELS = 24  # across v
FLOOR = -1e5  # a log-density below this is as good as that of no mass, and can be interpolated
LADDER = np.array([-200.0, -60, -20, -6, -2, 0, 2, 6, 20, 60, 200])  # first edges of the integral
BATCH = 200  # integrals taken at once


@dataclass(frozen=True)
class Entrant:
    """`copies` of a term, of which `piece` lies in the frame and exp(`log_below`) lies below it."""

    copies: int
    log_below: float
    piece: Piece | None


@quiet_numpy
def top_sum(entrants: Sequence[Entrant], r: int, frame: Frame, accuracy: Accuracy) -> Piece | None:
    """Return the density of the sum of the `r` greatest, with no term above the frame."""
    least = _Least(entrants, frame)
    weight = partial(least.log_density, r - 1)
    pivot = piece_of(weight, Source(weight), frame, accuracy, marks=least.reader.marks)
    if pivot is None or r == 1:
        return pivot
    joint = _Pair(least) if r == 2 else _Interpolated(least, pivot, r - 1, accuracy)
    total = _Total(joint, pivot.density, r, frame, accuracy.in_integrals)
    marks = np.concatenate([least.reader.marks, least.reader.marks - log(r), pivot.density.edges])
    breaks = np.log(np.arange(1, r) / np.arange(r - 1, 0, -1)) if frame.bounded else NOTHING
    if frame.sign < 0:
        marks = np.append(marks, pivot.density.outline.points - log(r))
    found = piece_of(total, Source(total), frame.scaled(r), accuracy, marks=marks, breaks=breaks)
    return found and replace(found, density=found.density.with_flaws(Flaws.throughout(joint.error)))


class _Least:
    """The chances that one term is at v, so many are above it, and the others are below."""

    def __init__(self, entrants: Sequence[Entrant], frame: Frame) -> None:
        self.frame, self.inside = frame, [own for own in entrants if own.piece]
        self.reader = Reader(
            [Table(pieces=(own.piece,)) for own in self.inside if own.piece], frame
        )
        self.log_outside = sum(own.copies * own.log_below for own in entrants if not own.piece)

    def read(self, v: Array) -> Array:
        density, below, above = self.reader(v)
        lower = np.array([[own.log_below] for own in self.inside])
        return np.array([density, np.logaddexp(below, lower), above])

    def log_density(self, above: int, v: Array) -> Array:
        """Return the log-density of v, with so many terms `above` it."""
        states = np.full((2, above + 1, v.size), -np.inf)  # before and after v's own term is met
        states[0, 0] = self.log_outside
        for own, read in zip(self.inside, self.read(v).swapaxes(0, 1), strict=True):
            new = np.full_like(states, -np.inf)
            for chosen in range(min(own.copies, above) + 1):
                plain, pivotal = log_ways(own.copies, chosen, *read)
                old, target = states[:, : above + 1 - chosen], new[:, chosen:]
                target[:] = np.logaddexp(target, old + plain)
                target[1] = np.logaddexp(target[1], old[0] + pivotal)
            states = new
        return states[1, above]


def log_ways(copies: int, chosen: int, density: Array, below: Array, above: Array) -> Array:
    """Return the log-chance that `chosen` copies are above v and the rest below: all, or all but
    one that is at v."""
    rest = copies - chosen
    ways = log(comb(copies, chosen)) + (chosen * above if chosen else 0 * np.nan_to_num(above))
    pivotal = ways + np.log(rest) + density + ((rest - 1) * below if rest > 1 else 0)
    return np.array([ways + (rest * below if rest else 0), pivotal])


def _above(frame: Frame, v: Array | float, u: Array) -> tuple[Array, Array]:
    """Return the z of a term whose excess over v is u, and ln |dz/du|."""
    part, rest = log_shares(u)
    if frame.sign < 0:
        return v + rest, part
    if not frame.bounded:
        z = np.logaddexp(v, u)
        return z, u - z
    before, room = log_shares(np.asarray(v))
    gap = np.logaddexp(before, room + part)
    return gap - room - rest, part - gap


def _excess(frame: Frame, v: float, z: Array) -> Array:
    """Invert `_above`."""
    if frame.sign < 0:
        return log_difference(v, z) - z
    return log_difference(z, v) - (np.logaddexp(0, v) if frame.bounded else 0)


class _Pair:
    """The joint log-density of v and u when one term is above v, which needs no table."""

    error, edges = 0.0, NOTHING

    def __init__(self, least: _Least) -> None:
        self.least = least

    def __call__(self, v: Array, u: Array) -> Array:
        least, copies = self.least, np.array([[own.copies] for own in self.least.inside])
        z, stretch = _above(least.frame, v, u)
        density, below, _ = least.read(v)
        rates = np.log(copies) + density - below
        # The rate at v of all but one copy of each term, summed from both sides of its row.
        padded = np.pad(rates, [(1, 1), (0, 0)], constant_values=-np.inf)
        sides = np.logaddexp.accumulate(padded)[:-2], np.logaddexp.accumulate(padded[::-1])[-3::-1]
        others = np.logaddexp(np.logaddexp(*sides), np.log(copies - 1) + density - below)
        top = log_sum(np.log(copies) + least.reader(z)[0] - below + others)
        found = top + (copies * below).sum(axis=0) + least.log_outside + stretch
        return np.where(np.isnan(found), -np.inf, found)


class _Interpolated:
    """The joint log-density of v and u, from tables of the excess at the nodes of panels in v."""

    def __init__(self, least: _Least, pivot: Piece, above: int, accuracy: Accuracy) -> None:
        self.least, self.above, self.error = least, above, 0.0
        self.pivot, self.log_mass = pivot.density.curve, pivot.shifts.log_mass
        self.accuracy = Accuracy(1.5 * accuracy.depth, LOOSER * accuracy.tolerance)
        panels, work = [], [tuple(pivot.density.outline.ends)]
        while work:
            left, right = work.pop(0)
            v = FINE.points(np.array([left]), np.array([right]))[:, 0]
            tables = self._tables(v)
            residual = self._residual(v, tables, accuracy)
            if residual > RESIDUAL * accuracy.tolerance and len(panels) + len(work) < MAX_PANELS:
                middle = float(np.clip(pivot.density.outline.left_foot, left, right))
                middle = (
                    middle if left < middle < right and not panels + work else (left + right) / 2
                )
                work += [(left, middle), (middle, right)]
                continue
            self.error = max(self.error, residual * (residual > RESIDUAL * accuracy.tolerance))
            panels.append((left, right, [(own.curve, shift) for own, shift in tables]))
        panels.sort(key=lambda panel: panel[0])
        self.edges = np.array([panels[0][0], *(right for _, right, _ in panels)])
        self.curves = [curves for *_, curves in panels]
        del self.least

    def _residual(self, v: Array, tables: list[tuple[Density, float]], accuracy: Accuracy) -> float:
        u = [subdivide(own.outline.points, 3) + shift for own, shift in tables[::4]]
        values = np.maximum([own.curve(np.concatenate(u) - shift) for own, shift in tables], FLOOR)
        weights = (values + self.pivot(v)[:, None]).max(axis=0) + self.log_mass
        slight = np.exp(-accuracy.depth - weights) / accuracy.tolerance
        return float((FINE.residual(values) / (1 + slight)).max())

    def _tables(self, v: Array) -> list[tuple[Density, float]]:
        """Return the density of the excess at each v, and what makes its z into u."""
        builder, nodes = Builder(self.accuracy, patience=np.inf), range(v.size)
        # Each state has the log-chance of reaching it, and the excess so far, at every node.
        states = {(False, 0): (np.zeros(v.size), [ZERO] * v.size)}
        inside, read = self.least.inside, self.least.read(v).swapaxes(0, 1)
        for index, own in enumerate(inside):
            single = [self._beyond(own, point) for point in v]
            later = sum(other.copies for other in inside[index + 1 :])
            arrivals: dict[tuple[bool, int], list[tuple[Array, list[Table]]]] = {}
            for chosen in range(min(own.copies, self.above) + 1):
                ways = log_ways(own.copies, chosen, *read[index])
                for (met, count), (chances, tables) in states.items():
                    targets = [
                        ((met or pivotal, count + chosen), chances + ways[int(pivotal)])
                        for pivotal in (False, True)[: 1 + (not met and chosen < own.copies)]
                        if 0 <= self.above - count - chosen <= later - (not (met or pivotal))
                    ]
                    if targets:
                        powers = builder.powers([(table, chosen) for table in single])
                        sums = builder.add_all(list(zip(tables, powers, strict=True)))
                        for target, reached in targets:
                            arrivals.setdefault(target, []).append((reached, sums))
            states = {}
            for state, ways_in in arrivals.items():
                chances = np.maximum([reached for reached, _ in ways_in], 1e3 * FLOOR)
                total = log_sum(chances)
                mixed = [
                    builder.mix([sums[i] for _, sums in ways_in], chances[:, i] - total[i])
                    if state[1] and len(ways_in) > 1
                    else ways_in[0][1][i]
                    for i in nodes
                ]
                states[state] = total, mixed
        return [self._single(table) for table in states[True, self.above][1]]

    def _beyond(self, own: Entrant, v: float) -> Table:
        """Return the law of one term's excess, given that it is above v."""
        assert own.piece is not None
        frame, density = self.least.frame, own.piece.density
        unit = Frame(0.0, np.inf if frame.sign > 0 and not frame.bounded else 1.0, 1.0)
        shares = own.piece.log_shares(np.array([v]))[1, 0]

        def log_density(u: Array) -> Array:
            z, stretch = _above(frame, v, u)
            return density.curve(z) + stretch - shares

        marks = distinct(_excess(frame, v, np.append(subdivide(density.edges, 2), density.modes)))
        ends = marks[[0, -1]] if marks.size else np.full(2, v * (unit.end > 1))
        ladder = 2.0 ** np.arange(np.log2(self.accuracy.depth) + 3)
        marks = np.concatenate([marks, ends[0] - ladder, ends, ends[1] + ladder])
        found = piece_of(log_density, Source(log_density), unit, self.accuracy, marks=marks)
        if found is None:
            raise TooRough
        return Table(pieces=(found.at(ORIGIN),))

    def _single(self, table: Table) -> tuple[Density, float]:
        piece = table.pieces[0]
        if len(table.pieces) > 1:
            merged = Merge(table.pieces, piece.frame).tabulated(self.accuracy)
            assert merged is not None
            piece = merged
        return piece.density, 0.0 if piece.frame.bounded else piece.frame.log_unit

    def __call__(self, v: Array, u: Array) -> Array:
        found, inside = self.pivot(v) + self.log_mass, np.clip(v, *self.edges[[0, -1]])
        panel = np.clip(self.edges.searchsorted(inside) - 1, 0, self.edges.size - 2)
        for index in np.unique(panel):
            own, (left, right) = panel == index, self.edges[index : index + 2]
            at = u[own]
            values = np.maximum([curve(at - shift) for curve, shift in self.curves[index]], FLOOR)
            gaps = (2 * inside[own] - left - right) / (right - left) - FINE.nodes[:, None]
            weights = _BARYCENTRIC / np.where(gaps == 0, 1e-100, gaps)
            blend = np.einsum("ij,ij->j", weights, values) / weights.sum(axis=0)
            found[own] += np.minimum(blend, values.max(axis=0) + 1)  # far down, it may swing
        return found


_BARYCENTRIC = (-1.0) ** np.arange(FINE.nodes.size)[:, None]
_BARYCENTRIC[[0, -1]] /= 2


@dataclass(frozen=True)
class _Total:
    """The log-density of the mean of the r terms, in their own frame.

    At each mean, y is the log-odds of the excess's share of the most that it can then be.
    """

    joint: _Pair | _Interpolated
    pivot: Density
    r: int
    frame: Frame
    tolerance: float

    @quiet_numpy
    def __call__(self, z: Array) -> Array:
        return np.concatenate(
            [self._integral(batch) for batch in np.array_split(z, 1 + z.size // BATCH)]
        )

    def _integral(self, z: Array) -> Array:
        def log_integrand(row: Indices, y: Array) -> Array:
            v, u, stretch = np.broadcast_arrays(*self._split(z[row], y))
            return self.joint(v.ravel(), u.ravel()).reshape(y.shape) + stretch

        marks = np.concatenate([self.pivot.outline.points, self.pivot.modes[1:]])
        edges = np.hstack([self._crossings(z[:, None], marks), np.tile(LADDER, (z.size, 1))])
        edges[~np.isfinite(edges)] = 0
        return integrate(log_integrand, edges, self.tolerance).log_totals

    def _split(self, z: Array, y: Array) -> tuple[Array, Array, Array | float]:
        """Return v, u and ln |d(v, u) / d(z, y)|."""
        part, rest = log_shares(y)
        most = log(1 - 1 / self.r)  # the mean's greatest share of the way from v to the top
        if self.frame.sign < 0:
            return z - np.log1p(-np.exp(most + part)), y, 0.0
        if not self.frame.bounded:
            return z + rest, z + log(self.r) + part, 0.0
        before, room = log_shares(z)
        length = np.minimum(before, most)
        gap = np.logaddexp(log_difference(before, most), length + rest)
        spare = np.logaddexp(log_difference(most, before), length + rest)
        stretch = before + rest + most + np.log1p(-np.exp(length + part)) - gap - spare
        return gap - room, length + part - spare, stretch

    def _crossings(self, z: Array, v: Array) -> Array:
        """Return the y at which the least term is v, and those of the excess's kinks."""
        most = log(1 - 1 / self.r)
        if self.frame.sign > 0 and not self.frame.bounded:
            return log_difference(z, v) - v
        kinks = np.tile(np.log(np.arange(1, self.r - 1) / self.r), (z.size, 1))
        if self.frame.sign < 0:
            length, way = most, log_difference(0.0, z - v)
        else:
            before, room = log_shares(z)
            length, way = np.minimum(before, most), log_difference(0.0, room - log_shares(v)[1])
        way = np.hstack([way, kinks])
        return way - log_difference(length, way)
