"""The table on ruin, with bounds that owe nothing to the library."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

import raresum as rs
from raresum.numerics.arrays import Array
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.applications.spot_checks import gap
from raresum.study.columns import Column, Deterministic, Sampled
from raresum.study.workspace import Workspace

STEPS = 6144  # of the bounds' grid: a multiple of 3, so that each reserve lies on it
CLAIMS_BY_THEN = 0.4 * 4.0 ** np.arange(4)  # the horizons, as expected numbers of claims
SLACK = 1e-5  # the relative error that ruin by a date may have
COLUMNS: dict[str, Column] = {
    "claims": Deterministic("Law of one claim"),
    "claim_mean": Deterministic("Mean of one claim", "money"),
    "claim_variance": Deterministic("Variance of one claim", "money squared"),
    "rate": Deterministic("Claims per unit of time"),
    "premium": Deterministic("Premium per unit of time", "money"),
    "reserve": Deterministic("Surplus at the start", "money"),
    "ruin": Sampled("Probability of ruin", stderr="ruin_stderr"),
    "horizon": Deterministic("The date by which ruin counts", "time"),
    "ruin_by_then": Deterministic("Probability of ruin by that date", rtol=SLACK),
    "converged": Deterministic("Whether that estimate met its tolerance and passed its checks"),
    "at_least": Deterministic("A lower bound, with each fall of the surplus rounded down"),
    "at_most": Deterministic("An upper bound, with each fall of the surplus rounded up"),
    "one_claim": Deterministic("Its approximation by one large claim", rtol=1e-5),
}


class Claim(NamedTuple):
    """A claim's law, and the law whose density is x times its own."""

    law: Any
    size_biased: Any

    def excess(self, level: Array) -> Array:
        """E[max(X - level, 0)]."""
        return np.maximum(
            self.law.mean() * self.size_biased.sf(level) - level * self.law.sf(level), 0
        )


def claim_laws(mean: float, shape: float) -> dict[str, Claim]:
    """Three laws with this mean and with variance mean² / shape, from a light tail to a power."""
    sigma = np.sqrt(np.log1p(1 / shape))
    return {
        "gamma": Claim(*(stats.gamma(shape + k, scale=mean / shape) for k in (0, 1))),
        "lognormal": Claim(
            *(stats.lognorm(sigma, scale=mean * np.exp(k * sigma**2 / 2)) for k in (-1, 1))
        ),
        "inverse gamma": Claim(
            *(stats.invgamma(shape + k, scale=mean * (shape + 1)) for k in (2, 1))
        ),
    }


def table(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The probability of ruin against the reserve, for each law of the claims."""
    margin = p.ruin_premium / p.ruin_rate - p.ruin_claim_mean  # the profit on one claim
    load = p.ruin_rate * p.ruin_claim_mean / p.ruin_premium
    places = np.linspace(0, STEPS, 4).astype(int)
    reserves = p.ruin_max_reserve * places / STEPS
    options: dict[str, Any] = {"executor": study.executor, "progress": False}
    curves = []
    for name, claim in claim_laws(p.ruin_claim_mean, p.ruin_claim_shape).items():
        rng = study.rng(name)
        found = [
            rs.ruin_probability(claim.law, p.ruin_rate, p.ruin_premium, reserve, rng=rng, **options)
            for reserve in reserves
        ]
        at_least, at_most = bounds(claim, load, p.ruin_max_reserve)
        curve = {
            "claims": name,
            "claim_mean": claim.law.mean(),
            "claim_variance": claim.law.var(),
            "rate": p.ruin_rate,
            "premium": p.ruin_premium,
            "reserve": reserves,
            "ruin": [each.value for each in found],
            "ruin_stderr": [each.stderr for each in found],
            "converged": [each.converged for each in found],
            "at_least": at_least[places],
            "at_most": at_most[places],
            "one_claim": claim.excess(reserves) / margin,
        }
        curves.append(pd.DataFrame(curve))
    return pd.concat(curves, ignore_index=True)


def by_date(p: ApplicationParameters, ever: pd.DataFrame) -> pd.DataFrame:
    """Ruin against the horizon, at a third of the largest reserve in the table of ruin `ever`."""
    rows = []
    for name, claim in claim_laws(p.ruin_claim_mean, p.ruin_claim_shape).items():
        curve = ever[ever["claims"] == name]
        start = curve.iloc[len(curve) // 3]
        model = claim.law, p.ruin_rate, p.ruin_premium, start["reserve"]
        for horizon in CLAIMS_BY_THEN / p.ruin_rate:
            found = rs.ruin_probability(*model, horizon=horizon, progress=False)
            row = {"horizon": horizon, "ruin_by_then": found.value, "converged": found.converged}
            rows.append(dict(start[["claims", "reserve", "at_most"]]) | row)
    return pd.DataFrame(rows)


def rises_to_its_bound(table: pd.DataFrame) -> bool:
    """Whether ruin by a date grows with the date, and stays below the bound on ruin ever."""
    ruin = table["ruin_by_then"]
    falls = ruin < (1 - SLACK) * ruin.groupby(table["claims"]).shift()
    return bool((table["converged"] & ~falls & (ruin <= (1 + SLACK) * table["at_most"])).all())


def bounds(claim: Claim, load: float, reserve: float) -> tuple[Array, Array]:
    """Bounds on ruin at `STEPS` + 1 reserves from 0 up, by rounding each fall down and up.

    With T(u) the chance that a fall Y exceeds u, ruin obeys ψ(u) = load (T(u) + E ψ(u - Y)). On a
    grid that is a recursive filter, and it subtracts nothing, so tiny values keep their digits.
    """
    beyond = claim.excess(np.arange(STEPS + 2) * reserve / STEPS) / claim.law.mean()
    in_cell = -np.diff(beyond)
    impulse = np.eye(1, STEPS + 1)[0]
    rounded_down = signal.lfilter([load], impulse - load * in_cell, beyond[1:])
    rounded_up = signal.lfilter([load], np.append(1, -load * in_cell), beyond[:-1])
    return rounded_down, rounded_up


def worst_gap(table: pd.DataFrame) -> float:
    """How far a sampled value lies outside its bounds at worst, in standard errors."""
    nearest = table["ruin"].clip(table["at_least"], table["at_most"])
    return gap(table["ruin"], table["ruin_stderr"], nearest) if table["converged"].all() else np.inf
