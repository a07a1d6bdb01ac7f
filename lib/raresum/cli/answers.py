"""Compute an answer, and print it for a person or as JSON."""

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import typer

import raresum as rs
from raresum.cli.console import FAILED, tell
from raresum.cli.curves import Sweep, check_plot, save_plot
from raresum.cli.questions import Event, Rows, Total, probability

TITLE_LINES = 6
QUANTILES = {
    "--quantile": ("ppf", "the least x with P(S <= x) >= {}"),
    "--upper-quantile": ("isf", "the least x with P(S > x) <= {}"),
    "--expected-shortfall": ("expected_shortfall", "the mean of the largest {} of outcomes"),
}


@dataclass(frozen=True)
class Answer:
    text: str
    fields: dict[str, Any]

    @classmethod
    def sampled(cls, asked: Rows, result: rs.Estimate) -> "Answer":
        return cls(f"{_table(asked)}\n{result}", asdict(result))

    def show(self, as_json: bool) -> None:
        """Print it, and exit with status 1 unless it can be relied on."""
        typer.echo(json.dumps(_finite(self.fields), allow_nan=False) if as_json else self.text)
        if not self.fields["converged"]:
            raise typer.Exit(FAILED)


def estimate(event: Event, threshold: str, options: dict[str, Any]) -> Answer:
    level = event.threshold(event.option, threshold)
    with telling_warnings():
        result = rs.estimate(event.total.terms, event.payoff(level.linear), **options)
    return Answer.sampled([*event.rows, ("question", event.question(level))], result)


def quantile(total: Total, option: str, text: str) -> Answer:
    level, (function, question) = probability(option, text), QUANTILES[option]
    if level > 0.5 and option != "--quantile":
        raise ValueError(
            f"{option} takes the tail: for the level {level:.12g}, give {1 - level:.6g}"
        )
    start = perf_counter()
    with telling_warnings() as doubts:
        value = float(getattr(rs.Sum(total.terms), function)(level))
    rows = [*total.rows, ("question", question.format(f"{level:.15g}")), ("value", f"{value:.7g}")]
    return _deterministic(rows, {"value": value}, not doubts, start)


def curve(
    event: Event, ends: tuple[str, str], points: int, plot: Path | None, force: bool
) -> Answer:
    first, last = map(event.threshold, (event.option, "--to"), ends)
    sweep = Sweep.between(first, last, points)
    if plot:
        check_plot(plot, force)
    start = perf_counter()
    with telling_warnings() as doubts:
        values = event.curve(sweep.thresholds)
    rows = [*event.rows, ("threshold t", event.question("t")), *sweep.rows(values)]
    fields = {"thresholds": sweep.thresholds.tolist(), "values": values.tolist()}
    answer = _deterministic(rows, fields, not doubts, start)
    if plot:
        lines = [f"{label or 'terms'}: {text}" for label, text in event.rows]
        lines[TITLE_LINES:] = ["..."] * (len(lines) > TITLE_LINES)
        title = "\n".join(lines + ["Do not rely on this curve: see the warning"] * bool(doubts))
        save_plot(plot, force, sweep, values, event.question("t").replace("<=", "≤"), title)
        tell(f"Saved {plot}")
    return answer


@contextmanager
def telling_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the library's warnings, and print them without their place in the source."""
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", rs.RareSumWarning)
        yield caught
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell(f"Warning: {message}")


def _deterministic(rows: Rows, fields: dict[str, Any], converged: bool, start: float) -> Answer:
    seconds = perf_counter() - start
    footer = [
        ("converged", "yes" if converged else "NO: do not rely on this result"),
        ("method", "deterministic, with no samples"),
        ("seconds", f"{seconds:.2g}"),
    ]
    return Answer(_table(rows + footer), fields | {"converged": converged, "seconds": seconds})


def _table(rows: Rows) -> str:
    return "\n".join(f"{label:<18} {text}" for label, text in rows)


def _finite(value: Any) -> Any:
    """JSON has no infinity, so null stands for it."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
