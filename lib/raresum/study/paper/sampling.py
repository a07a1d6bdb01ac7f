"""The forward pass, laid out as tables."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import raresum as rs
from raresum.sampling.base import Sampler
from raresum.study.columns import Column, Deterministic, Sampled, Timing
from raresum.study.confidence import Z_95
from raresum.study.paper.cases import CASE_COLUMNS, Case
from raresum.sweeps.timing import timed

_ANY = 1e300  # a single draw can be anything

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "path": Deterministic("The number of the path"),
    "step": Deterministic("n: the terms drawn so far"),
    "state": Sampled("Their sum", atol=_ANY),
    "ratio": Deterministic("The lower edge of a bin of samples, over the exact value"),
    "share": Sampled("The share of all samples that fall in the bin", stderr="share_stderr"),
    "samples": Deterministic("The samples drawn"),
    "estimate": Sampled("Their mean", stderr="stderr"),
    "mesh_variance": Deterministic("The relative variance that u(0, 0) suggests", rtol=1e-4),
    "sampled_variance": Sampled("The relative variance of samples", stderr="sampled_stderr"),
    "forward": Deterministic("How the forward pass gets its controls"),
    "sample_seconds": Timing("CPU time per sample, on one thread"),
}


def quietly(case: Case, **options: Any) -> tuple[rs.Estimate, list[str]]:
    """An estimate, and the messages of the warnings that it raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rs.RareSumWarning)
        result = rs.estimate(case.terms, case.payoff, progress=False, **options)
    return result, [f"{each.category.__name__}: {each.message}" for each in caught]


def path_table(case: Case, method: rs.HrtSoc, paths: int, rng: np.random.Generator) -> pd.DataFrame:
    """Partial sums under the terms' own laws, and under the controls."""
    naive = np.cumsum([law.sample(paths, rng) for law in case.problem.terms], axis=0)
    controlled = np.array(
        [sums.copy() for sums, _ in method.sampler(case.problem).walk(paths, rng)]
    )
    step, path = np.indices((len(case.terms) + 1, paths)).reshape(2, -1)
    places = pd.DataFrame(case.labels | {"path": path, "step": step})
    return pd.concat(
        places.assign(method=name, state=np.append(np.zeros(paths), sums))
        for name, sums in [("naive", naive), (method.name, controlled)]
    )


def ratios(case: Case, sampler: Sampler, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Samples of g × weight, over the exact value."""
    return np.exp(sampler.draw(samples, rng).log_abs - np.log(case.exact))


def weight_table(case: Case, samples: np.ndarray) -> pd.DataFrame:
    """A histogram of `ratios`, with four bins to a decade."""
    edges = np.logspace(-6, 4, 41)
    counts = np.histogram(samples, edges)[0]
    shares = {"share": counts / len(samples), "share_stderr": np.sqrt(counts + 1) / len(samples)}
    return pd.DataFrame(case.labels | {"ratio": edges[:-1]} | shares)


def convergence_table(case: Case, samples: np.ndarray, relative_variance: float) -> pd.DataFrame:
    """The running mean of `ratios`, with its exact standard error."""
    sizes = np.unique(np.geomspace(100, len(samples), 120).astype(int))
    running = {
        "samples": sizes,
        "estimate": case.exact * np.cumsum(samples)[sizes - 1] / sizes,
        "stderr": case.exact * np.sqrt(relative_variance / sizes),
    }
    return pd.DataFrame(case.labels | {"probability": case.exact} | running)


def covered(case: Case, sampler: Sampler, samples: int, rng: np.random.Generator) -> bool:
    """Whether one run's own 95% interval holds the exact value."""
    run = ratios(case, sampler, samples, rng)
    return bool(abs(run.mean() - 1) <= Z_95 * run.std(ddof=1) / np.sqrt(samples))


def mesh_value_row(case: Case, mesh: int, samples: int, rng: np.random.Generator) -> dict[str, Any]:
    """The relative variance on one mesh: as u(0, 0) has it, exactly, and from samples."""
    sampler = rs.HrtSoc(mesh).sampler(case.problem)
    log_square = 2 * np.log(case.exact)
    squares = np.exp(2 * sampler.draw(samples, rng).log_abs - log_square)
    with np.errstate(over="ignore"):
        on_mesh = np.expm1(sampler.stages[0].value.log(np.zeros((1, 1))).item() - log_square)
    return case.labels | {
        "mesh": mesh,
        "mesh_variance": on_mesh,
        "relative_variance": case.relative_variance(sampler),
        "sampled_variance": squares.mean() - 1,
        "sampled_stderr": stats.sem(squares),
    }


def forward_pass_table(
    case: Case, meshes: Sequence[int], repeats: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Interpolated controls against a fresh solve at each state."""

    def row(method: rs.HrtSoc) -> dict[str, Any]:
        sampler = method.sampler(case.problem)
        _, seconds = timed(lambda: sampler.draw(sampler.chunk, rng), repeats)
        return case.labels | {
            "mesh": method.mesh,
            "forward": method.forward,
            "relative_variance": case.relative_variance(sampler),
            "sample_seconds": seconds / sampler.chunk,
        }

    methods = [[rs.HrtSoc(mesh), rs.HrtSoc(mesh, forward="solve")] for mesh in meshes]
    return pd.DataFrame(row(method) for pair in methods for method in pair)
