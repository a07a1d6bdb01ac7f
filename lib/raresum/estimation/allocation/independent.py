"""The parts of independent terms, without sampling.

Term X has the part E[X P(R > v - X)] / p, where R is the sum of the other terms. For many loans,
one line through the saddle point gives all the parts at once.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from raresum import progress
from raresum.diagnostics import AccuracyWarning, warn
from raresum.engines.errors import ROUGH
from raresum.engines.lattice.translation import Branch, Translation
from raresum.engines.protocol import AIM, FLOAT_DEPTH, PROMISE, Spread
from raresum.engines.routing import refusal
from raresum.engines.saddle.engine import SaddleEngine
from raresum.engines.tabulated.engine import Patient
from raresum.laws.base import Law
from raresum.laws.independent import IndependentSum
from raresum.laws.one_factor import OneFactor
from raresum.laws.one_factor.conditional import Marginal
from raresum.laws.one_factor.pointed import Pointed
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import plus
from raresum.payoffs import Function
from raresum.tables.atoms import TooRough
from raresum.tables.builder import TRUE_TOLERANCE, Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.table import Table

MANY_LOANS = 32  # distinct terms of atoms, past which a sum of the others for each takes too long
SPARE = 70.0  # nats below the tail probability, to which the sum of the other terms is tabulated
APART = "the parts do not add up to the expected shortfall"


@quiet_numpy
def independent_parts(laws: Sequence[Law], tail: float) -> Array:
    groups = Counter(laws)
    unloaded = {(law, 0.0): copies for (law, copies) in groups.items() if law.lower < law.upper}
    loans = None
    if len(unloaded) > MANY_LOANS and not any(law.has_density for law in groups):
        loans = points if (points := Pointed(unloaded, Marginal)).is_atoms else None
    fixed = {law: law.lower for law in groups if law.lower == law.upper}
    varying = {law: copies for (law, _), copies in unloaded.items()}
    if not varying:
        return np.array([fixed[law] for law in laws])

    total = OneFactor(unloaded, AIM) if loans else IndependentSum(Counter(varying).elements())
    shortfall = float(total.expected_shortfall(tail))
    if len(varying) == 1:
        parts, error, cause = np.array([shortfall / sum(varying.values())]), 0.0, ""
    else:
        level = float(total.isf(tail))
        share = _share_of_atom(total, level, tail)
        parts, error, cause = (
            _of_loans(loans, level, share) if loans else _of_laws(varying, level, share, tail)
        )
        parts /= tail
        # The shortfall came by another way, so it checks the parts, or else completes them.
        copies = np.array(list(varying.values()))
        if (missing := np.isnan(parts)).sum() == 1:
            parts[missing] = (shortfall - np.nansum(parts * copies)) / copies[missing]
        totals = parts * copies
        if (miss := abs(totals.sum() - shortfall) / abs(totals).sum()) > max(error, 2 * PROMISE):
            error, cause = miss, APART
    if not error <= PROMISE:
        size = f"the relative error may be {error:.0e}" if error < 0.5 else "they may be far off"
        warn(f"allocate cannot vouch for these values: {cause}, so {size}", AccuracyWarning)
    found = fixed | dict(zip(varying, parts.tolist(), strict=True))
    return np.array([found[law] for law in laws])


def _share_of_atom(total: Law, level: float, tail: float) -> float:
    """Return how much of the atom at the level belongs to the worst outcomes."""
    if not total.has_atoms:
        return 0.0
    above, reached = (
        np.exp(
            total.read_tail(np.array([level]), upper=True, closed=c, depth=FLOAT_DEPTH).values[0]
        )
        for c in (False, True)
    )
    return float(np.clip((tail - above) / (reached - above), 0, 1)) if reached > above else 0.0


def _of_loans(loans: Pointed, level: float, share: float) -> tuple[Array, float, str]:
    engine = SaddleEngine(loans.at(0.0), loans.units, AIM)
    (above, reached), errors, causes = zip(
        *(engine.parts(level, closed=closed) for closed in (False, True)), strict=True
    )
    return loans.in_order((1 - share) * above + share * reached), max(errors), causes[0]


def _of_laws(
    groups: Mapping[Law, int], level: float, share: float, tail: float
) -> tuple[Array, float, str]:
    """Return E[X; the worst outcomes] for each law. It is NaN for one that is left to the rest."""
    accuracy = Accuracy(SPARE - np.log(tail), TRUE_TOLERANCE)
    others = _others(list(groups.items()), [])
    parts, worst = list[float](), (0.0, "")
    for law in progress.tracked(list(groups), " terms"):
        payoff = _ValueInTail(next(others), accuracy, level, share, tail)
        if payoff.error > PROMISE / 2 and not np.isnan(parts).any():
            parts.append(np.nan)
            continue
        found = law.value_of(payoff)
        parts.append(found.number)
        # A part that is all but 0, as when a term's two signs cancel, is judged by the level.
        slight = abs(found.number) / (abs(found.number) + PROMISE * abs(level) * tail or 1)
        error = 0.0 if found.infinite or not slight else found.error * slight
        worst = max(worst, (error, found.cause), (payoff.error, ROUGH))
    return np.array(parts), *worst


def _others(groups: list[tuple[Law, int]], outside: list[Law]) -> Iterator[Law]:
    """Yield the sum of all terms but one, for each law in turn. Halves share what lies outside."""
    if len(groups) == 1:
        law, copies = groups[0]
        yield _Kept([*outside, *[law] * (copies - 1)])
        return
    halves = groups[: len(groups) // 2], groups[len(groups) // 2 :]
    for own, other in halves, halves[::-1]:
        terms = [law for law, copies in other for _ in range(copies)]
        yield from _others(own, [_Kept([*outside, *terms])])


class _Kept(Law):
    """A sum that keeps its tables for the sums that it is a part of."""

    def __init__(self, terms: list[Law]) -> None:
        self._sum = IndependentSum(terms)
        super().__init__(*self._sum.parts)
        self.has_atoms, self.size = self._sum.has_atoms, self._sum.size
        self._kept: dict[Accuracy, Table] = {}

    def __repr__(self) -> str:
        return "<sum of the other terms>"

    @cached_property
    def extent(self) -> Support:
        return self._sum.extent

    def closed_spread(self) -> Spread:
        return self._sum.closed_spread()

    def table(self, builder: Builder) -> Table:
        if builder.accuracy not in self._kept:
            self._kept[builder.accuracy] = self._sum.table(builder)
        return self._kept[builder.accuracy]

    def tree(self, translation: Translation) -> Branch:
        return self._sum.tree(translation)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._sum.sample(size, rng)


class _ValueInTail(Function):
    """A term's value, times the chance that the others make the outcome one of the worst.

    `error` is the relative error of their table, down to the tail probability.
    """

    is_plain = True

    def __init__(
        self, others: Law, accuracy: Accuracy, level: float, share: float, tail: float
    ) -> None:
        ends = np.array(others.support())
        super().__init__(self._weighted, plus(level, -ends[np.isfinite(ends)]))
        try:
            table = others.usable_table(Builder(accuracy, Patient.patience))
        except TooRough:
            raise refusal(others, []) from None
        self._table, self._level, self._share = table, level, share
        levels = np.linspace(np.log(tail), 0)
        flaws = [p.density.flaws.facing(p.frame.sign).at(np.array(1), levels) for p in table.pieces]
        self.error = float(np.max(flaws, initial=0) + table.doubt)
        self.error += float(np.exp(table.loose.log_mass) / tail)

    def _weighted(self, x: Array) -> Array:
        chances, table = np.zeros(x.size), self._table
        for with_atom, weight in (False, 1 - self._share), (True, self._share):
            if weight:
                logs = table.log_tails(plus(self._level, -x), closed=not with_atom)[0][1]
                chances += weight * np.exp(logs - table.log_mass)
        return x * chances
