"""The engine for laws that are too rough for tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum import progress
from raresum.engines import errors
from raresum.engines.lattice.expectation import FARTHEST, LatticeExpectation, divergent_signs
from raresum.engines.lattice.questions import Lattice
from raresum.engines.lattice.series import Found
from raresum.engines.lattice.steps import Units
from raresum.engines.lattice.translation import Translation
from raresum.engines.protocol import AIM, FLOAT_DEPTH, Computable, Engine, Reading, Value
from raresum.engines.tabulated.integrand import BULK
from raresum.engines.tabulated.offsets import BLUR, CROWDED
from raresum.numerics.arrays import Array, log_shares, quiet_numpy
from raresum.numerics.ties import WHOLE, slack
from raresum.payoffs import Payoff
from raresum.tables.atoms import TooRough

COARSE = "the law has atoms or kinks there that the finest lattice cannot resolve"
CANCELLED = 3.0  # nats by which a payoff's parts must exceed its value to be blamed
CAUSES = COARSE, errors.FLAWED, errors.SHALLOW, errors.LOOSE, errors.ROUNDED


class LatticeEngine(Engine):
    """It raises `TooRough` if a part that it can only take as a table is too rough for one."""

    def __init__(self, law: Computable, aim: float = AIM, most_nodes: float = np.inf) -> None:
        self.law, self.aim, self._most_nodes = law, aim, most_nodes
        self.too_rough: Computable | None = None  # the part that it could not take in

    @cached_property
    @quiet_numpy
    def translation(self) -> Translation:
        if not self.too_rough:
            try:
                return Translation(self.law)
            except TooRough as failure:
                self.too_rough = failure.args[0] if failure.args else self.law
        raise TooRough

    @cached_property
    @quiet_numpy
    def lattice(self) -> Lattice:
        return Lattice(self.translation.tree, self.aim, self._most_nodes)

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        with progress.Bar(" lattices"):
            found = self.lattice.log_tail(x, upper=upper, closed=closed, depth=depth)
        return self._reading(found, x, found[0], depth, upper=upper)

    @quiet_numpy
    def log_density(self, x: Array, *, depth: float) -> Reading:
        with progress.Bar(" lattices"):
            found = self.lattice.log_density(x, depth)
        found[1][:] += np.inf if self._hides_atoms else 0
        return self._reading(found, x, found[0] + np.log(self.lattice.spread), depth)

    @quiet_numpy
    def log_mass(self, x: Array) -> Reading:
        with progress.Bar(" lattices"):
            found = self.lattice.log_mass(x)
        found[1][self._hides_atoms & (x > self.law.lower) & (x < self.law.upper)] = np.inf
        return self._reading(found, x, found[0], FLOAT_DEPTH)

    @quiet_numpy
    def quantile(self, log_odds: Array) -> Reading:
        with progress.Bar(" lattices"):
            x, doubts = np.array([self.lattice.quantile(odds) for odds in log_odds.tolist()]).T
        return self._reading((x, doubts), x, log_shares(-np.abs(log_odds))[0], np.inf)

    def expectation(self, payoff: Payoff) -> Value:
        return self.integrated(payoff, self.aim)[0]

    @quiet_numpy
    def integrated(
        self, payoff: Payoff, aim: float = AIM
    ) -> tuple[Value, LatticeExpectation | None]:
        """Return an expectation, and its parts if it is finite. Lattices are held to `aim`."""
        lattice, loose = self.lattice, self.translation.loose
        weight = _TreePayoff.of(payoff, lattice)
        if signs := divergent_signs(lattice, weight):
            return Value(float(np.sign(sum(signs))), np.inf, 0.0, ""), None
        with progress.Bar(" lattices"):
            found = LatticeExpectation(
                lattice, weight, lattice.units.inward(payoff.jumps), AIM, aim, payoff.is_plain
            )
        if found.log_gross == -np.inf:
            return Value(0.0, -np.inf, np.inf, errors.ALL_ZERO), found

        # The mass on which the value rests is at least the value over the payoff's size.
        level = np.array([min(found.log_gross - found.log_largest, 0)])
        causes = {
            errors.OVERFLOW if found.overflows else COARSE: found.error,
            errors.FLAWED: self._flaws(level, None)[0],
            errors.ROUGH_PAYOFF: np.exp(found.log_unseen - found.log_abs),
            errors.ROUNDED: self._blur * (1 - level[0]),
            errors.SHALLOW: lattice.tree.terms * np.exp(-self.translation.depth - level[0]),
        }
        if loose:
            far = weight(lattice.units.inward(np.clip(loose[1:], -FARTHEST, FARTHEST)))[0].max()
            causes[errors.LOOSE] = np.exp(
                loose.log_mass + max(far, found.log_largest) - found.log_abs
            )
        cancels = found.log_gross > found.log_abs + CANCELLED
        cause = errors.CANCELLATION if cancels else max(causes, key=causes.__getitem__)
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
                np.where(seen | ~(levels + np.log1p(found[1]) < -depth), found[1], 0),
                np.where(seen, self._flaws(levels, upper), 0),
                terms * np.exp(-known.depth - floors),
                np.where(near, np.exp(known.loose.log_mass - floors), 0),
                self._blur * (1 - np.clip(levels, -FLOAT_DEPTH, 0)),
            ]
        )
        parts = np.nan_to_num(parts, nan=np.inf, posinf=np.inf)
        totals = parts.sum(axis=0)
        return Reading(found[0], totals, CAUSES[parts[:, totals.argmax()].argmax()])

    @property
    def has_smoothed_part(self) -> bool:
        """Whether it has so far taken in a part by a smoothed table."""
        return "translation" in vars(self) and self.translation.smoothed

    @property
    def _hides_atoms(self) -> bool:
        return self.translation.smoothed and self.law.has_atoms

    @property
    def _blur(self) -> float:
        """By how many standard deviations rounding may have moved the law."""
        lattice, units = self.lattice, self.lattice.units
        if not units.whole:
            return BLUR * abs(lattice.centre) / lattice.spread
        is_exact = units.origin % 1 == units.step % 1 == 0 and abs(units.origin) < WHOLE
        return 0.0 if is_exact or units.step > CROWDED * slack(units.origin) else np.inf

    def _flaws(self, levels: Array, upper: bool | None) -> Array:
        sides = np.arange(2) if upper is None else np.array([upper])
        each = self.translation.flaws.at(sides[:, None], np.minimum(levels, 0)).max(axis=0)
        return each * np.sqrt(min(self.law.size, self.lattice.tree.terms))


@dataclass(frozen=True)
class _TreePayoff:
    """A payoff in the tree's units. It is constant past the `ends`, and infinite if no number."""

    payoff: Payoff
    units: Units
    ends: tuple[float, float]

    @classmethod
    def of(cls, payoff: Payoff, lattice: Lattice) -> _TreePayoff:
        """Raise if the payoff is no number in the law's bulk, or at a heavy atom at an end."""
        lower, upper = lattice.tree.ends
        bulk = lattice.centre + lattice.spread * np.linspace(-3, 3, 100)
        bulk = np.rint(bulk) if lattice.units.whole else bulk
        atoms = [
            way * s.tree.ends[1] for way, s in lattice.sides.items() if s.tree.log_top() > BULK
        ]
        payoff(lattice.units.outward(np.append(bulk[(bulk > lower) & (bulk < upper)], atoms)))
        return cls(payoff, lattice.units, (lower, upper))

    def __call__(self, s: Array) -> tuple[Array, Array]:
        sums = self.units.outward(np.clip(s, *self.ends)) + 0.0  # negating made 0 into -0
        values = self.payoff.unchecked(sums)
        at_end = (s <= self.ends[0]) | (s >= self.ends[1])  # where there is no mass to speak of
        values = np.where(np.isfinite(values), values, np.where(at_end, 0, np.inf))
        return np.log(np.abs(values)), np.where(values < 0, -1.0, 1.0)
