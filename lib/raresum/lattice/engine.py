"""The engine for laws that are too rough for tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum import progress
from raresum.exact import errors
from raresum.exact.engine import AIM, FLOAT_DEPTH, Engine, Reading, Value
from raresum.lattice.expectation import LOG_HUGE, Expectation
from raresum.lattice.questions import Lattice
from raresum.lattice.spectrum import Found
from raresum.lattice.steps import Units
from raresum.lattice.translation import Translation
from raresum.laws.base import Law
from raresum.model.payoffs import Excess, Function, Payoff, Power
from raresum.numerics.arrays import Array, in_logs, log_shares

COARSE = "the law has atoms or kinks there that the finest lattice cannot resolve"
CAUSES = COARSE, errors.FLAWED, errors.SHALLOW, errors.LOOSE


class LatticeEngine(Engine):
    """It raises `TooRough` if a part that it can only take as a table is too rough for one."""

    def __init__(self, law: Law) -> None:
        self.law = law

    @cached_property
    @in_logs
    def translation(self) -> Translation:
        return Translation(self.law)

    @cached_property
    @in_logs
    def lattice(self) -> Lattice:
        return Lattice(self.translation.tree)

    @in_logs
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        with progress.Bar(" lattices"):
            found = self.lattice.log_tail(x, upper=upper, closed=closed, depth=depth)
        return self._reading(found, x, found[0], depth, upper=upper)

    @in_logs
    def log_density(self, x: Array, *, depth: float) -> Reading:
        with progress.Bar(" lattices"):
            found = self.lattice.log_density(x, depth)
        return self._reading(found, x, found[0] + np.log(self.lattice.spread), depth)

    @in_logs
    def log_mass(self, x: Array) -> Reading:
        with progress.Bar(" lattices"):
            found = self.lattice.log_mass(x)
        return self._reading(found, x, found[0], FLOAT_DEPTH)

    @in_logs
    def quantile(self, log_odds: Array) -> Reading:
        with progress.Bar(" lattices"):
            x, doubts = np.array([self.lattice.quantile(odds) for odds in log_odds.tolist()]).T
        return self._reading((x, doubts), x, log_shares(-np.abs(log_odds))[0], np.inf)

    def expectation(self, payoff: Payoff) -> Value:
        return self.integrated(payoff)[0]

    @in_logs
    def integrated(self, payoff: Payoff, aim: float = AIM) -> tuple[Value, Expectation | None]:
        """Return an expectation, and its parts if it is finite. Lattices are held to `aim`."""
        mean = self.law.spread.mean
        if (isinstance(payoff, Excess) and mean == np.inf) or (
            isinstance(payoff, Power) and not np.isfinite(mean)
        ):
            return Value(1.0, np.inf, 0.0, ""), None
        lattice = self.lattice
        weight = _Weight(payoff, lattice.units, lattice.tree.ends)
        with progress.Bar(" lattices"):
            found = Expectation(lattice, weight, lattice.units.inward(payoff.jumps), AIM, aim)
        loose = self.translation.loose
        places = lattice.units.inward(np.clip(loose[1:], -1e300, 1e300))
        log_loose = loose.log_mass + min(weight(places)[0].max(), LOG_HUGE) if loose else -np.inf
        causes = {
            COARSE: found.error,
            errors.FLAWED: self._flaws(np.zeros(1), None)[0],
            errors.LOOSE: np.exp(log_loose - found.log_abs),
        }
        if found.log_gross == -np.inf:
            causes = {errors.ALL_ZERO: np.inf}
        cause = max(causes, key=causes.__getitem__)
        return Value(found.sign, found.log_abs, float(sum(causes.values())), cause), found

    def _reading(
        self, found: Found, x: Array, levels: Array, depth: float, upper: bool | None = None
    ) -> Reading:
        """Add the leaves' errors to the lattice's. The answers rest on masses of exp(`levels`)."""
        known, terms = self.translation, self.lattice.tree.terms
        floors = np.maximum(levels, -depth)
        seen = (levels > -depth) | (depth > FLOAT_DEPTH)
        near = (x >= known.loose.low) & (x <= known.loose.high)
        parts = np.array(
            [
                found[1],
                np.where(seen, self._flaws(levels, upper), 0),
                terms * np.exp(-known.depth - floors),
                np.where(near, np.exp(known.loose.log_mass - floors), 0),
            ]
        )
        parts = np.nan_to_num(parts, nan=np.inf, posinf=np.inf)
        totals = parts.sum(axis=0)
        return Reading(found[0], totals, CAUSES[parts[:, totals.argmax()].argmax()])

    def _flaws(self, levels: Array, upper: bool | None) -> Array:
        sides = np.arange(2) if upper is None else np.array([upper])
        return self.translation.flaws.at(sides[:, None], np.minimum(levels, 0)).max(axis=0)


@dataclass(frozen=True)
class _Weight:
    """A payoff in the tree's units, held constant past the law's `ends`."""

    payoff: Payoff
    units: Units
    ends: tuple[float, float]

    def __call__(self, s: Array) -> tuple[Array, Array]:
        sums = self.units.outward(np.clip(s, *self.ends))
        if not isinstance(self.payoff, Function):
            return self.payoff.log_abs(sums)[0], np.ones(s.shape)
        values = np.nan_to_num(self.payoff.unchecked(sums), nan=np.inf, posinf=np.inf)
        return np.log(np.abs(values)), np.where(values < 0, -1.0, 1.0)
