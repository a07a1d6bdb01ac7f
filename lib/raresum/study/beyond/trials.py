"""flex-soc on the paper's problems, and on sums whose values others have published."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from scipy import stats

import raresum as rs
from raresum.study.paper.cases import Case, outage_case, sinr_case
from raresum.study.paper.comparison import SAMPLED_COLUMNS, compare, outage_methods, sinr_methods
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
CONTENDERS = ("exp-twist", "exp-tilt", "hrt-soc", "flex-soc")

COLUMNS: dict[str, Column] = SAMPLED_COLUMNS | {
    "problem": Deterministic("Which of the paper's two problems: outage or SINR"),
    "law": Deterministic("The law of each term, in SciPy's parameters"),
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


def with_flex(
    study: Workspace, table: pd.DataFrame, cases: Sequence[Case], tolerances: Sequence[float]
) -> pd.DataFrame:
    """Add flex-soc, at its default setting, to a comparison."""
    return pd.concat([table, compare(study, cases, [rs.FlexSoc()], tolerances)], ignore_index=True)


def by_tolerance(study: Workspace, p: PaperParameters) -> pd.DataFrame:
    """flex-soc, HRT-SOC and its strongest rival, from loose to tight tolerances."""
    problems = {
        "outage": (outage_case(p, p.outage_thresholds_db[0]), outage_methods(p)),
        "SINR": (sinr_case(p, p.sinr_fixed_threshold_db), sinr_methods(p)),
    }
    tables = []
    for name, (case, methods) in problems.items():
        chosen = [method for method in (*methods, rs.FlexSoc()) if method.name in CONTENDERS]
        tables.append(compare(study, [case], chosen, TOLERANCES))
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
