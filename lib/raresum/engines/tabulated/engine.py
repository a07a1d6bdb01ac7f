"""The engine that reads a law's tables, and goes to deeper ones where a question needs them.

The depths form a fixed ladder, and each answer comes from the first rung that holds it. So it
does not depend on what was asked before.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from raresum import progress
from raresum.engines import errors
from raresum.engines.protocol import AIM, FLOAT_DEPTH, Computable, Engine, Reading, Value
from raresum.engines.smoothing.grain import grain_of
from raresum.engines.tabulated.expectation import LEAK, Expectation
from raresum.engines.tabulated.offsets import BLUR, are_exact, is_crowded, is_far
from raresum.engines.tabulated.quantiles import quantiles
from raresum.numerics.arrays import Array, Mask, log_shares, log_sum, quiet_numpy
from raresum.numerics.ties import TIE
from raresum.payoffs import Composed, Payoff, Tail
from raresum.tables.atoms import NO_ATOMS, TooRough
from raresum.tables.builder import Builder
from raresum.tables.density import MAX_DEPTH
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import END_Z
from raresum.tables.moments import spread_of
from raresum.tables.table import Piece, Table

FEWEST_SHARES = 10  # each table gets a share of the error: one for each term, but at least these
# Past so many terms, every table but the last few is integrated against a smooth one. That leaves
# under this share of its tolerance in the result, as tests/engines/test_averaging.py measures.
MANY_TERMS, SUMMED = 30, 2e-3
FINEST, COARSEST = 1e-11, 1e-3  # tolerances: finer is rounding, and coarser saves nothing
USUAL_DEPTH = 35.0  # answers down to about 1e-15 come from the first rung
DEEPER = 3.0  # the ratio of each rung's depth to the last
LIGHT_TAIL = 3.0  # a tail that falls faster than this power leaves its variance within a table
SETTLED = 0.01  # a log-density that still moves by more on its way to an end has no finite limit
SLACK = 10.0  # a check fails when it is off by so many times the error aimed at


@dataclass(frozen=True)
class Rung:
    """A table, and by how much it misses the facts that are known without it.

    If it `is_blurred`, rounding may have moved a density by a notable share of its width. If it
    `is_garbled`, rounding has done more: joined its atoms, or moved offsets that then cancelled.
    """

    table: Table
    accuracy: Accuracy
    inconsistency: float
    is_blurred: bool
    is_garbled: bool


class _Found(NamedTuple):
    """Answers from one rung. They rest on probabilities of exp(-`levels`)."""

    values: Array
    levels: Array
    flawed: Array
    loose: Mask


Read = Callable[[Table, Array], _Found]


def _share(error: float, terms: float) -> float:
    """Return each table's tolerance."""
    each = error / max(terms, FEWEST_SHARES)
    return max(each, min(each / SUMMED, AIM)) if terms > MANY_TERMS else each


