"""The tables of the notebook on value-at-risk and ruin."""

from time import thread_time
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import raresum as rs
from raresum.exact.engine import PROMISE
from raresum.methods.base import Sampler
from raresum.methods.registry import METHODS
from raresum.model.problem import Problem
from raresum.numerics.arrays import Array
from raresum.study.applications import spot_checks as spots
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.columns import Column, Deterministic, Sampled, Timing
from raresum.study.workspace import Workspace

CONTEST_SAMPLES = 500
COLUMNS: dict[str, Column] = spots.COLUMNS | {
    "probability": Deterministic("Tail probability, without sampling"),
    "assets": Deterministic("Number of assets"),
    "value_today": Deterministic("Value of the portfolio today, and its mean later", "money"),
    "quantile": Deterministic("The sum at which the tail has this probability", "money"),
    "tail_mean": Deterministic("Mean of the sum within that tail", "money", rtol=1e-5),
    "normal": Deterministic("The quantile of a normal law with the sum's moments", "money"),
    "lognormal": Deterministic("The quantile of a lognormal law with the sum's moments", "money"),
    "frequency": Deterministic("Mean number of losses in a year"),
    "sigma": Deterministic("Standard deviation of the logarithm of one loss"),
    "single_loss": Deterministic("The largest loss's quantile plus the mean total", "money"),
    "claims": Deterministic("Law of one claim"),
    "claim_mean": Deterministic("Mean of one claim", "money"),
    "claim_variance": Deterministic("Variance of one claim", "money squared"),
    "rate": Deterministic("Claims per unit of time"),
    "premium": Deterministic("Premium per unit of time", "money"),
    "reserve": Deterministic("Surplus at the start", "money"),
    "ruin": Sampled("Probability of ruin", stderr="ruin_stderr"),
    "one_claim": Deterministic("Its approximation by one large claim", rtol=1e-5),
    "method": Deterministic("Sampling method"),
    "shape": Deterministic("Weibull shape of each term"),
    "terms": Deterministic("Number of terms"),
    "threshold": Deterministic("Threshold on the sum"),
    "runs": Deterministic("Independent runs"),
    "samples": Deterministic("Samples in each run"),
    "median_error": Sampled("Median over runs of the true relative error's size", rtol=0.75),
    "coverage": Sampled(
        "Share of runs whose 95% interval holds the true value, to its accuracy", atol=0.3
    ),
    "backward_seconds": Timing("CPU time to build the sampler, and draw its first sample"),
    "run_seconds": Timing("CPU time for one run's samples, drawn in bulk"),
}


