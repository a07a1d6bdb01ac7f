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
LINES, LINE_SIGMA = 10, 0.5  # of the portfolio: its lognormal losses, and their spread
STUDENT_DF = 4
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
    "copula": Deterministic("The copula that joins the terms"),
    "rank_correlation": Deterministic("Kendall's rank correlation of any two terms"),
    "loss": Deterministic("Threshold on the total loss", rtol=1e-5),
    "gaussian": Deterministic("Probability of a larger loss under the Gaussian copula"),
    "tail": Sampled("Probability of a larger loss under this copula", stderr="tail_stderr"),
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


def portfolio(correlation: float) -> dict[str, Any]:
    """Return the same lines under each copula, with the rank correlation of this Gaussian one."""
    tau = 2 / np.pi * np.arcsin(correlation)
    joined = {
        "Gaussian": correlation,
        "Student": rs.copulas.student(correlation, STUDENT_DF),
        "Gumbel": rs.copulas.gumbel(1 / (1 - tau)),
        "Clayton": rs.copulas.clayton(2 * tau / (1 - tau)),
    }
    lines = [stats.lognorm(LINE_SIGMA)] * LINES
    return {name: rs.correlated(lines, copula) for name, copula in joined.items()}


def copulas(study: Workspace, p: DependenceParameters) -> pd.DataFrame:
    """The chance under each copula of the losses that are ever rarer under the Gaussian one."""
    models, rng, rows = portfolio(p.dependence_correlation), study.rng("dependence_copulas"), []
    probabilities = np.geomspace(0.1, p.dependence_probability, 3 if study.quick else 5)
    losses = rs.Sum(models["Gaussian"]).isf(probabilities)
    for name, terms in models.items():
        for loss, probability in zip(losses, probabilities, strict=True):
            result = rs.estimate(terms, rs.above(loss), rtol=0.05, rng=rng)
            rows.append(
                {
                    "copula": name,
                    "terms": LINES,
                    "rank_correlation": 2 / np.pi * np.arcsin(p.dependence_correlation),
                    "loss": loss,
                    "gaussian": probability,
                    "tail": result.value,
                    "tail_stderr": result.stderr,
                }
            )
    return pd.DataFrame(rows)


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
