"""The tables of the notebook on dependent and vector terms."""

import warnings
from time import thread_time
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import raresum as rs
from raresum.study.applications.spot_checks import gap
from raresum.study.columns import Column, Deterministic, Sampled, Timing
from raresum.study.confidence import Z_95
from raresum.study.dependence.parameters import DependenceParameters
from raresum.study.paper.parameters import PaperParameters
from raresum.study.workspace import Workspace

VECTORS = 5  # terms of the vector sum
TERMS = 20  # of the sums whose variance is mapped
SPREADS_DB = (1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 12.0)
CORRELATIONS = (0.02, 0.1, 0.3, 0.6, 0.9)
LEFT_SPREAD_DB = 8.0
RIGHT_CORRELATION = 0.3
REPEATS = 3  # independent fits behind each variance
SAMPLES = 4096  # in each
TOLERANCE = 0.01

COLUMNS: dict[str, Column] = {
    "threshold_db": Deterministic("Threshold on the sum", "dB"),
    "threshold": Deterministic("Threshold on every component of the sum"),
    "example": Deterministic("Whether this is the threshold of the paper's worked example"),
    "terms": Deterministic("Number of terms"),
    "components": Deterministic("Number of components of each term"),
    "sigma_db": Deterministic("Spread of each term", "dB"),
    "correlation": Deterministic("Correlation of the normal scores"),
    "tail": Deterministic("Which tail of the sum"),
    "independent": Deterministic("Outage probability of independent terms"),
    "probability": Deterministic("Probability, without sampling", rtol=1e-5),
    "estimate": Sampled("The same probability, by sampling", stderr="stderr"),
    "row": Sampled(
        "Outage probability if the correlation falls with the distance along a row",
        stderr="row_stderr",
    ),
    "relative_variance": Sampled(
        "Variance of one sample over the value squared: the mean of independent fits",
        stderr="relative_variance_stderr",
    ),
    "warned": Sampled("Share of those fits that gave a warning", atol=1.0),
    "mesh_cells": Deterministic("Cells of the paper's mesh, over all steps: counted, not run"),
    "seconds": Timing("CPU time to 1% at 95% confidence, set-up included, from that variance"),
}


def decay(correlation: float, size: int) -> np.ndarray:
    """Return the matrix of terms in a row: the correlation to the power of their distance."""
    return correlation ** abs(np.subtract.outer(np.arange(size), np.arange(size)))


def outage(study: Workspace, paper: PaperParameters, p: DependenceParameters) -> pd.DataFrame:
    """The paper's outage if antennas are independent, share a correlation, or stand in a row."""
    size, correlation = paper.outage_terms, p.dependence_correlation
    antennas = [rs.lognormal_db(paper.outage_mean_db, paper.outage_sigma_db)] * size
    common, row = (rs.correlated(antennas, c) for c in (correlation, decay(correlation, size)))
    total = rs.Sum(common)
    example = min(paper.outage_thresholds_db)
    lowest, highest = rs.to_db(total.ppf([p.dependence_probability / 1000, 0.1]))
    levels = np.linspace(lowest, highest, 4 if study.quick else 8).round(1)
    levels[abs(levels - example).argmin()] = example
    thresholds, rng = rs.from_db(levels), study.rng("dependence_outage")
    table = {
        "threshold_db": levels,
        "example": levels == example,
        "terms": size,
        "sigma_db": paper.outage_sigma_db,
        "correlation": correlation,
        "independent": rs.Sum(antennas).cdf(thresholds),
        "probability": total.cdf(thresholds),
    }
    for terms, value, error in (common, "estimate", "stderr"), (row, "row", "row_stderr"):
        results = [rs.estimate(terms, rs.below(t), rtol=0.02, rng=rng) for t in thresholds]
        table[value], table[error] = zip(*((r.value, r.stderr) for r in results), strict=True)
    return pd.DataFrame(table)