def portfolio(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The left tail of a portfolio of lognormal prices, each with today's value as its mean."""
    prices = [
        stats.lognorm(volatility, scale=holding * np.exp(-(volatility**2) / 2))
        for holding, volatility in zip(p.portfolio_holdings, p.portfolio_volatilities, strict=True)
    ]
    levels, total = _levels(p), rs.Sum(prices)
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


def aggregate_loss(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The right tail of a Poisson number of lognormal losses."""
    loss = stats.lognorm(p.loss_sigma)
    year = rs.compound(stats.poisson(p.loss_frequency), loss)
    levels, total = _levels(p), rs.Sum(year)
    quantiles = total.isf(levels)
    mean, variance = p.loss_frequency * loss.mean(), p.loss_frequency * loss.moment(2)
    table = {
        "frequency": p.loss_frequency,
        "sigma": p.loss_sigma,
        "probability": levels,
        "quantile": quantiles,
        "tail_mean": total.expected_shortfall(levels),
        "normal": mean - np.sqrt(variance) * special.ndtri(levels),
        "single_loss": mean + loss.isf(-np.log1p(-levels) / p.loss_frequency),
    }
    events = [rs.above(quantile) for quantile in quantiles]
    return pd.DataFrame(table | spots.spot_checks(study, "aggregate", year, events))


def claim_laws(mean: float, shape: float) -> dict[str, Any]:
    """Three laws with this mean and with variance mean² / shape, from a light tail to a power."""
    log_variance = np.log1p(1 / shape)
    return {
        "gamma": stats.gamma(shape, scale=mean / shape),
        "lognormal": stats.lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2)),
        "inverse gamma": stats.invgamma(shape + 2, scale=mean * (shape + 1)),
    }


def ruin(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The probability of ruin against the reserve, for each law of the claims."""
    margin = p.ruin_premium / p.ruin_rate - p.ruin_claim_mean  # the profit on one claim
    options: dict[str, Any] = {"executor": study.executor, "progress": False}
    rows = []
    for name, law in claim_laws(p.ruin_claim_mean, p.ruin_claim_shape).items():
        claim, rng = rs.Sum([law]), study.rng(name)
        for reserve in np.linspace(0, p.ruin_max_reserve, 4 if study.quick else 13):
            found = rs.ruin_probability(
                law, p.ruin_rate, p.ruin_premium, reserve, rng=rng, **options
            )
            excess = claim.expect(lambda x, reserve=reserve: np.maximum(x - reserve, 0))
            rows.append(
                {
                    "claims": name,
                    "claim_mean": law.mean(),
                    "claim_variance": law.var(),
                    "rate": p.ruin_rate,
                    "premium": p.ruin_premium,
                    "reserve": reserve,
                    "ruin": found.value,
                    "ruin_stderr": found.stderr,
                    "one_claim": excess / margin,
                }
            )
    return pd.DataFrame(rows)


def erlang_ruin(rate: float, premium: float, reserve: float) -> float:
    """The closed form for gamma(2) claims: one exponential per root of Lundberg's equation."""
    load = rate / premium
    decays = np.roots([1, load - 2, 1 - 2 * load]).real
    at_zero = np.array([2 * load, load * (1 - 2 * load)])  # the value, and minus the slope
    weights = np.linalg.solve(np.vander(decays, increasing=True).T, at_zero)
    return float(weights @ np.exp(-decays * reserve))


def contest(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The true errors of two samplers over many runs, since their own variances can mislead."""
    runs, rows = 20 if study.quick else 100, []
    for shape in sorted(set(p.contest_shapes), reverse=True):
        terms = [stats.weibull_min(shape)] * p.contest_terms
        threshold = rs.Sum(terms).isf(p.risk_tail_probability)
        for name in ("flex-soc", "asmussen-kroese"):
            rng, start = study.rng(f"{name} {shape}"), thread_time()
            sampler = METHODS[name].sampler(Problem.of(terms, rs.above(threshold)))
            sampler.draw(1, rng)  # some tables are built on first use
            middle = thread_time()
            logs = _log_samples(sampler, runs * CONTEST_SAMPLES, rng)
            seconds = (thread_time() - middle) / runs
            ratios = np.exp(logs).reshape(runs, -1) / p.risk_tail_probability
            errors, stderrs = np.abs(ratios.mean(axis=1) - 1), stats.sem(ratios, axis=1)
            rows.append(
                {
                    "method": name,
                    "shape": shape,
                    "terms": p.contest_terms,
                    "threshold": threshold,
                    "probability": p.risk_tail_probability,
                    "runs": runs,
                    "samples": CONTEST_SAMPLES,
                    "median_error": np.median(errors),
                    "coverage": np.mean(errors <= 1.96 * stderrs + PROMISE),
                    "backward_seconds": middle - start,
                    "run_seconds": seconds,
                }
            )
    return pd.DataFrame(rows)


def _log_samples(sampler: Sampler, size: int, rng: np.random.Generator) -> Array:
    chunks = np.diff(np.append(np.arange(0, size, sampler.chunk), size))
    return np.concatenate([sampler.draw(int(chunk), rng).log_abs for chunk in chunks])


def _levels(p: ApplicationParameters) -> Array:
    """Tail probabilities from 0.1 down to the smallest, with each power of ten among them."""
    steps = 10.0 ** -np.arange(1, -np.log10(p.risk_tail_probability) - 0.01, 0.5)
    return np.append(steps, p.risk_tail_probability)
