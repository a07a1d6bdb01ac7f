"""What a claim is, the tables on which it is tried, and ways to read them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from raresum.study.paper.cost_model import Clock
from raresum.study.paper.verdicts import Finding
from raresum.study.paper.wording import rounded


class Evidence(NamedTuple):
    """The tables, under the names that they are saved by."""

    mesh_variance: pd.DataFrame
    block_variance: pd.DataFrame
    outage_threshold: pd.DataFrame
    outage_terms: pd.DataFrame
    sinr_threshold: pd.DataFrame
    sinr_tolerance: pd.DataFrame


class Claim(NamedTuple):
    kind: str
    statement: str
    paper: str
    keys: tuple[str, ...]  # the parameters that must have the paper's values
    test: Callable[[Evidence], Finding]


def rows_of(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[table["method"] == method]


def variances(table: pd.DataFrame, x: str | list[str]) -> pd.DataFrame:
    """One row for each distinct setting, and one column for each method."""
    return table.pivot_table(index=x, columns="method", values="relative_variance")


def speedup(clock: Clock, table: pd.DataFrame, method: str, over: str) -> Any:
    return clock(rows_of(table, over)) / clock(rows_of(table, method))


def faster(table: pd.DataFrame, method: str, than: str) -> Callable[[Clock], Any]:
    return lambda clock: speedup(clock, table, method, than) > 1


def beside(gain: float, paper: float) -> str:
    """A gain, and how it compares with the paper's."""
    return f"{rounded(gain)} times, which is {rounded(gain / paper, 2)} times the paper's gain"
