"""The one choice between tables and the lattice.

Tables come first, then the lattice, then tables with a far larger budget. A law that is known to
be rough skips the first step, and one that the lattice cannot take apart skips the second.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from raresum.engines import errors
from raresum.engines.growth import outgrown
from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.protocol import AIM, PROMISE, Computable, Engine, Reading, Value
from raresum.engines.roughness import is_rough
from raresum.engines.tabulated.engine import Hasty, Patient, Tabulated
from raresum.numerics.arrays import Array
from raresum.payoffs import Payoff
from raresum.tables.atoms import TooRough

T = TypeVar("T")


def route(law: Computable, aim: float, *, hasty: bool = True) -> list[Tabulated | LatticeEngine]:
    """Return the engines to try in turn. If `hasty`, tables give way wherever they are slower."""
    if not law.has_branches:
        tables = Tabulated(law, aim)
        return [tables, Patient(tables)]
    tables = (Hasty if hasty else Tabulated)(law, aim)
    return [*([] if is_rough(law) else [tables]), LatticeEngine(law, aim), Patient(tables)]


def with_first_able(
    law: Computable, aim: float, use: Callable[[Tabulated | LatticeEngine], T]
) -> T:
    """Return `use` of the first engine for which the law is not too rough.

    It serves samplers, which follow tables far more closely than a lattice, and so are not hasty.
    """
    engines = route(law, aim, hasty=False)
    for engine in engines:
        with suppress(TooRough):
            return use(engine)
    raise refusal(law, engines)


def refusal(law: Computable, engines: Sequence[Engine]) -> ValueError:
    """Name the term on which every engine gave up."""
    parts = [engine.too_rough for engine in engines if isinstance(engine, LatticeEngine)]
    term = next(filter(None, parts), law)
    return ValueError(
        f"the term {term!r} has too many atoms or kinks, or features too narrow for floating "
        "point, to be computed. Round its data to fewer distinct values, or sample it with "
        'estimate(terms, payoff, method="naive")'
    )


class Solver(Engine):
    """The default engine. It asks those of the route in turn, until one vouches for the answer."""

    def __init__(self, law: Computable, aim: float = AIM, last: Engine | None = None) -> None:
        self.law, self._enough = law, PROMISE * (aim / AIM)
        self._engines: list[Engine] = [*route(law, aim), *([last] if last else [])]

    def _in_turn(self) -> Iterator[Engine]:
        for engine in self._engines:
            yield engine
            # Slow tables would be built from the same smoothed part, and could do no better.
            if isinstance(engine, LatticeEngine) and engine.has_smoothed_part:
                return

    def _read(self, ask: Callable[[Engine, Array], Reading], asked: Array) -> Reading:
        values, bounds = np.full(asked.size, np.nan), np.full(asked.size, np.nan)
        causes = np.full(asked.size, "", object)
        for engine in self._in_turn():
            unsure = np.flatnonzero(~(bounds <= self._enough) & (causes != errors.ROUNDED))
            if not unsure.size:
                break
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
        if np.isnan(values).any():
            raise refusal(self.law, self._engines)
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
        if infinite := outgrown(self.law, payoff):
            return infinite
        best = None
        for engine in self._in_turn():
            try:
                found = engine.expectation(payoff)
            except TooRough:
                continue
            best = found if best is None or found.error < best.error else best
            if best.error <= self._enough or best.cause in errors.FINAL:
                break
        if best is None:
            raise refusal(self.law, self._engines)
        return best