class Tabulated(Engine):
    """`error` is the relative error to aim at. It raises `TooRough` past its `patience`."""

    patience, hasty = 1.0, False

    def __init__(self, law: Computable, error: float = AIM) -> None:
        self.law, self.error = law, error
        self.tolerance = float(np.clip(_share(error, law.size), FINEST, COARSEST))
        self._first_depth = USUAL_DEPTH - 3 * float(np.log(self.tolerance))
        self._leak = LEAK * law.size
        self._rungs: dict[int, Rung | None] = {}

    def depth(self, number: int) -> float:
        return min(self._first_depth * DEEPER**number, MAX_DEPTH)

    def rung(self, number: int) -> Rung:
        if number not in self._rungs:
            accuracy = Accuracy(self.depth(number), self.tolerance)
            try:
                builder = Builder(accuracy, self.patience, hasty=self.hasty)
                with progress.Bar(" tables"):
                    table = builder.table(self.law)
                self._rungs[number] = self._checked(table, builder)
            except (TooRough, ArithmeticError):
                self._rungs[number] = None
        if (rung := self._rungs[number]) is None:
            raise TooRough
        return rung

    def _checked(self, table: Table, builder: Builder) -> Rung:
        if self.law.has_atoms and (grain := grain_of(table)):
            table = replace(table, doubt=table.doubt + grain)
        missed, blurred = self._inconsistency(table), is_far(table)
        cancelled = missed > 0 and not blurred and any(map(is_far, builder.tables))
        garbled = cancelled or is_crowded(table, self.law)
        if (blurred or garbled) and are_exact(builder.tables):
            blurred = garbled = False
        return Rung(table, builder.accuracy, missed, blurred, garbled)

    @quiet_numpy
    def _inconsistency(self, table: Table) -> float:
        """Hold the table against the total mass, and the mean and variance that its parts give."""
        misses = [abs(table.log_mass), *map(_mass_past_the_ends, table.pieces)]
        rays = [piece.density.curve.slopes[1] for piece in table.pieces if not piece.frame.bounded]
        light = max(rays, default=-np.inf) < -LIGHT_TAIL and not table.loose
        known = self.law.known_spread if light and table.log_mass > -np.inf else None
        if known and 0 < known.variance < np.inf:
            mean, variance = spread_of(table, self.tolerance)
            # Far from 0, a float's own rounding is a share of the spread.
            rounding = TIE * abs(known.mean) / np.sqrt(known.variance) + known.error
            misses += [
                abs(mean - known.mean) / np.sqrt(known.variance) - rounding,
                abs(variance / known.variance - 1) - rounding,
            ]
        worst = float(np.nanmax(misses))
        return worst if worst > SLACK * self.error else 0.0

    @quiet_numpy
    def _read(self, read: Read, asked: Array, limit: float, *, at_places: bool = True) -> Reading:
        """Answer each question from the first rung that holds it, down to exp(-limit).

        Questions `at_places` are about the densities at the values `asked`.
        """
        values, wanted = np.full(asked.size, np.nan), np.zeros(asked.size, int)
        causes = [errors.SHALLOW, errors.FLAWED, errors.LOOSE, errors.INCONSISTENT]
        causes += [errors.ROUNDED, errors.ROUGH]
        found_errors, number = np.zeros((len(causes), asked.size)), 0
        while (wanted >= number).any():
            if (now := wanted == number).any():
                try:
                    rung = self.rung(number)
                except TooRough:
                    if not number:
                        raise
                    found_errors[-1, wanted >= number] = found_errors[0, wanted >= number] * 1.01
                    break
                found = read(rung.table, asked[now])
                levels = np.minimum(found.levels, limit)
                shallow = self._leak * np.exp(levels - rung.accuracy.depth)
                seen = found.levels < limit  # past the limit, only the depth matters
                flawed = np.where(seen | (limit > FLOAT_DEPTH), found.flawed + rung.table.doubt, 0)
                loose = np.exp(np.where(found.loose, rung.table.loose.log_mass + levels, -np.inf))
                values[now] = found.values
                missed = seen * rung.inconsistency * _leverage(levels)
                found_errors[:4, now] = shallow, flawed, loose, missed
                if rung.is_garbled:
                    found_errors[4, now] = np.inf
                elif rung.is_blurred and at_places:
                    found_errors[4, now] = seen * _blur(read, rung.table, asked[now])
                deeper = (shallow > self.error / SLACK) & (rung.accuracy.depth < MAX_DEPTH)
                deeper |= (loose > self.error) & (rung.accuracy.depth < FLOAT_DEPTH)
                # Past a table's end, its straight continuation falls too slowly, if anything.
                needed = np.where(found.levels < limit, levels, np.minimum(levels, FLOAT_DEPTH))
                skip = np.floor(np.log(needed / rung.accuracy.depth) / np.log(DEEPER))
                skip = np.nan_to_num(np.clip(skip, 0, None)) * np.isfinite(found.levels)
                top = np.ceil(np.log(MAX_DEPTH / self._first_depth) / np.log(DEEPER))
                wanted[now] = np.where(deeper, np.minimum(number + 1 + skip, top), -1)
            number += 1
        totals = np.nan_to_num(found_errors.sum(axis=0), nan=np.inf, posinf=np.inf)
        return Reading(values, totals, causes[found_errors[:, totals.argmax()].argmax()])

    @staticmethod
    def _tails(table: Table, x: Array, side: Any, closed: bool) -> _Found:
        """Read the tail below (0) or above (1) each x. The atom at x is below if `closed`."""
        tails, wrong = table.log_tails(x, closed=closed)
        column = np.arange(x.size)
        own = np.array(log_shares(tails[0] - tails[1]))[side, column]
        flawed = np.nan_to_num(np.exp(wrong - tails))[side, column]
        return _Found(own, -own, flawed, (x >= table.loose.low) & (x <= table.loose.high))

    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        return self._read(
            lambda table, x: self._tails(table, x, int(upper), closed != upper), x, depth
        )

    def log_mass(self, x: Array) -> Reading:
        def read(table: Table, x: Array) -> _Found:
            values = table.atoms.log_mass_at(x) - table.log_mass
            # A smoothed part holds most of its atoms as a density.
            hidden = (x > self.law.lower) & (x < self.law.upper) & (grain_of(table) is not None)
            levels = np.where(hidden, 0, np.minimum(-values, FLOAT_DEPTH))
            loose = (x >= table.loose.low) & (x <= table.loose.high)
            return _Found(values, levels, np.where(hidden, np.inf, 0), loose)

        return self._read(read, x, FLOAT_DEPTH, at_places=False)

    def log_density(self, x: Array, *, depth: float) -> Reading:
        def read(table: Table, x: Array) -> _Found:
            # The density, that of z (on which its depth rests), and its absolute error.
            logs = np.full((3, x.size), -np.inf)
            for piece in table.pieces:
                density, copies = piece.density, piece.copies.take(np.s_[:, None])
                for stretch, z in piece.slabs(x):
                    at, finite = x[stretch], np.clip(z, -END_Z, END_Z)
                    # At a seam between two pieces, the one above it counts.
                    inside = (at >= copies.lower) & (
                        (at < copies.upper) | (at == copies.upper) & (at == self.law.upper)
                    )
                    level = density.curve(finite)
                    weights = np.where(inside, piece.shifts.log_masses[:, None], -np.inf)
                    own = level + weights - piece.frame.log_jacobian(finite)
                    level = np.where(np.isfinite(z), level, 0)
                    wrong = own + np.log(density.flaws.at(z > density.outline.peak, level))
                    if (at_end := inside & np.isinf(z)).any():
                        before = density.curve(finite / 2) - piece.frame.log_jacobian(finite / 2)
                        limit, doubt = _limit(own, before + weights)
                        own = np.where(at_end, limit, own)
                        wrong = np.where(at_end, np.logaddexp(wrong, doubt), wrong)
                    parts = np.array([own, level + weights, wrong])
                    total = np.where(np.isposinf(parts).any(1), np.inf, log_sum(parts, axis=1))
                    logs[:, stretch] = np.logaddexp(logs[:, stretch], total)
            # A gap within the bulk of the law is no matter of depth.
            nearer = (
                table.log_tails(x, closed=True)[0].min(axis=0)
                if (logs[0] == -np.inf).any()
                else 0 * x
            )
            gap = (logs[0] == -np.inf) & (nearer > -FLOAT_DEPTH)
            levels = np.where(gap, FLOAT_DEPTH, -logs[1])
            loose = (x >= table.loose.low) & (x <= table.loose.high)
            return _Found(
                logs[0] - table.log_mass, levels, np.nan_to_num(np.exp(logs[2] - logs[0])), loose
            )

        return self._read(read, x, depth)

    def quantile(self, log_odds: Array) -> Reading:
        def read(table: Table, log_odds: Array) -> _Found:
            x = quantiles(table, log_odds)
            tails = self._tails(table, x, (log_odds > 0).astype(int), closed=True)
            return tails._replace(values=x, levels=np.abs(log_odds))

        return self._read(read, log_odds, MAX_DEPTH, at_places=False)

    @quiet_numpy
    def expectation(self, payoff: Payoff) -> Value:
        found, rung = self.integrated(payoff)
        if (value := found.value).infinite:
            if rung.inconsistency:
                raise TooRough
            return value
        missed = rung.inconsistency * float(_leverage(min(abs(value.log_abs), FLOAT_DEPTH)))
        doubts = {value.cause: value.error, errors.INCONSISTENT: missed}
        # An event is placed on the table exactly, whereas a function sees rounded sums.
        if rung.is_garbled:
            doubts[errors.ROUNDED] = np.inf
        elif rung.is_blurred if isinstance(payoff, Tail) else is_far(rung.table):
            moved = Expectation(rung.table, _nudged(payoff), rung.accuracy, self.law.support())
            change = moved.sign * value.sign * np.exp(moved.log_abs - value.log_abs) - 1
            doubts[errors.ROUNDED] = doubts.get(errors.ROUNDED, 0) + float(
                np.nan_to_num(abs(change))
            )
        return value._replace(error=sum(doubts.values()), cause=max(doubts, key=doubts.__getitem__))

    def integrated(self, payoff: Payoff, or_raise: bool = False) -> tuple[Expectation, Rung]:
        """Return a payoff's integral on the first rung that holds it, and that rung.

        If that rung is too rough, it is the integral on the last one before, `or_raise`.
        A payoff that is 0 all over that one always raises.
        """
        number, rung = 0, self.rung(0)
        while True:
            found = Expectation(rung.table, payoff, rung.accuracy, self.law.support())
            if not rung.accuracy.depth < min(found.wanted_depth, MAX_DEPTH):
                return found, rung
            number += 1
            while self.depth(number) < min(found.least_depth, MAX_DEPTH):
                number += 1
            try:
                rung = self.rung(number)
            except TooRough:
                unseen = found.log_gross == -np.inf  # the payoff may begin past this rung
                if unseen or (or_raise and not found.value.error < self.error):
                    raise
                return found, rung


