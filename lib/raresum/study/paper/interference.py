"""Where the SINR outage comes from, and how far the mesh should reach."""

from typing import Any

import numpy as np
import pandas as pd

import raresum as rs
from raresum.sampling.soc.horizon import largest_relevant_sum
from raresum.study.columns import Column, Deterministic
from raresum.study.paper.cases import CASE_COLUMNS, Case

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "sum": Deterministic("s: the total interference, in linear units"),
    "density": Deterministic("The density of the total interference at s", rtol=1e-5),
    "payoff": Deterministic("g(s): the outage probability given s"),
    "product": Deterministic("g times the density: the ideal density, unnormalised", rtol=1e-5),
    "automatic": Deterministic("True if the library chose S̄"),
}


def motivation_table(case: Case) -> pd.DataFrame:
    """The density of the sum, the payoff and their product, wherever either density has mass."""
    total = rs.Sum(case.terms)
    sums = np.geomspace(total.ppf(1e-5), largest_relevant_sum(case.problem, drop=7), 240)
    density, payoff = total.pdf(sums), case.payoff(sums)
    curves = {"sum": sums, "density": density, "payoff": payoff, "product": density * payoff}
    return pd.DataFrame(case.labels | {"probability": case.exact} | curves)


def s_max_row(case: Case, mesh: int, s_max: float | None) -> dict[str, Any]:
    """The exact variance of HRT-SOC with a given S̄, or with the library's choice."""
    row = case.labels | {"mesh": mesh, "s_max": s_max, "automatic": s_max is None}
    if s_max is not None and s_max <= case.problem.law.lower:  # a shifted law starts past the mesh
        return row | {"relative_variance": np.nan}
    sampler = rs.HrtSoc(mesh, s_max).sampler(case.problem)
    end = sampler.stages[0].value.horizon.s_max
    return row | {"s_max": end, "relative_variance": case.relative_variance(sampler)}
