"""What a claim is, the tables on which it is tried, and ways to read them."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from raresum.study.paper.choices import INTERPOLATION, VERSIONS, Options, combinations, interpolated
from raresum.study.paper.cost_model import Clock
from raresum.study.paper.verdicts import Finding
from raresum.study.paper.wording import rounded

SOC, AGGREGATE = "hrt-soc", "hrt-soc-ag"


class Evidence(NamedTuple):
    """The tables, under the names that they are saved by."""

    mesh_variance: pd.DataFrame
    block_variance: pd.DataFrame
    interpolation_variance: pd.DataFrame
    outage_threshold: pd.DataFrame
    outage_terms: pd.DataFrame
    sinr_threshold: pd.DataFrame
    sinr_tolerance: pd.DataFrame

    def options(self, problem: str) -> list[Options]:
        """The combinations of choices that have rows: a version may not fit the run's law."""
        table = self.outage_threshold if problem == "outage" else self.sinr_threshold
        labels = {*table["method"], VERSIONS[problem].default}
        return [
            options
            for options in combinations(problem)
            if {options.version, interpolated(SOC, options.interpolation)} <= labels
        ]

    def under(self, problem: str, options: Options) -> Self:
        """The same tables with these options in the place, and under the names, of the defaults."""
        names = {interpolated(method, options.interpolation): method for method in (SOC, AGGREGATE)}
        names[options.version] = VERSIONS[problem].default
        replaced = [default for label, default in names.items() if label != default]

        def comparison(table: pd.DataFrame) -> pd.DataFrame:
            kept = table[~table["method"].isin(replaced)]
            return kept.assign(method=kept["method"].replace(names))

        def grid(table: pd.DataFrame) -> pd.DataFrame:
            if options.interpolation == INTERPOLATION.default:
                return table
            others, keys = self.interpolation_variance, ["threshold_db", "mesh", "block"]
            return table[keys].merge(others[others["interpolation"] == options.interpolation])

        tables = [*map(grid, self[:2]), self.interpolation_variance, *map(comparison, self[3:])]
        return type(self)(*tables)


class PaperClaim(NamedTuple):
    kind: str
    figures: str  # those of the paper that it speaks of
    statement: str
    paper: str
    paper_number: str
    our_number: str  # a template for the `numbers` of the finding; a time has the cost ratios
    keys: tuple[str, ...]  # the parameters that make up the paper's setting
    test: Callable[[Evidence], Finding]
    is_order: bool = False  # whether it quotes no number, and so can be tried in any setting


def has(table: pd.DataFrame, method: str) -> bool:
    """A rival that does not fit the run's law has no rows."""
    return bool((table["method"] == method).any())


def rows_of(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[table["method"] == method]


def variances(table: pd.DataFrame, x: str | list[str]) -> pd.DataFrame:
    """One row for each distinct setting, and one column for each method."""
    return table.groupby([*np.atleast_1d(x), "method"])["relative_variance"].first().unstack()


def speedup(clock: Clock, table: pd.DataFrame, method: str, over: str) -> Any:
    return clock(rows_of(table, over)) / clock(rows_of(table, method))


def faster(table: pd.DataFrame, method: str, than: str) -> Callable[[Clock], Any]:
    return lambda clock: speedup(clock, table, method, than) > 1


def beside(gain: float, paper: float) -> str:
    """A gain, and how it compares with the paper's."""
    return f"{rounded(gain)} times, which is {rounded(gain / paper, 2)} times the paper's gain"
