"""Compute an answer, and print it for a person or as JSON."""

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np
import typer

import raresum as rs
from raresum.cli.console import FAILED, Rows, tell
from raresum.cli.curves import Thresholds, save_plot
from raresum.cli.questions import Event, probability
from raresum.cli.total import Data, Total
from raresum.engines.protocol import PROMISE
from raresum.payoffs import Payoff

TITLE_LINES = 6
DETERMINISTIC = "deterministic, with no samples"
SMALLEST = 1e-300  # below this, a float starts to lose its digits
QUANTILES = {
    "--quantile": ("ppf", "the least x with P(S <= x) >= {}"),
    "--upper-quantile": ("isf", "the least x with P(S > x) <= {}"),
    "--expected-shortfall": ("expected_shortfall", "the mean of the largest {} of outcomes"),
}


@dataclass(frozen=True)
class Answer:
    text: str
    fields: dict[str, Any]
    is_sampled: bool = False
    columns: dict[str, Any] = field(default_factory=dict)  # what --csv saves

    @classmethod
    def sampled(cls, asked: Rows, result: rs.Estimate) -> "Answer":
        return cls(f"{_table(asked)}\n{result}", asdict(result), is_sampled=True)

    @classmethod
    def computed(cls, asked: Rows, result: rs.Estimate) -> "Answer":
        """For an estimate that drew no samples, whose `stderr` is a numerical error."""
        value = f"{result.value:.7g} +/- {result.stderr:.1g} (numerical error)"
        start = perf_counter() - result.backward_seconds
        return cls(
            timed([*asked, ("value", value)], {}, result.converged, start).text, asdict(result)
        )

    def about(self, data: Data) -> "Answer":
        """Return it with what was read from the file."""
        text = "\n".join(filter(None, [_table(data.rows), self.text]))
        return replace(self, text=text, fields=self.fields | data.fields)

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


def exact(event: Event, law: Any, threshold: str) -> Answer:
    """Answer without sampling, in the fields of an estimate, so that a script may read either."""
    level, start = event.threshold(event.option, threshold), perf_counter()
    with telling_warnings() as doubts:
        payoff = event.payoff(level.linear)
        value = float(law.expect(payoff))
        log_value = math.log(value) if value >= SMALLEST else _logarithm(law, payoff)
    shown = f"{value:.7g}" if value >= SMALLEST or log_value == -math.inf else _tiny(log_value)
    rows = [*event.rows, ("question", event.question(level)), ("value", shown)]
    result = rs.Estimate(
        value, log_value, 0.0, (value, value), 0, 0.0, not doubts, "deterministic", 0.0, 0.0
    )
    answer = timed(rows, {}, not doubts, start)
    return Answer(answer.text, asdict(replace(result, backward_seconds=answer.fields["seconds"])))


def quantile(total: Total, law: Any, option: str, text: str, options: dict[str, Any]) -> Answer:
    """Answer from the law, or by sampling if there is none."""
    level, (function, question) = probability(option, text), QUANTILES[option]
    if level > 0.5 and option != "--quantile":
        raise ValueError(
            f"{option} takes the tail: for the level {level:.12g}, give {1 - level:.6g}"
        )
    rows, start = [*total.rows, ("question", question.format(f"{level:.15g}"))], perf_counter()
    with telling_warnings() as doubts:
        if law is None:
            asked = getattr(rs, option.removeprefix("--").replace("-", "_"))(level)
            answer = Answer.sampled(rows, rs.estimate(total.terms, asked, **options))
            return replace(answer, fields=answer.fields | {"seconds": perf_counter() - start})
        value = float(getattr(law, function)(level))
    return timed([*rows, ("value", f"{value:.7g}")], {"value": value}, not doubts, start)


def curve(
    event: Event, start_text: str, data: Data, given: SimpleNamespace, options: dict[str, Any]
) -> Answer:
    first, last = event.threshold(event.option, start_text), event.threshold("--to", given.to)
    axis, plot, force = Thresholds.between(first, last, given.points), given.plot, given.force
    start, fields = perf_counter(), {"thresholds": axis.linear.tolist()}
    is_sampled, method = event.total.needs_sampling and not given.exact, DETERMINISTIC
    with telling_warnings() as doubts:
        if is_sampled:
            payoffs = map(event.payoff, axis.linear)
            runs = [rs.estimate(event.total.terms, payoff, **options) for payoff in payoffs]
            values, errors = np.array([(run.value, run.stderr) for run in runs]).T
            fields["stderrs"] = errors.tolist()
            texts = [f"{run.value:.6g} +/- {run.stderr:.2g} (standard error)" for run in runs]
            method = method_of(runs)
        else:
            law = event.total.law("--exact", given.progress)
            values = event.curve(law, axis.linear)
            texts = [
                f"{value:.6g}"
                if value >= 1e-308 or law.known_value(event.payoff(threshold)) == 0
                else "below 1e-308"
                for threshold, value in zip(axis.linear, values, strict=True)
            ]
    points, fields["values"] = zip(axis.labels, texts, strict=True), values.tolist()
    rows = [*event.rows, ("threshold t", event.question("t")), *points]
    columns: dict[str, Any] = {"threshold": axis.linear, "value": values}
    columns |= {"stderr": errors} if is_sampled else {}
    columns |= {"threshold_db": axis.numbers} if axis.in_db else {}
    answer = timed(rows, fields, not doubts, start, method)
    answer = replace(answer, is_sampled=is_sampled, columns=columns)
    if plot:
        lines = [f"{label or 'terms'}: {text}" for label, text in data.rows[:1] + event.rows]
        lines[TITLE_LINES:] = ["..."] * (len(lines) > TITLE_LINES)
        title = "\n".join(lines + ["Do not rely on this curve: see the warning"] * bool(doubts))
        save_plot(
            plot,
            force,
            axis,
            values,
            event.question("t").replace("<=", "≤").replace(">=", "≥"),
            title,
        )
    return answer


@contextmanager
def telling_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the library's warnings, and print them without their place in the source."""
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", rs.RareSumWarning)
        yield caught
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell(f"Warning: {message}")


def method_of(runs: list[rs.Estimate]) -> str:
    busiest = max(runs, key=lambda run: run.samples)
    return f"{busiest.method}, {sum(run.samples for run in runs):,} samples in all"


def timed(
    rows: Rows, fields: dict[str, Any], converged: bool, start: float, method: str = DETERMINISTIC
) -> Answer:
    seconds = perf_counter() - start
    footer = [
        ("converged", "yes" if converged else "NO: do not rely on this result"),
        ("method", method),
        ("seconds", f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}"),
    ]
    return Answer(_table(rows + footer), fields | {"converged": converged, "seconds": seconds})


def _logarithm(law: Any, payoff: Payoff) -> float:
    """Return that of a probability too small for a float, or NaN if it is out of reach."""
    found = law.value_of(payoff)
    return found.log_abs if found.error <= PROMISE else math.nan


def _tiny(log_value: float) -> str:
    if math.isnan(log_value):
        return f"below {SMALLEST:g}"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    return f"{10**fraction:.6f}e{exponent:.0f}"


def _table(rows: Rows) -> str:
    return "\n".join(f"{label:<18} {text}" for label, text in rows)


def _finite(value: Any) -> Any:
    """JSON has no infinity, so null stands for it."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
