"""The answer to `--summary`: the mean, the spread, and quantiles and shortfalls in both tails."""

import inspect
import math
from dataclasses import replace
from itertools import zip_longest
from time import perf_counter
from typing import Any

import numpy as np

import raresum as rs
from raresum.cli.answers import DETERMINISTIC, Answer, method_of, telling_warnings, timed
from raresum.cli.total import Total

TAILS = np.array([0.5, 0.1, 0.05, 0.01, 0.005, 0.001, 1e-4, 1e-6])
NEGLIGIBLE = 1e-8  # of the deciles: a median this close to 0 is rounding
ROUNDING = 1e-13  # of the standard deviation: likewise for a mean
MEDIAN_EFFORT = 10  # samples times rtol²; a normal sum needs about 1
HEADINGS = {
    "quantile": "lower quantile",
    "upper_quantile": "upper quantile",
    "expected_shortfall": "expected shortfall",
}

Columns = dict[str, Any]


def summary(total: Total, law: Any, options: dict[str, Any]) -> Answer:
    """Answer from the law, or by sampling if there is none."""
    start, runs = perf_counter(), list[rs.Estimate]()
    with telling_warnings() as doubts:
        # Dependence changes no mean, and can only narrow the range.
        whole = law or rs.Sum(total.terms.terms)
        mean, (lowest, highest) = whole.mean(), whole.support()
        std, std_error = whole.std(), 0.0
        mean = 0.0 if abs(mean) < ROUNDING * std < math.inf else mean
        if law is None and 0 < std < math.inf:
            runs.append(square := rs.estimate(total.terms, lambda s: (s - mean) ** 2, **options))
            std = math.sqrt(square.value)
            std_error = square.stderr / (2 * std) if std else math.sqrt(square.stderr)
        columns = _computed(law, mean) if law else _sampled(total.terms, mean, options, runs)

    width = 16 if law else 26
    rows = [
        *total.rows,
        ("mean", "none: both tails are too heavy" if math.isnan(mean) else f"{mean:.7g}"),
        ("standard deviation", _shown(std, std_error)),
        ("range", f"{'' if law else 'within '}{lowest:.7g} to {highest:.7g}"),
        ("tail probability", "".join(text.ljust(width) for text in HEADINGS.values()).rstrip()),
    ]
    for row, tail in enumerate(TAILS):
        errors = [0 if law else columns[f"{name}_stderr"][row] for name in HEADINGS]
        cells = map(_shown, (columns[name][row] for name in HEADINGS), errors)
        rows.append((f"{tail:g}", "".join(cell.ljust(width) for cell in cells).rstrip()))
    fields = {"mean": mean, "std": std, "support": [lowest, highest], "tails": TAILS.tolist()}
    fields |= {f"{name}s": list(map(float, column)) for name, column in columns.items()}
    fields |= {} if law else {"std_stderr": std_error}
    converged = not doubts and all(run.converged for run in runs)
    method = DETERMINISTIC if law else f"{method_of(runs)}; +/- is a standard error"
    answer = timed(rows, fields, converged, start, method)
    constants = {"mean": [mean] * TAILS.size, "std": [std] * TAILS.size}
    return replace(answer, is_sampled=not law, columns={"tail": TAILS} | columns | constants)


def _computed(law: Any, mean: float) -> Columns:
    lower, upper = law.ppf(TAILS), law.isf(TAILS)
    if lower[1] < 0 < upper[1] and abs(lower[0]) < NEGLIGIBLE * min(-lower[1], upper[1]):
        lower[0] = upper[0] = 0  # the median of a symmetric law
    shortfalls = law.expected_shortfall(TAILS) if mean < math.inf else TAILS * math.inf
    return dict(zip(HEADINGS, (lower, upper, shortfalls), strict=True))


def _sampled(terms: Any, mean: float, options: dict[str, Any], runs: list[rs.Estimate]) -> Columns:
    """Return the columns with their standard errors, and add each run to `runs`."""

    def column(question: Any, tails: Any) -> list[rs.Estimate]:
        return [rs.estimate(terms, question(tail), **options) for tail in tails]

    lower, upper = column(rs.quantile, TAILS[1:]), column(rs.upper_quantile, TAILS[1:])
    median = _median(terms, upper[0].value - lower[0].value, options)
    found = [[median, *lower], [median, *upper]]
    found += [column(rs.expected_shortfall, TAILS)] if mean < math.inf else []
    runs += dict.fromkeys(run for each in found for run in each)
    columns: Columns = {}
    for name, each in zip_longest(HEADINGS, found):
        columns[name] = [run.value for run in each] if each else TAILS * math.inf
        columns[f"{name}_stderr"] = [run.stderr for run in each] if each else TAILS * 0
    return columns


def _median(terms: Any, between_deciles: float, options: dict[str, Any]) -> rs.Estimate:
    """A median may well be 0, so its tolerance is also relative to the spread around it."""
    rtol = options.get("rtol", inspect.signature(rs.estimate).parameters["rtol"].default)
    samples = min(math.ceil(MEDIAN_EFFORT / rtol**2), options.get("max_samples", 10**8))
    run = rs.estimate(terms, rs.quantile(0.5), **{"samples": samples} | options)
    half_width = (run.interval[1] - run.interval[0]) / 2
    return replace(run, converged=half_width <= rtol * max(abs(run.value), between_deciles))


def _shown(value: float, stderr: float) -> str:
    return f"{value:.5g} +/- {stderr:.2g}" if stderr else f"{value:.7g}"
