"""The table of a one-factor sum, which it needs only to be a part of another law."""

from dataclasses import replace

import numpy as np

from raresum.engines.tabulated.quantiles import quantiles
from raresum.laws.one_factor.given import Conditionals
from raresum.numerics.arrays import Array
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.table import Table

MAX_NODES = 2000
PROBES = 41  # quantiles at which two rules are compared


def mixed_table(given: Conditionals, builder: Builder) -> Table:
    """Mix the conditional tables by the trapezoid rule, whose error squares as its step halves."""
    accuracy, step = builder.accuracy, 1.0
    reach = np.sqrt(2 * accuracy.depth)

    def mixed(nodes: Array) -> Table:
        tables = [builder.table(given.tabulated(node)) for node in nodes]
        return builder.mix(tables, np.log(step / np.sqrt(2 * np.pi)) - nodes**2 / 2)

    scores = np.linspace(-1, 1, PROBES) * np.sqrt(2 * max(accuracy.depth - accuracy.margin, 1))
    table = mixed(np.arange(-np.floor(reach), reach))
    while 4 * reach / step < MAX_NODES:
        coarse, step = table, step / 2
        table = builder.compact(mixed(step * np.arange(-np.floor(reach / step), reach / step)))
        x = quantiles(table, scores * np.abs(scores) / 2)
        before, after = (own.log_tails(x, closed=True)[0] for own in (coarse, table))
        change = np.abs(before - after)[after > accuracy.margin - accuracy.depth].max()
        if change**2 < accuracy.tolerance:
            return replace(table, doubt=table.doubt + change**2)
    raise TooRough
