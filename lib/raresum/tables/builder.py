"""Builds the tables of laws, and adds them up. Each table is built once, and never changed.

A sum is split into halves, so that N equal terms take about log2(N) additions.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from raresum import progress
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.atoms import MAX_PAIRS, ORIGIN, Addition, Atoms, TooRough, lattice_step, union
from raresum.tables.compaction import compacted
from raresum.tables.convolution import Convolution
from raresum.tables.difference import subtract
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import Frame
from raresum.tables.merge import Merge
from raresum.tables.table import ZERO, Loose, Piece, Table

MAX_COPIES = 20_000  # of one density, since every answer reads each of them
CUBE_MARGIN = 4  # ties and the depth may thin the atoms of a square by about so much
TRUE_TOLERANCE = 1e-9  # a table this fine is below any error that a sampler can resolve

# Work is counted in a convolution's panels times those of its parts: about 30 microseconds each.
LATTICE_WORK = 1e-5  # one multiplication of atoms on a lattice
SMOOTH_WORK = 4000  # what smooth densities need for one addition, however many are added
STEP_BUDGET = 10_000  # past this in one addition, or
TOTAL_BUDGET = 100_000  # past this in all that exceed `SMOOTH_WORK`, a lattice is the faster
# For light tails a lattice costs the same at any depth, whereas each step of a table grows dearer.
LIGHT_BUDGET = 1e6  # over the depth: the work on light tails past which a lattice is the faster
LAW_BUDGET = 1500  # more for each distinct law, which a lattice must read too

T = TypeVar("T")


class Tabulable(Protocol):
    def __hash__(self) -> int: ...

    def table(self, builder: Builder) -> Table: ...


class Builder:
    """It raises `TooRough` past `patience` times the usual budget.

    A `hasty` one also does where tables would serve, but a lattice would be much faster.
    """

    def __init__(self, accuracy: Accuracy, patience: float = 1.0, *, hasty: bool = False) -> None:
        self.accuracy, self.patience = accuracy, patience
        self._made: dict[Hashable, Any] = {}
        self._spent = 0.0
        self._light_budget = LIGHT_BUDGET / accuracy.depth if hasty else math.inf

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @cached_property
    def accurate(self) -> Builder:
        """A builder of the same depth, whose tables can stand for the truth."""
        if self.accuracy.tolerance <= TRUE_TOLERANCE:
            return self
        return Builder(replace(self.accuracy, tolerance=TRUE_TOLERANCE), self.patience)

    @quiet_numpy
    def table(self, law: Tabulable) -> Table:
        if law not in self._made:
            self._light_budget += LAW_BUDGET
        return self.once(law, lambda: law.table(self))

    def sum_of(self, groups: Sequence[tuple[Tabulable, int]]) -> Table:
        """Return the sum of so many copies of each law."""
        laws = progress.tracked(groups, " laws")
        return self.total([self.power(self.table(law), copies) for law, copies in laws])

    def total(self, tables: Sequence[Table]) -> Table:
        with progress.Bar(" tables") as bar:
            level, done = list(tables), 0
            while len(level) > 1:
                sums = []
                for first, second in zip(level[::2], level[1::2], strict=False):
                    sums.append(self.add(first, second))
                    bar.show(done := done + 1, len(tables) - 1)
                level = sums + level[2 * len(sums) :]
        return level[0] if level else ZERO

    def power(self, table: Table, copies: int) -> Table:
        """Return the sum of so many copies."""
        if copies < 2:
            return table if copies else ZERO
        self.foresee(table, copies)
        half = copies // 2 if copies % 2 == 0 else copies - 1
        return self.once(
            (table, copies),
            lambda: self.add(self.power(table, half), self.power(table, copies - half)),
        )

    def foresee(self, table: Table, copies: int) -> None:
        """Give up before a costly square of many atoms off any step, if a cube must follow."""
        atoms = table.atoms
        if copies > 2 and len(atoms) ** 3 / 2 > CUBE_MARGIN * MAX_PAIRS and not lattice_step(atoms):
            raise TooRough

    @quiet_numpy
    def add(self, first: Table, second: Table) -> Table:
        """Return the sum of two independent laws."""
        if first is ZERO or second is ZERO:
            return second if first is ZERO else first
        progress.tick()
        if first.pieces and second.pieces:
            first, second = self.compact(first), self.compact(second)
        twins = first is second
        log_twice = math.log(2) if twins else 0.0  # twins give each unequal pair twice

        pieces = [
            piece.at(self._add_atoms(piece.shifts, other.atoms).weighted(log_twice))
            for own, other in [(first, second), (second, first)][: 2 - twins]
            for piece in own.pieces
        ]
        for index, a in enumerate(first.pieces):
            for b in second.pieces[index if twins else 0 :]:
                shifts = self._add_atoms(a.shifts, b.shifts).weighted(0 if a is b else log_twice)
                if len(shifts):
                    sums = self._convolved(a, b)
                    pieces += [own.at(shifts.weighted(own.shifts.log_mass)) for own in sums]

        loose = first.loose
        if first.loose or second.loose:
            pairs = (first, second), (second, first)
            loose = Loose.joined(own.loose.widened(*other.reach) for own, other in pairs)
        atoms = self._add_atoms(first.atoms, second.atoms)
        return Table(atoms, self._joined(pieces), loose, first.doubt + second.doubt)

    @quiet_numpy
    def mix(self, tables: Sequence[Table], log_weights: Array) -> Table:
        """Return the tables together, each with its weight."""
        parts = [
            table.weighted(float(log_weight))
            for table, log_weight in zip(tables, log_weights, strict=True)
            if log_weight > -np.inf
        ]
        return Table(
            union([part.atoms for part in parts]).above_depth(self.accuracy.depth),
            self._joined([piece for part in parts for piece in part.pieces]),
            Loose.joined(part.loose for part in parts),
            max((part.doubt for part in parts), default=0.0),
        )

    def _spend(self, work: float) -> None:
        if work > SMOOTH_WORK:
            self._spent += work
            if max(work / STEP_BUDGET, self._spent / TOTAL_BUDGET) > self.patience:
                raise TooRough

    def _hasten(self, work: float, *pieces: Piece) -> None:
        if all(piece.is_light for piece in pieces):
            self._light_budget -= work
            if self._light_budget < 0:
                raise TooRough

    def _add_atoms(self, first: Atoms, second: Atoms) -> Atoms:
        if first is ORIGIN or second is ORIGIN:
            return second if first is ORIGIN else first
        addition = Addition(first, second)
        self._spend(addition.work * LATTICE_WORK)
        self._hasten(addition.work * LATTICE_WORK)
        return addition.result().above_depth(self.accuracy.depth)

    def _joined(self, pieces: Sequence[Piece]) -> tuple[Piece, ...]:
        """Join the copies of each density, and drop those that are lighter than the depth."""
        shifts: defaultdict[tuple[Any, Frame], list[Atoms]] = defaultdict(list)
        for piece in pieces:
            shifts[piece.density, piece.frame].append(piece.shifts.above_depth(self.accuracy.depth))
        joined = [Piece(*placed, union(parts)) for placed, parts in shifts.items()]
        if any(len(piece.shifts) > MAX_COPIES for piece in joined):
            raise TooRough
        return tuple(piece for piece in joined if len(piece.shifts))

    def compact(self, table: Table) -> Table:
        if len(table.pieces) == 1:
            return table
        return self.once(
            table,
            lambda: replace(
                table, pieces=tuple(compacted(table.pieces, self.accuracy, self._spend))
            ),
        )

    def _convolved(self, a: Piece, b: Piece) -> list[Piece]:
        """Return the sum of two pieces as they are before their shifts."""
        key = frozenset([(a.density, a.frame), (b.density, b.frame)])
        return self.once(key, lambda: self._convolve(a, b))

    def _convolve(self, a: Piece, b: Piece) -> list[Piece]:
        panels = a.density.edges.size + b.density.edges.size
        if a.frame.sign != b.frame.sign:
            if not (a.frame.bounded or b.frame.bounded):
                self._spend(panels * max(a.density.breaks.size, 1) * max(b.density.breaks.size, 1))
                self._hasten(panels**2, a, b)  # two tables, each with half as many panels
                return subtract(a, b, self.accuracy)
            a, b = (a, self._reversed(b)) if b.frame.bounded else (self._reversed(a), b)
        convolution = Convolution(a, b)
        planned = convolution.edges.size * panels
        self._spend(planned)
        self._hasten(max(planned, panels**2 / 2), a, b)
        piece = convolution.tabulated(self.accuracy)
        if piece.density.breaks.size or piece.density.modes.size > 1:
            self._spend(piece.density.edges.size * panels - planned)
        return [piece]

    def _reversed(self, piece: Piece) -> Piece:
        """Return a bounded piece in the frame that starts from its other end."""
        frame = Frame(piece.frame.end, piece.frame.start, -piece.frame.unit)
        found = self.once(
            ("reversed", piece.density, frame),
            lambda: Merge([piece.at(ORIGIN)], frame).tabulated(self.accuracy),
        )
        assert found is not None
        return found
