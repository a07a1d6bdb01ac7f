"""flex-soc on the paper's problems, and on sums whose values others have published."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil
from typing import Any

import pandas as pd
from scipy import stats

import raresum as rs
from raresum.sampling.base import Method
from raresum.sampling.flex.sampler import FlexSampler
from raresum.study.paper import comparison
from raresum.study.paper.cases import Case, outage_case, samples_needed, sinr_case
from raresum.study.paper.comparison import Axes, compare, is_drawn, outage_methods, sinr_methods
from raresum.study.paper.parameters import PaperParameters
from raresum.study.workspace import Column, Deterministic, Sampled, Workspace

# Sums of 16 terms, from the published data of Ben Rached, Hoel and Meo (arXiv 2405.01465).
PUBLISHED = [
    ("Lognormal, σ = 0.125", stats.lognorm(0.125), 11.2, 1.7612821e-31),
    ("Nakagami, m = 2", stats.nakagami(2), 0.8, 3.5706650e-69),
    ("Rice, b = 0.5", stats.rice(0.5), 0.8, 3.9784754e-40),
]
SETTINGS = (1e-4, 1e-5, 1e-6, 1e-7)
TOLERANCES = (0.1, 0.05, 0.02, 0.01, 0.001, 0.0001)
CONTENDERS = ("exp-twist", "exp-tilt", "hrt-soc", "soc-tilt", "flex-soc")
MESHES = (10, 20, 50, 100, 200)
FINE = f"hrt-soc (K = {MESHES[-1]})"  # with the library's own S̄
_AMPLE_VARIANCE = 1e-3  # flex-soc stays well below it, so it bounds the length of a run

COLUMNS: dict[str, Column] = comparison.COLUMNS | {
    "relative_variance": Sampled(
        "The variance of one sample over the squared probability; exact but for flex-soc", rtol=0.3
    ),
    "samples": Sampled(
        f"{comparison.COLUMNS['samples'].meaning}; for flex-soc, at least its first round", rtol=0.3
    ),
    "problem": Deterministic("Which of the paper's two problems: outage or SINR"),
    "law": Deterministic("The law of each term"),
    "threshold": Deterministic("The sum is at most this"),
    "published": Deterministic("The probability in Ben Rached, Hoel and Meo, arXiv 2405.01465"),
    "aim": Deterministic("The `variance` setting of `FlexSoc`"),
    "table_value": Deterministic("The probability by the sampler's own tables", rtol=1e-3),
    "estimate": Sampled("The probability by sampling; empty if extrapolated", stderr="stderr"),
}


def by_setting(study: Workspace, case: Case) -> pd.DataFrame:
    """The same problem under ever finer tables."""
    rows = []
    for aim in SETTINGS:
        method = rs.FlexSoc(variance=aim)
        result = _estimate(study, case, f"setting {aim}", method=method, samples=4000)
        forecast = method.sampler(case.problem).forecast
        assert forecast is not None
        table_value = forecast.number
        rows.append(_row(case, result) | {"aim": aim, "table_value": table_value})
    return pd.DataFrame(rows)


def by_family(study: Workspace, p: PaperParameters) -> pd.DataFrame:
    """Each family's exact variance: at every threshold, and on other meshes at the lowest."""
    lowest = p.outage_thresholds_db[:1]
    tables = []
    for mesh in sorted({p.mesh, *MESHES}):
        solvers = [rs.HrtSoc(mesh), rs.Soc("tilt", mesh), rs.Soc("shift", mesh)]
        methods = {each.name: each for each in solvers}
        levels = p.outage_thresholds_db if mesh == p.mesh else lowest
        axes, case_at = {"threshold_db": levels}, partial(outage_case, p)
        tables.append(compare(study, case_at, axes, methods, [p.tolerance], 0).assign(mesh=mesh))
    table = pd.concat(tables, ignore_index=True)
    labels = outage_case(p, lowest[0]).labels
    return table[[*labels, "method", "mesh", "probability", "relative_variance"]]


def with_ours(
    study: Workspace,
    table: pd.DataFrame,
    case_at: Callable[..., Case],
    axes: Axes,
    tolerances: Sequence[float],
    *methods: Method,
) -> pd.DataFrame:
    """Add flex-soc at its default setting, and any other methods, to a comparison.

    flex-soc has to measure its own variance, and so cannot stop before its first round.
    """
    tables = [table[table["method"].map(is_drawn)]] if len(table) else []
    if methods:
        tables.append(
            compare(study, case_at, axes, {each.name: each for each in methods}, tolerances)
        )
    for tolerance in tolerances:
        longest = max(FlexSampler.pilot, ceil(samples_needed(_AMPLE_VARIANCE, tolerance)))
        flex = compare(study, case_at, axes, {"flex-soc": rs.FlexSoc()}, [tolerance], longest)
        flex["samples"] = flex["samples"].clip(lower=FlexSampler.pilot)
        flex["seconds"] = flex["backward_seconds"] + flex["samples"] * flex["sample_seconds"]
        tables.append(flex)
    return pd.concat(tables, ignore_index=True)


def by_tolerance(study: Workspace, p: PaperParameters) -> pd.DataFrame:
    """flex-soc, HRT-SOC on two meshes, and the strongest others, from loose to tight tolerances."""
    outage = [*outage_methods(p), rs.Soc("tilt", p.mesh)]
    problems: dict[str, tuple[Callable[..., Case], float, list[Method]]] = {
        "outage": (outage_case, p.outage_thresholds_db[0], outage),
        "SINR": (sinr_case, p.sinr_fixed_threshold_db, sinr_methods(p)),
    }
    tables = []
    for name, (case_of, level, methods) in problems.items():
        case_at, axes = partial(case_of, p), {"threshold_db": [level]}
        chosen = {method.name: method for method in methods if method.name in CONTENDERS}
        chosen[FINE] = rs.HrtSoc(MESHES[-1])
        table = compare(study, case_at, axes, chosen, TOLERANCES)
        tables.append(with_ours(study, table, case_at, axes, TOLERANCES))
        tables[-1].insert(0, "problem", name)
    return pd.concat(tables, ignore_index=True)


def published(study: Workspace) -> pd.DataFrame:
    rows = []
    for name, law, threshold, value in PUBLISHED:
        labels: dict[str, Any] = {"law": name, "threshold": threshold, "published": value}
        case = Case([law] * 16, rs.below(threshold), labels)
        rows.append(_row(case, _estimate(study, case, name, rtol=1e-3)))
    return pd.DataFrame(rows)


def _estimate(study: Workspace, case: Case, label: str, **options: Any) -> rs.Estimate:
    return rs.estimate(case.terms, case.payoff, rng=study.rng(label), workers=1, **options)


def _row(case: Case, result: rs.Estimate) -> dict[str, Any]:
    return case.labels | {
        "method": result.method,
        "probability": case.exact,
        "estimate": result.value,
        "stderr": result.stderr,
        "relative_variance": result.relative_variance,
    }
