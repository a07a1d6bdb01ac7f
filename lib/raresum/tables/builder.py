"""Builds the tables of laws, and adds them up. Each table is built once, and never changed.

A sum is split into halves, so that N equal terms take about log2(N) additions. The additions
on one level of that tree are independent, and are made in batches.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, Protocol, TypeVar

import numpy as np

from raresum import progress
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.atoms import (
    MAX_PAIRS,
    NO_ATOMS,
    ORIGIN,
    Addition,
    Atoms,
    TooRough,
    lattice_step,
    union,
)
from raresum.tables.budget import WorkBudget
from raresum.tables.compaction import compacted
from raresum.tables.convolver import BATCH, Convolver
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import Frame
from raresum.tables.table import ZERO, Loose, Piece, Table

MAX_COPIES = 20_000  # of one density, since every answer reads each of them
CUBE_MARGIN = 4  # ties and the depth may thin the atoms of a square by about so much
TRUE_TOLERANCE = 1e-9  # a table this fine is below any error that a sampler can resolve
LATTICE_WORK = 1e-5  # one multiplication of atoms on a lattice, in the budget's units

T = TypeVar("T")


class Tabulable(Protocol):
    def __hash__(self) -> int: ...

    def table(self, builder: Builder) -> Table: ...


Groups = Sequence[tuple[Tabulable, int]]  # laws, each with its number of copies


class Builder:
    """It raises `TooRough` past its `WorkBudget`, to which `patience` and `hasty` belong."""

    def __init__(self, accuracy: Accuracy, patience: float = 1.0, *, hasty: bool = False) -> None:
        self.accuracy, self.patience = accuracy, patience
        self._made: dict[Hashable, Any] = {}
        self._budget = WorkBudget(accuracy.depth, patience, hasty=hasty)
        self._convolver = Convolver(accuracy, self._budget)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @property
    def tables(self) -> list[Table]:
        """The tables made so far."""
        return [made for made in self._made.values() if isinstance(made, Table)]

    @cached_property
    def accurate(self) -> Builder:
        """A builder of the same depth, whose tables can stand for the truth."""
        if self.accuracy.tolerance <= TRUE_TOLERANCE:
            return self
        return Builder(replace(self.accuracy, tolerance=TRUE_TOLERANCE), self.patience)

    @quiet_numpy
    def table(self, law: Tabulable) -> Table:
        if law not in self._made:
            self._budget.allow_for_a_law()
        return self.once(law, lambda: law.table(self))

    def sum_of(self, groups: Groups) -> Table:
        """Return the sum of so many copies of each law."""
        return self.sums_of([groups])[0]

    def sums_of(self, sums: Sequence[Groups]) -> list[Table]:
        """Return several such sums. Built together, they are faster than one by one."""
        laws = progress.tracked([group for groups in sums for group in groups], " laws")
        powers = iter(self.powers([(self.table(law), copies) for law, copies in laws]))
        return self.totals([[next(powers) for _ in groups] for groups in sums])

    def total(self, tables: Sequence[Table]) -> Table:
        return self.totals([tables])[0]

    def totals(self, sums: Sequence[Sequence[Table]]) -> list[Table]:
        """Add up each list of tables in pairs, level by level."""
        levels, done = [list(tables) or [ZERO] for tables in sums], 0
        steps = sum(len(level) - 1 for level in levels)
        with progress.Bar(" tables") as bar:
            while pairs := [p for own in levels for p in zip(own[::2], own[1::2], strict=False)]:
                added: list[Table] = []
                for start in range(0, len(pairs), BATCH):
                    added += self.add_all(pairs[start : start + BATCH])
                    bar.show(done + len(added), steps)
                done, found = done + len(added), iter(added)
                levels = [
                    [*islice(found, len(own) // 2), *own[len(own) // 2 * 2 :]] for own in levels
                ]
        return [level[0] for level in levels]

    def power(self, table: Table, copies: int) -> Table:
        """Return the sum of so many copies."""
        return self.powers([(table, copies)])[0]

    def powers(self, groups: Sequence[tuple[Table, int]]) -> list[Table]:
        new = [key for key in dict.fromkeys(groups) if key[1] > 1 and key not in self._made]
        if new:
            for table, copies in new:
                self.foresee(table, copies)
            most = self.powers([(table, n - 1 if n % 2 else n // 2) for table, n in new])
            pairs = {
                (table, n): (own, table if n % 2 else own)
                for (table, n), own in zip(new, most, strict=True)
                if (table, n) not in self._made
            }
            self._made.update(zip(pairs, self.add_all(list(pairs.values())), strict=True))
        return [self._made[table, n] if n > 1 else table if n else ZERO for table, n in groups]

    def foresee(self, table: Table, copies: int) -> None:
        """Give up before a costly square of many atoms off any step, if a cube must follow."""
        atoms = table.atoms
        if copies > 2 and len(atoms) ** 3 / 2 > CUBE_MARGIN * MAX_PAIRS and not lattice_step(atoms):
            raise TooRough

    def add(self, first: Table, second: Table) -> Table:
        """Return the sum of two independent laws."""
        return self.add_all([(first, second)])[0]

    @quiet_numpy
    def add_all(self, pairs: Sequence[tuple[Table, Table]]) -> list[Table]:
        """Return the sum of each pair."""
        pairs = [
            (self.compact(a), self.compact(b)) if a.pieces and b.pieces else (a, b)
            for a, b in pairs
        ]
        crossed = [
            (a, b)
            for first, second in pairs
            for a in first.pieces
            for b in second.pieces
            if a.shifts.log_peak + b.shifts.log_peak > -self.accuracy.depth
        ]
        if len(crossed) > 1:
            self._convolver.prepare(crossed)
        return [self._add(first, second) for first, second in pairs]

    def _add(self, first: Table, second: Table) -> Table:
        if first is ZERO or second is ZERO:
            return second if first is ZERO else first
        progress.tick()
        twins = first is second
        log_twice = math.log(2) if twins else 0.0  # twins give each unequal pair twice

        pieces = [
            piece.at(self._add_atoms(piece.shifts, other.atoms).weighted(log_twice))
            for own, other in [(first, second), (second, first)][: 2 - twins]
            for piece in own.pieces
            if len(other.atoms)
        ]
        for index, a in enumerate(first.pieces):
            for b in second.pieces[index if twins else 0 :]:
                shifts = self._add_atoms(a.shifts, b.shifts).weighted(0 if a is b else log_twice)
                if len(shifts):
                    sums = self._convolver.sum_of(a, b)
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

    def _add_atoms(self, first: Atoms, second: Atoms) -> Atoms:
        if first is ORIGIN or second is ORIGIN:
            return second if first is ORIGIN else first
        if not (len(first) and len(second)):
            return NO_ATOMS
        addition = Addition(first, second)
        self._budget.spend(addition.work * LATTICE_WORK)
        self._budget.spend_if_light(addition.work * LATTICE_WORK)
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
                table, pieces=tuple(compacted(table.pieces, self.accuracy, self._budget.spend))
            ),
        )
