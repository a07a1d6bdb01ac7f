"""What `estimate` and `ruin` do with their options, once these have been checked."""

from dataclasses import fields
from types import SimpleNamespace
from typing import Any

import raresum as rs
from raresum.cli import answers
from raresum.cli.answers import Answer, telling_warnings
from raresum.cli.console import tell
from raresum.cli.files.column import Layout
from raresum.cli.outputs import check_outputs, save_table
from raresum.cli.questions import EVENTS, Event, sampling_options
from raresum.cli.summary import summary
from raresum.cli.total import Data, Total
from raresum.notation.laws import DATA
from raresum.notation.quantities import quantity


def estimate(given: SimpleNamespace, option: str, text: str) -> Answer:
    """Answer the question that `option` asks, with `text` as its value."""
    check_outputs(given)
    options, data = sampling_options(vars(given)), _data(given)
    with telling_warnings():
        total = Total.read(data.reader, given.term or [DATA], given.count)
        if (given.correlation, given.copula) != (None, None):
            total = total.joined(given.correlation, given.correlation_sheet, given.copula)
        event = Event.read(option, total, data.reader, given.signal, given.noise)
    data.close()

    if option not in EVENTS:
        is_sampled = total.needs_sampling and not given.exact
        law = None if is_sampled else total.law("--exact", given.progress)
        if option == "--summary":
            answer = summary(total, law, options)
        else:
            answer = answers.quantile(total, law, option, text, options)
    elif given.to is not None:
        answer = answers.curve(event, text, data, given, options)
    elif given.exact:
        answer = answers.exact(event, total.law("--exact", given.progress), text)
    else:
        answer = answers.estimate(event, text, options)
    if options.keys() - {"progress"} and not answer.is_sampled:
        tell("Note: this is computed without sampling, so the sampling options have no effect.")
    if given.csv:
        save_table(given.csv, given.force, answer.columns, answer.fields["converged"])
    return answer.about(data)


def ruin(given: SimpleNamespace) -> Answer:
    is_finite = given.horizon is not None and given.horizon.strip().lower() != "inf"
    names = ["rate", "premium", "reserve", *["horizon"] * is_finite]
    numbers: dict[str, Any] = {n: quantity(f"--{n}", getattr(given, n)).number for n in names}
    options, data = sampling_options(vars(given)), _data(given)
    with telling_warnings():
        size = data.reader.law("--claims", DATA if given.claims is None else given.claims)
        data.close()
        result = rs.ruin_probability(size.law, **numbers, **options)
    rows = [("claims", str(size)), *((name, f"{x:.12g}") for name, x in numbers.items())]
    return (Answer.computed if is_finite else Answer.sampled)(rows, result).about(data)


def _data(given: SimpleNamespace) -> Data:
    return Data.read(given.data, Layout(*(getattr(given, each.name) for each in fields(Layout))))
