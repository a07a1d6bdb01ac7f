"""flex-soc beside the Asmussen–Kroese estimator, from light tails to heavy ones."""

from time import thread_time

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import mstats

import raresum as rs
from raresum.engines.protocol import PROMISE
from raresum.numerics.arrays import Array
from raresum.sampling.base import Sampler
from raresum.sampling.problem import Problem
from raresum.sampling.registry import METHODS
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.columns import Column, Deterministic, Sampled, Timing
from raresum.study.confidence import Z_95
from raresum.study.workspace import Workspace

SAMPLES = 500
COLUMNS: dict[str, Column] = {
    "probability": Deterministic("Tail probability, without sampling"),
    "method": Deterministic("Sampling method"),
    "shape": Deterministic("Weibull shape of each term"),
    "terms": Deterministic("Number of terms"),
    "threshold": Deterministic("Threshold on the sum"),
    "runs": Deterministic("Independent runs"),
    "samples": Deterministic("Samples in each run"),
    "median_error": Sampled(
        "Median over runs of the true relative error's size", stderr="median_error_stderr"
    ),
    "coverage": Sampled(
        "Share of runs whose 95% interval holds the true value, to its accuracy",
        stderr="coverage_stderr",
    ),
    "backward_seconds": Timing("CPU time to build the sampler, and draw its first sample"),
    "run_seconds": Timing("CPU time for one run's samples, drawn in bulk"),
}


def table(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The true errors of two samplers over many runs, since their own variances can mislead."""
    runs, rows = 20 if study.quick else 40, []
    for shape in sorted(set(p.contest_shapes), reverse=True):
        terms = [stats.weibull_min(shape)] * p.contest_terms
        threshold = rs.Sum(terms).isf(p.risk_tail_probability)
        for name in ("flex-soc", "asmussen-kroese"):
            rng, start = study.rng(f"{name} {shape}"), thread_time()
            sampler = METHODS[name].sampler(Problem.of(terms, rs.above(threshold)))
            sampler.draw(1, rng)  # some tables are built on first use
            middle = thread_time()
            logs = _log_samples(sampler, runs * SAMPLES, rng)
            seconds = (thread_time() - middle) / runs
            ratios = np.exp(logs).reshape(runs, -1) / p.risk_tail_probability
            errors, stderrs = np.abs(ratios.mean(axis=1) - 1), stats.sem(ratios, axis=1)
            hits = np.sum(errors <= Z_95 * stderrs + PROMISE)
            smoothed = (hits + 2) / (runs + 4)  # Agresti and Coull's, so that no error is 0
            rows.append(
                {
                    "method": name,
                    "shape": shape,
                    "terms": p.contest_terms,
                    "threshold": threshold,
                    "probability": p.risk_tail_probability,
                    "runs": runs,
                    "samples": SAMPLES,
                    "median_error": np.median(errors),
                    "median_error_stderr": mstats.mjci(errors - np.median(errors), [0.5])[0],
                    "coverage": hits / runs,
                    "coverage_stderr": np.sqrt(smoothed * (1 - smoothed) / runs),
                    "backward_seconds": middle - start,
                    "run_seconds": seconds,
                }
            )
    return pd.DataFrame(rows)


def _log_samples(sampler: Sampler, size: int, rng: np.random.Generator) -> Array:
    chunks = np.diff(np.append(np.arange(0, size, sampler.chunk), size))
    return np.concatenate([sampler.draw(int(chunk), rng).log_abs for chunk in chunks])