class Hasty(Tabulated):
    """The first resort, for a law that a lattice can take over."""

    hasty = True


class Patient(Tabulated):
    """The last resort: it builds the tables on which another gave up, for about a minute."""

    patience = 20.0

    def __init__(self, other: Tabulated) -> None:
        super().__init__(other.law, other.error)
        self._other = other

    def rung(self, number: int) -> Rung:
        try:
            return self._other.rung(number)
        except TooRough:
            return super().rung(number)


def _mass_past_the_ends(piece: Piece) -> float:
    """Return what a table's straight continuation holds, which should be nothing."""
    curve = piece.density.curve
    return float(
        np.exp(curve(curve.edges[[0, -1]]) + piece.shifts.log_mass) @ (1 / np.abs(curve.slopes))
    )


def _leverage(levels: Array | float) -> Array:
    """Return by how much a tail of exp(-levels) magnifies an error in the mean or the variance."""
    return 2 + 2 * np.maximum(levels, 0)


def _blur(read: Read, table: Table, x: Array) -> Array:
    """Return the relative change of what the densities give, if rounding has moved them."""
    densities = replace(table, atoms=NO_ATOMS)
    own, *moved = (read(densities, x * (1 + way * BLUR)).values for way in (0, -1, 1))
    return np.nan_to_num(np.abs(np.expm1(np.array(moved) - own)), posinf=np.inf).max(axis=0)


def _nudged(payoff: Payoff) -> Payoff:
    if isinstance(payoff, Tail):
        return replace(payoff, threshold=payoff.threshold * (1 + BLUR))
    return Composed(payoff, lambda s: s * (1 + BLUR), payoff.jumps / (1 + BLUR))


def _limit(last: Array, before: Array) -> tuple[Array, Array]:
    """Return the log-density at an end, and that of its error, from two values on the way there."""
    drift = np.nan_to_num(last - before)
    settles = np.abs(drift) < SETTLED
    return (
        np.where(settles, last, np.sign(drift) * np.inf),
        np.where(settles, last + np.log(2 * np.abs(drift)), -np.inf),
    )
