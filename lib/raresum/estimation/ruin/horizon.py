"""Ruin by a date: which tables Seal's formula reads, how deep they go, and how far it holds."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from raresum.engines import errors
from raresum.engines.protocol import AIM
from raresum.estimation.ruin.seal import Insurer, Seal
from raresum.laws.base import Law
from raresum.laws.compound import compound
from raresum.laws.counts import MAX_MEAN
from raresum.laws.record_fall import too_rough
from raresum.numerics.arrays import LOWEST, quiet_numpy
from raresum.payoffs import above
from raresum.tables.atoms import Atoms, TooRough, union
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.rounding import Rounder
from raresum.tables.table import Table

DEPTHS = 65.0, 200.0, 800.0, 3000.0  # of the tables, in nats: the first that holds the value serves
TOLERANCE = 1e-8  # of each table. Its errors average out in the sums that are made of it
MARGIN = 5.0  # nats by which what a table leaves out must be less than the error aimed at
ENOUGH = 0.2  # of rtol: an error at which the work on grids and far dates stops
SHORTER = 3e3, 1e5, MAX_MEAN  # expected numbers of claims, by which ruin may be all but ruin ever
SIZES = 2 ** np.arange(8, 16)  # of the grids of rounded claims, which are tried in turn
MAX_WORK = 1e11  # multiplications on the grids of one size: some ten seconds
GRID_RTOL = 1e-4  # grids are quick down to this tolerance
COARSEST = 4  # mean claims in a step of the coarsest grid that resolves them
RESOLVED = 8  # steps of a grid that resolve the reserve, or the premiums up to the horizon

UNRESOLVED = "the claims are too rough for the finest grid"
TOO_LONG = "it is only known to lie below ruin at any time, and above that by an earlier date"
SLOW_SERIES = "the claims are too rough for the sum over their number"


class Chance(NamedTuple):
    """The logarithm of a probability, its relative error, and the chief cause of that."""

    log_value: float
    error: float
    cause: str

    @classmethod
    def between(cls, low: "Chance", high: "Chance", cause: str) -> "Chance":
        """Return the middle of two bounds."""
        gap = abs(math.tanh((high.log_value - max(low.log_value, LOWEST)) / 2))
        causes = {cause: gap} | {own.cause: own.error for own in (low, high)}
        middle = float(np.logaddexp(low.log_value, high.log_value)) - math.log(2)
        return cls(middle, gap + max(low.error, high.error), max(causes, key=causes.__getitem__))


def tail(law: Law, threshold: float) -> Chance:
    found = law.value_of(above(threshold))
    return Chance(found.log_abs, found.error + AIM, found.cause)


def ruin_by(claims: Law, insurer: Insurer, rtol: float, ever: Callable[[], Chance]) -> Chance:
    """`ever` gives ruin at any time, which bounds that by a far date from above."""
    found = []
    for count in SHORTER:
        if insurer.expected > 10 * count or insurer.expected > count == SHORTER[-1]:
            sooner = _ruin(claims, insurer._replace(horizon=count / insurer.rate), rtol)
            found.append(Chance.between(sooner, ever(), TOO_LONG))
            # Where an earlier date is the larger error, a later one would do no better.
            if found[-1].error < max(1.5 * sooner.error, ENOUGH * rtol) or sooner.error > rtol:
                break
    else:
        if insurer.expected <= SHORTER[-1]:
            found.append(_ruin(claims, insurer, rtol))
    return min(found, key=lambda own: own.error)


@quiet_numpy
def _ruin(claims: Law, insurer: Insurer, rtol: float) -> Chance:
    if not insurer.premium:
        return _at_the_horizon(claims, insurer)
    for depth in DEPTHS:
        best = _best(claims, insurer, Builder(Accuracy(depth, TOLERANCE)), rtol)
        missing = _missing(best, insurer, depth)
        if missing < max(AIM, min(best.error, rtol / 100)):
            break
    if missing > max(AIM, best.error):
        return best._replace(error=float(best.error + missing), cause=errors.SHALLOW)
    return best


def _missing(found: Chance, insurer: Insurer, depth: float) -> float:
    """Return the share of a value that tables of this depth may leave out."""
    return float(np.exp(math.log1p(insurer.expected) + MARGIN - depth - found.log_value))


def _best(claims: Law, insurer: Insurer, builder: Builder, rtol: float) -> Chance:
    """Return the first answer that is good enough or calls for deeper tables, or else the best."""
    found = []
    for own in _attempts(claims, insurer, builder, rtol):
        found.append(own)
        if own.error < 2 * ENOUGH * rtol or _missing(own, insurer, builder.accuracy.depth) > rtol:
            break
    if not found:
        raise too_rough(claims)
    return min(found, key=lambda own: own.error)


def _at_the_horizon(claims: Law, insurer: Insurer) -> Chance:
    """Bound ruin by the chances that all the claims exceed the barrier, and the reserve."""
    total = compound(stats.poisson(insurer.expected), claims)
    low, high = tail(total, insurer.barrier), tail(total, insurer.reserve)
    return Chance.between(low, high, UNRESOLVED)


def _attempts(claims: Law, insurer: Insurer, builder: Builder, rtol: float) -> Iterator[Chance]:
    """Yield the answers by tables and by grids, first the one that is likely the faster."""
    try:
        table = claims.usable_table(builder, high=2 * insurer.barrier)
    except TooRough:
        return
    # A claim of 0 is no claim, and an atom past the barrier may as well lie on it.
    atoms, top = table.atoms, insurer.barrier
    kept = atoms[(atoms.values > 0) & (atoms.values <= top)]
    beyond = Atoms.single(top, atoms.log_tails(np.array(top), closed=True)[1])
    table = replace(table, atoms=union([kept, beyond]))
    if table.log_mass == -np.inf:
        yield Chance(-np.inf, 0.0, "")
        return
    positive = insurer._replace(rate=insurer.rate * math.exp(table.log_mass))
    claim = table.weighted(-table.log_mass)

    def by_tables() -> Chance:
        seal = Seal(positive, claim, builder, AIM)
        return _with_flaws(Chance(*seal.ruin(), SLOW_SERIES), seal.sums, positive)

    def by_grids() -> Chance:
        found, steps = _rounded(claim, positive, builder.accuracy, rtol)
        if steps < RESOLVED and len(claim.atoms):
            return _at_the_horizon(claims, insurer)
        return _with_flaws(found, [claim], positive, 1 + positive.expected)

    tables_first = claim.is_smooth or not claim.pieces or rtol < GRID_RTOL
    for attempt in (by_tables, by_grids) if tables_first else (by_grids, by_tables):
        with suppress(TooRough, ArithmeticError):
            yield attempt()


def _rounded(
    claim: Table, insurer: Insurer, accuracy: Accuracy, rtol: float
) -> tuple[Chance, float]:
    """Halve the grids until the value settles. Also return the steps that the premiums span."""
    aim, logs, found = float(np.clip(rtol / 100, AIM, 1e-4)), [-np.inf] * 2, None
    for size in SIZES.tolist():
        rounder = Rounder(accuracy, insurer.barrier, size)
        one = rounder.rounded(claim)
        step = math.ldexp(insurer.barrier, -one.level)
        # On a grid that resolves neither the claims nor the reserve, a wrong value can settle.
        if step > max(COARSEST * one.atoms.mean_and_variance()[0], insurer.reserve / RESOLVED):
            continue
        seal = Seal(insurer, one, rounder, aim)
        log_value, own = seal.ruin()
        logs.append(max(log_value, -2 * accuracy.depth))
        # The error falls as the square of the step, and is taken off as such. What remains is
        # no more than that correction, or than the last two changes stray from the rule.
        earlier, last = np.diff(logs[-3:])
        stray = np.max(np.abs([4 * last - earlier, last, earlier / 4])) / 3
        error = own + float(np.expm1(np.fmin(stray, np.inf)))
        found = Chance(log_value + (last / 3 if last < np.inf else 0), error, UNRESOLVED)
        if error < max(ENOUGH * rtol, 2 * own) or 4 * size**2 * len(seal.sums) > MAX_WORK:
            break
    if found is None:
        raise TooRough
    return found, insurer.premium * insurer.horizon / step


def _with_flaws(found: Chance, tables: list[Table], insurer: Insurer, copies: float = 1) -> Chance:
    """Add what so many copies of the tables are known to get wrong, as far out as the value."""
    level, causes = np.array(min(found.log_value, 0)), {found.cause: found.error}
    flaws = [
        table.doubt + float(piece.density.flaws.at(np.array(piece.frame.sign > 0), level))
        for table in tables
        for piece in table.pieces
    ]
    causes[errors.FLAWED] = copies * max([*flaws, *(table.doubt for table in tables)])
    loose = [table.loose.log_mass for table in tables if table.loose.low < insurer.barrier]
    causes[errors.LOOSE] = copies * float(np.exp(max(loose) - level)) if loose else 0.0
    return Chance(found.log_value, sum(causes.values()), max(causes, key=causes.__getitem__))
