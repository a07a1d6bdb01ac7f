"""The table of a law that is a part of another: an exact one, or else a smoothed one."""

from collections.abc import Callable, Hashable
from functools import partial

from raresum.engines.lattice.tabulation import table_of
from raresum.engines.protocol import Computable
from raresum.engines.roughness import is_rough
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.table import Table


class PartTables:
    """Each table is made once, however many laws have this one as a part."""

    def __init__(self, law: Computable) -> None:
        self._law = law
        self._made: dict[Hashable, Table | None] = {}

    def table(self, builder: Builder, low: float, high: float) -> Table:
        law = self._law
        if not law.has_branches:
            return builder.table(law)
        # Whether a part is too rough must not depend on what the whole has spent.
        exact = partial(Builder(builder.accuracy).table, law)
        table = None if is_rough(law) else self._once(builder.accuracy, exact)
        table = table or self._once((low, high), partial(table_of, law, low, high))
        return table or builder.table(law)  # which a patient builder may yet manage

    def _once(self, key: Hashable, make: Callable[[], Table]) -> Table | None:
        if key not in self._made:
            try:
                self._made[key] = make()
            except TooRough:
                self._made[key] = None
        return self._made[key]
