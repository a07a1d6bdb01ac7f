"""The product of two independent laws, or of a law and a number."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.lattice.translation import Branch, Translation
from raresum.engines.protocol import AIM, FLOAT_DEPTH, Engine, PartialEngine, Reading
from raresum.engines.routing import Solver
from raresum.engines.smoothing.products import FEW_VALUES, is_crowded, multiply_crowded
from raresum.engines.tabulated.engine import Tabulated
from raresum.laws.base import Law, Spread
from raresum.laws.continuous import Continuous
from raresum.laws.convert import as_law
from raresum.laws.empirical import Empirical, constant
from raresum.laws.mixture import Mixture
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import times
from raresum.payoffs import Payoff
from raresum.tables.atoms import Atoms
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.multiplication import multiply
from raresum.tables.table import Table

NEWTON_STEPS = 5  # each gains two digits or more


class Product(Law):
    def __init__(self, first: Law, second: Law) -> None:
        super().__init__(first, second)
        self.factors = first, second
        self.has_atoms = (first.has_atoms and second.has_atoms) or any(
            law.has_atoms and law.lower <= 0 <= law.upper for law in self.factors
        )
        self.kinks = 0  # a product smooths them

    def __repr__(self) -> str:
        return f"<product of {' and '.join(map(self._shown, self.factors))}>"

    @cached_property
    def extent(self) -> Support:
        first, second = (law.extent.ends for law in self.factors)
        return Support.around(
            (float(times(a, b)), (a_atom and (b_atom or a == 0)) or (b_atom and b == 0))
            for a, a_atom in first
            for b, b_atom in second
        )

    @quiet_numpy
    def closed_spread(self) -> Spread:
        a, b = (law.spread for law in self.factors)
        mean, error = a.mean * b.mean, a.error + b.error
        if not np.isfinite(mean):  # then a factor of both signs makes both tails heavy
            pairs = zip((a, b), self.factors[::-1], strict=True)
            mixed = any(np.isinf(own.mean) and law.lower < 0 < law.upper for own, law in pairs)
            return Spread(np.nan if mixed else mean, np.inf, error)
        squares = np.square([a.mean, b.mean])
        parts = [a.variance * b.variance, a.variance * squares[1], b.variance * squares[0]]
        return Spread(mean, float(np.nansum(parts)), error)

    def table(self, builder: Builder) -> Table:
        first, second = (law.usable_table(builder, fine=False) for law in self.factors)
        if (first.pieces or second.pieces) and (is_crowded(first) or is_crowded(second)):
            first, second = (law.usable_table(builder) for law in self.factors)
            return multiply_crowded(first, second, builder)
        return multiply(first, second, builder)

    def make_engine(self, aim: float) -> Engine:
        for rough, smooth in self.factors, self.factors[::-1]:
            if rough.has_branches and isinstance(smooth, Continuous) and not smooth.has_atoms:
                return Solver(self, aim, last=_OverFactor(self, rough, smooth))
        return super().make_engine(aim)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        a, b = (law.sample(size, rng) for law in self.factors)
        return times(a, b) if self.has_atoms else a * b


@dataclass(frozen=True)
class _TailGiven(Payoff):
    """The chance that s times the `smooth` factor lies above or below x."""

    smooth: Continuous
    x: float
    upper: bool
    closed: bool

    @quiet_numpy
    def __call__(self, s: Array) -> Array:
        beyond = (self.x < 0) == self.upper if self.x else self.closed
        values = np.full(np.shape(s), float(beyond))
        for own, upper in (s > 0, self.upper), (s < 0, not self.upper):
            values[own] = np.exp(
                (self.smooth.logsf if upper else self.smooth.logcdf)(self.x / s[own])
            )
        return values

    @property
    @quiet_numpy
    def jumps(self) -> Array:
        places = self.x / np.array([*self.smooth.support(), np.inf])
        return places[np.isfinite(places)]


@dataclass(frozen=True)
class _OverFactor(PartialEngine):
    """Tails as means over a rough factor, which the other factor smooths, but a table cannot."""

    product: Product
    rough: Law
    smooth: Continuous

    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        found = [self.rough.value_of(_TailGiven(self.smooth, at, upper, closed)) for at in x]
        values, errors = np.array([(one.log_abs, one.error) for one in found]).T
        # The smooth factor's tails count down to the level of the answer.
        odds = np.clip(values, -FLOAT_DEPTH, -1)
        errors += np.maximum(*(self.smooth.engine.quantile(way * odds).errors for way in (-1, 1)))
        return Reading(values, errors, found[errors.argmax()].cause)

    @quiet_numpy
    def quantile(self, log_odds: Array) -> Reading:
        """Take Newton's steps from the table's quantile, with the table's slope."""
        tables = Tabulated(self.product)
        x, errors = tables.quantile(log_odds).values, np.empty(log_odds.size)
        for index, odds in enumerate(log_odds):
            at, way, level = x[index : index + 1], np.sign(odds) or -1, -np.logaddexp(0, abs(odds))
            slope = np.exp(tables.log_density(at, depth=FLOAT_DEPTH).values - level)
            for step in range(NEWTON_STEPS):
                tail = self.log_tail(at, upper=way > 0, closed=way < 0, depth=FLOAT_DEPTH)
                errors[index] = abs(miss := tail.values[0] - level) + tail.errors[0]
                if abs(miss) < AIM or step == NEWTON_STEPS - 1 or not 0 < slope[0] < np.inf:
                    break
                at += way * miss / slope
        return Reading(x, errors, tail.cause)


class Scaled(Product):
    """`law` times a number `factor` that is not 0."""

    def __init__(self, law: Law, factor: float) -> None:
        super().__init__(law, constant(factor))
        self.law, self.factor, self.size = law, factor, law.size

    def __repr__(self) -> str:
        return f"<{self.factor:g} times {self._shown(self.law)}>"

    def table(self, builder: Builder) -> Table:
        return builder.table(self.law).scaled(self.factor)

    def tree(self, translation: Translation) -> Branch:
        return translation.scaled(self.law, self.factor)


def product(a: Any, b: Any) -> Law:
    """Return the law of the product of two independent laws or numbers.

    It gives a term a weight or a sign, or multiplies fading by shadowing.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> difference = rs.Sum([stats.expon(), rs.product(-1, stats.expon())])
    >>> print(f"{difference.cdf(-30):.6e}")
    4.678811e-14
    """
    first, second = as_law(a, "a"), as_law(b, "b")
    pairs = (first, second), (second, first)
    for number, law in pairs:
        if not number.has_density and number.lower == number.upper:
            return Scaled(law, number.lower) if number.lower else constant(0.0)
    for number, law in pairs:
        # A few scaled copies keep the ties of a rough law, which its smoothed table would not.
        if law.has_branches and (values := _few_values(number)):
            return Mixture([product(value, law) for value in values.values], values.log_masses)
    return Product(first, second)


def _few_values(law: Law) -> Atoms | None:
    short = isinstance(law, Empirical) or law.upper - law.lower <= FEW_VALUES
    if law.has_density or law.parts or not short:
        return None
    atoms = Builder(Accuracy(FLOAT_DEPTH, AIM)).table(law).atoms
    return atoms if len(atoms) <= FEW_VALUES else None
