"""flex-soc on the paper's problems, and on sums whose values others have published."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
from scipy import stats

import raresum as rs
from raresum.study.paper.cases import Case, samples_needed
from raresum.study.paper.comparison import SAMPLED_COLUMNS
from raresum.study.paper.timing import Effort, timed
from raresum.study.workspace import Column, Deterministic, Sampled, Workspace

# Sums of 16 terms, from the published data of Ben Rached, Hoel and Meo (arXiv 2405.01465).
PUBLISHED = [
    ("Lognormal, σ = 0.125", stats.lognorm(0.125), 11.2, 1.7612821e-31),
    ("Nakagami, m = 2", stats.nakagami(2), 0.8, 3.5706650e-69),
    ("Rice, b = 0.5", stats.rice(0.5), 0.8, 3.9784754e-40),
]
SETTINGS = (1e-4, 1e-5, 1e-6, 1e-7)

COLUMNS: dict[str, Column] = SAMPLED_COLUMNS | {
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
        table_value = method.sampler(case.problem).expectation.value
        rows.append(_row(case, result) | {"aim": aim, "table_value": table_value})
    return pd.DataFrame(rows)


def with_flex(
    study: Workspace, table: pd.DataFrame, cases: Sequence[Case], tolerances: Sequence[float]
) -> pd.DataFrame:
    """Add flex-soc to a comparison. Its times are of whole runs, checks included."""
    rows = []
    for case in cases:
        for tolerance in tolerances:
            run = partial(
                _estimate, study, case, str(case.labels), method="flex-soc", rtol=tolerance
            )
            result, seconds = timed(run, Effort.of(study.quick).repeats)
            costs = {
                "tolerance": tolerance,
                "samples": samples_needed(result.relative_variance, tolerance),
                "controls": 0,
                "extrapolated": False,
                "backward_seconds": result.backward_seconds,
                "sample_seconds": result.forward_seconds / result.samples,
                "seconds": seconds,
            }
            rows.append(_row(case, result) | costs)
    return pd.concat([table, pd.DataFrame(rows)], ignore_index=True)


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
