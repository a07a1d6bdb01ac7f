"""The tables on one year's risk: a line's losses, the capital for all lines, and the assets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import raresum as rs
from raresum.numerics.arrays import Array
from raresum.study.applications import spot_checks as spots
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.columns import Column, Deterministic, Sampled
from raresum.study.workspace import Workspace

COLUMNS: dict[str, Column] = spots.COLUMNS | {
    "cover": Deterministic("Whether the losses are taken before or after reinsurance"),
    "source": Deterministic("Whether a loss comes from the list, or from the law behind it"),
    "level": Deterministic("The tail probability α that was asked for"),
    "probability": Deterministic("Probability of the tail past the quantile, without sampling"),
    "quantile": Deterministic("The sum at which the tail has this probability", "money"),
    "tail_mean": Deterministic("Mean of the sum within that tail", "money", rtol=1e-5),
    "line": Deterministic("Line of business"),
    "mean": Deterministic("The line's mean loss in a year", "money"),
    "alone": Deterministic("The line's own expected shortfall at this level", "money", rtol=1e-5),
    "part": Sampled("The line's mean loss when the total is in its tail", "money", stderr="stderr"),
    "share": Sampled("The line's share in what such a year costs over an average one", atol=0.05),
    "assets": Deterministic("Number of assets"),
    "value_today": Deterministic("Value of the portfolio today, and its mean later", "money"),
    "normal": Deterministic("The quantile of a normal law with the sum's moments", "money"),
    "lognormal": Deterministic("The quantile of a lognormal law with the sum's moments", "money"),
}


def fire(study: Workspace, years: Mapping[tuple[str, str], Any], smallest: float) -> pd.DataFrame:
    """Value-at-risk against its level, for each (cover, source). Sampling checks the first."""
    levels = _levels(smallest, step=1.0)
    curves: list[pd.DataFrame] = []
    for (cover, source), year in years.items():
        quantiles = year.isf(levels)
        curve = {"cover": cover, "source": source, "level": levels, "quantile": quantiles}
        curve["probability"] = year.sf(quantiles)  # below the level, where the quantile is an atom
        if not curves:
            curve |= spots.spot_checks(study, cover, year, [rs.above(each) for each in quantiles])
        curves.append(pd.DataFrame(curve))
    return pd.concat(curves, ignore_index=True)


def capital(study: Workspace, lines: Mapping[str, Any], levels: Sequence[float]) -> pd.DataFrame:
    """The total's value-at-risk at each level, and each line's part in the years beyond it."""
    terms, parts = list(lines.values()), []
    total, means = rs.Sum(terms), np.array([term.mean() for term in terms])
    for level in dict.fromkeys(levels):
        quantile, size = total.isf(level), 1000 if study.quick else 2000
        values, weights = rs.scenarios(terms, rs.above(quantile), size, rng=study.rng(f"{level}"))
        part, stderr = spots.weighted_mean(values, weights)
        rows = {
            "level": level,
            "line": list(lines),
            "quantile": quantile,
            "tail_mean": total.expected_shortfall(level),
            "mean": means,
            "alone": [term.expected_shortfall(level) for term in terms],
            "part": part,
            "stderr": stderr,
            "share": (part - means) / np.sum(part - means),
        }
        parts.append(pd.DataFrame(rows))
    return pd.concat(parts, ignore_index=True)


def portfolio(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The left tail of a portfolio of lognormal prices, each with today's value as its mean."""
    prices = [
        stats.lognorm(volatility, scale=holding * np.exp(-(volatility**2) / 2))
        for holding, volatility in zip(p.portfolio_holdings, p.portfolio_volatilities, strict=True)
    ]
    levels, total = _levels(p.risk_tail_probability), rs.Sum(prices)
    quantiles = total.ppf(levels)
    puts = np.array([total.expect(lambda s, q=q: np.maximum(q - s, 0)) for q in quantiles])
    mean, variance = sum(p.portfolio_holdings), sum(price.var() for price in prices)
    spread = np.sqrt(np.log1p(variance / mean**2))
    table = {
        "assets": len(prices),
        "value_today": mean,
        "probability": levels,
        "quantile": quantiles,
        "tail_mean": quantiles - puts / levels,
        "normal": mean + np.sqrt(variance) * special.ndtri(levels),
        "lognormal": mean * np.exp(spread * special.ndtri(levels) - spread**2 / 2),
    }
    events = [rs.below(quantile) for quantile in quantiles]
    return pd.DataFrame(table | spots.spot_checks(study, "portfolio", prices, events))


def _levels(smallest: float, step: float = 0.5) -> Array:
    """Tail probabilities from 0.1 down to the smallest, in steps of so many decades."""
    return np.append(10.0 ** -np.arange(1, -np.log10(smallest) - 0.01, step), smallest)
