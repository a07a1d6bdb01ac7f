"""The sum of terms whose normal scores share one factor, computed without sampling.

Score i is b[i] F + sqrt(1 - b[i]²) E[i], where b holds the loadings, and the factor F and the E are
independent standard normals. Given F the terms are independent, so each answer is the mean over F
of that for an ordinary sum.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.protocol import AIM, FLOAT_DEPTH, Engine
from raresum.engines.smoothing.table import smoothed
from raresum.engines.smoothing.tails import RoughLaw
from raresum.laws.base import Law, Spread
from raresum.laws.continuous import LogNormal
from raresum.laws.dependence.terms import Correlated, as_vectors
from raresum.laws.independent import IndependentSum
from raresum.laws.one_factor.averaging import Given, average
from raresum.laws.one_factor.engine import FactorSolver
from raresum.laws.one_factor.given import Conditionals
from raresum.laws.one_factor.mixing import mixed_table
from raresum.laws.one_factor.pointed import Groups
from raresum.laws.one_factor.rigid import RigidEngine, rigid_atoms
from raresum.laws.one_factor.unseen import UnseenPayoff
from raresum.laws.product import Product
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.ties import plus
from raresum.payoffs import Power
from raresum.tables.atoms import NO_ATOMS, TooRough
from raresum.tables.builder import Builder
from raresum.tables.table import Table


def as_independent(terms: Any) -> Any:
    """Return what `Sum` was given, with correlated terms turned into the law of their sum."""
    if as_vectors(terms):
        raise ValueError("Sum takes no vector terms: use estimate(terms, payoff) for them")
    if not isinstance(terms, Correlated):
        return terms
    if not terms.copula.is_gaussian:
        raise ValueError(
            f"Sum takes only the Gaussian copula. For {terms.copula!r}, use estimate(terms, payoff)"
        )
    if terms.loadings is None:
        raise ValueError(
            "Sum takes a correlation of one common factor: one number that is not negative, one "
            "column of loadings b, or a matrix whose entry (i, j) is b[i] b[j]. For this one, use "
            "estimate(terms, payoff)"
        )
    return one_factor(terms.terms, terms.loadings) if terms.loadings.any() else terms.terms


def one_factor(terms: Sequence[Law], loadings: Array, aim: float = AIM) -> Law:
    """Return the law of the sum. A larger `aim` for the relative error takes fewer nodes."""
    # A constant has no score to speak of.
    varies = {law: law.lower < law.upper for law in dict.fromkeys(terms)}
    pairs = [(law, b * varies[law]) for law, b in zip(terms, loadings.tolist(), strict=True)]
    if sum(loading != 0 for _, loading in pairs) < 2:
        return IndependentSum(terms).aiming_at(aim)
    groups = Counter(pairs)
    return (_lognormal_product(groups) or OneFactor(groups, aim)).aiming_at(aim)


def _lognormal_product(groups: Groups) -> Law | None:
    """Return the sum as a product, if the factor multiplies every term by the same lognormal."""
    rests, shared = [], set()
    for (law, loading), copies in groups.items():
        if not isinstance(law, LogNormal) or abs(loading) == 1:
            return None
        shared.add(law.sigma * loading)
        rests += [LogNormal(law.mu, law.sigma * np.sqrt((1 - loading) * (1 + loading)))] * copies
    if len(shared) > 1:
        return None
    return Product(LogNormal(0.0, abs(shared.pop())), IndependentSum(rests))


class OneFactor(Law):
    def __init__(self, groups: Groups, aim: float) -> None:
        self._groups, self._given = groups, Conditionals(groups, aim)
        self._apart = self._given.apart
        super().__init__(*self._apart.parts)
        self.has_atoms = self._apart.has_atoms or self._given.may_cancel
        self.size = self._apart.size

    def __repr__(self) -> str:
        return f"<sum of {len(self._apart.terms):,} correlated terms>"

    def make_engine(self, aim: float) -> Engine:
        given = self._given if aim == self._given.aim else Conditionals(self._groups, aim)
        return (FactorSolver if given.free else RigidEngine)(self, given)

    @property
    def extent(self) -> Support:
        """With loadings of both 1 and -1, the sum may not reach these ends."""
        return self._apart.extent

    @cached_property
    def known_spread(self) -> None:
        """It has none, and need not ask its parts, which may be many."""

    @quiet_numpy
    def integrated_spread(self) -> Spread:
        mean, variance, error = self._apart.spread
        if not np.isfinite(variance):
            return Spread(mean, variance, error)
        if not self._given.free:
            square = self.engine.expectation(Power(mean, 2))
            return Spread(mean, square.number, max(error, square.error))

        given = self._given

        def read(factor: float, _: Indices) -> Given:
            if given.points.is_atoms:
                own = Spread(*given.moments(factor))
            else:
                own = given.tabulated(factor).spread
                own = own._replace(mean=own.mean + given.shift(factor))
            return Given(np.log(own.variance + np.square(own.mean - mean)), own.error, "")

        unseen = UnseenPayoff(given, Power(mean, 2))
        found = average(read, 1, given.aim, FLOAT_DEPTH, unseen=unseen)[1]
        return Spread(mean, float(np.exp(found.values[0])), max(error, found.errors[0]))

    def table(self, builder: Builder) -> Table:
        if not self._given.free and (atoms := rigid_atoms(self._given)):
            return Table(atoms)
        if not self._given.rigid and not self._is_large:
            with suppress(TooRough):
                return mixed_table(self._given, builder)
        return self._smoothed

    @property
    def _is_large(self) -> bool:
        return isinstance(self.engine, FactorSolver) and self.engine.is_large

    @cached_property
    def _smoothed(self) -> Table:
        """A table from the sum's own tails, where none can be mixed from those given the factor."""
        units, tails = self._given.units, (self.read_tail, self.read_tail)

        def quantile(log_odds: Array) -> Array:
            return self.engine.quantile(log_odds).values

        step = units.step * units.whole
        return smoothed(
            RoughLaw(self.support(), self.has_atoms, *tails, quantile, NO_ATOMS, step, units.origin)
        )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        factor, total = rng.standard_normal(size), np.zeros(size)
        for (law, loading), copies in self._groups.items():
            for _ in range(copies):
                scores = loading * factor + np.sqrt(1 - loading**2) * rng.standard_normal(size)
                part = self._given.marginal(law).values(scores)
                total = plus(total, part) if self.has_atoms else total + part
        return total