def all_above(score: float, components: int, correlation: float) -> float:
    """Return P(every one of some equally correlated standard normals exceeds `score`)."""
    factors, step = np.linspace(-12, 20, 1601, retstep=True)
    each = special.log_ndtr((np.sqrt(correlation) * factors - score) / np.sqrt(1 - correlation))
    return float(step * np.exp(stats.norm.logpdf(factors) + components * each).sum())


def dimension(study: Workspace, paper: PaperParameters, p: DependenceParameters) -> pd.DataFrame:
    """Sums of normal vectors, high in every component, at one probability whatever their length."""
    correlation, rng, rows = p.dependence_correlation, study.rng("dependence_dimension"), []
    for components in sorted(set(p.dependence_components)):
        score = optimize.brentq(
            lambda s, n=components: all_above(s, n, correlation) / p.dependence_probability - 1,
            -5,
            9,
        )
        threshold = score * np.sqrt(VECTORS)
        terms = [rs.vector([stats.norm()] * components, correlation)] * VECTORS
        setting = {
            "components": components,
            "terms": VECTORS,
            "correlation": correlation,
            "threshold": threshold,
            "mesh_cells": VECTORS * float(paper.mesh) ** components,
            "probability": all_above(score, components, correlation),
        }
        rows.append(setting | _measured(study, terms, rs.above([threshold] * components), rng))
    return pd.DataFrame(rows)


def variance(study: Workspace, p: DependenceParameters) -> pd.DataFrame:
    """Lognormal sums: left tails against the correlation, and right tails against the spread."""
    step = 2 if study.quick else 1
    settings = [
        *(("left", LEFT_SPREAD_DB, correlation) for correlation in CORRELATIONS[::step]),
        *(("right", sigma_db, RIGHT_CORRELATION) for sigma_db in SPREADS_DB[::step]),
    ]
    rng, rows, probability = study.rng("dependence_variance"), [], p.dependence_probability
    for tail, sigma_db, correlation in settings:
        terms = rs.correlated([rs.lognormal_db(0, sigma_db)] * TERMS, correlation)
        total = rs.Sum(terms)
        quantile, event = (total.ppf, rs.below) if tail == "left" else (total.isf, rs.above)
        threshold = quantile(probability)
        setting = {
            "tail": tail,
            "sigma_db": sigma_db,
            "correlation": correlation,
            "terms": TERMS,
            "threshold_db": rs.to_db(threshold),
            "probability": probability,
        }
        rows.append(setting | _measured(study, terms, event(threshold), rng))
    return pd.DataFrame(rows).drop(columns="seconds")


def worst_gap(table: pd.DataFrame) -> float:
    """Return the largest distance of an estimate from its exact value, in standard errors."""
    return gap(table["estimate"], table["stderr"], table["probability"])


def _measured(study: Workspace, terms: Any, event: Any, rng: np.random.Generator) -> dict[str, Any]:
    """Pool independent fits. Hard cases are shown on purpose, so warnings are counted."""
    results, warned, start = [], [], thread_time()
    for _ in range(2 if study.quick else REPEATS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rs.RareSumWarning)
            results.append(rs.estimate(terms, event, samples=SAMPLES, rng=rng, workers=1))
        warned.append(bool(caught))
    taken = (thread_time() - start) / len(results)
    variances = np.array([result.relative_variance for result in results])
    sampling = np.mean(
        [r.forward_seconds / (r.forward_seconds + r.backward_seconds) for r in results]
    )
    needed = max(variances.mean() * (Z_95 / TOLERANCE) ** 2 / SAMPLES, 1)
    return {
        "estimate": np.mean([result.value for result in results]),
        "stderr": np.linalg.norm([result.stderr for result in results]) / len(results),
        "relative_variance": variances.mean(),
        # So few fits can agree by chance, and a variance is never known to better than a fifth.
        "relative_variance_stderr": max(stats.sem(variances), variances.mean() / 5),
        "warned": np.mean(warned),
        "seconds": taken * (1 + sampling * (needed - 1)),
    }
