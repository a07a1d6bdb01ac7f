"""The default engine. It asks others in turn, until one can vouch for the answer."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from raresum.engines import errors
from raresum.engines.protocol import AIM, PROMISE, Engine, Reading, Value
from raresum.engines.tabulated.engine import Hasty, Patient, Tabulated
from raresum.numerics.arrays import Array
from raresum.payoffs.base import Payoff
from raresum.tables.atoms import TooRough

if TYPE_CHECKING:
    from raresum.laws.base import Law

BEYOND_REACH = f"{errors.ROUGH}, or features too narrow for floating point, to be computed"


class Solver(Engine):
    """Tables come first, then a lattice, then slow tables. A law known to be rough skips ahead."""

    def __init__(self, law: Law, aim: float = AIM) -> None:
        self.law, self._aim, self._enough = law, aim, PROMISE * (aim / AIM)

    @cached_property
    def _engines(self) -> list[Engine]:
        # The lattice needs the laws, as they need this module.
        from raresum.engines.lattice.engine import LatticeEngine
        from raresum.engines.lattice.roughness import is_rough

        if self.law.is_leaf:
            tables = Tabulated(self.law, self._aim)
            return [tables, Patient(tables)]
        tables, lattice = Hasty(self.law, self._aim), LatticeEngine(self.law, self._aim)
        return [*([] if is_rough(self.law) else [tables]), lattice, Patient(tables)]

    def _read(self, ask: Callable[[Engine, Array], Reading], asked: Array) -> Reading:
        values, bounds = np.full(asked.size, np.nan), np.full(asked.size, np.nan)
        causes = np.full(asked.size, "", object)
        for engine in self._engines:
            unsure = np.flatnonzero(~(bounds <= self._enough))
            try:
                found = ask(engine, asked[unsure])
            except TooRough:
                continue
            better = ~(found.errors >= bounds[unsure])
            values[unsure[better]], bounds[unsure[better]] = (
                found.values[better],
                found.errors[better],
            )
            causes[unsure[better]] = found.cause
            if (bounds <= self._enough).all():
                break
        if np.isnan(values).any():
            raise ValueError(BEYOND_REACH)
        return Reading(values, bounds, causes[bounds.argmax()])

    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        return self._read(lambda e, x: e.log_tail(x, upper=upper, closed=closed, depth=depth), x)

    def log_density(self, x: Array, *, depth: float) -> Reading:
        return self._read(lambda engine, x: engine.log_density(x, depth=depth), x)

    def log_mass(self, x: Array) -> Reading:
        return self._read(lambda engine, x: engine.log_mass(x), x)

    def quantile(self, log_odds: Array) -> Reading:
        return self._read(lambda engine, odds: engine.quantile(odds), log_odds)

    def expectation(self, payoff: Payoff) -> Value:
        best = None
        for engine in self._engines:
            try:
                found = engine.expectation(payoff)
            except TooRough:
                continue
            best = found if best is None or found.error < best.error else best
            if best.error <= self._enough or best.cause in errors.OF_THE_PAYOFF:
                break
        if best is None:
            raise ValueError(BEYOND_REACH)
        return best
