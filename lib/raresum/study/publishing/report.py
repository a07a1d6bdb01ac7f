"""The replication report: `report.typ`, set by Typst with the facts of one folder of results.

The facts reach Typst as JSON strings, which it never reads as markup or code.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any, cast

import typst

from raresum.study.paper.wording import listed
from raresum.study.publishing.conclusion import gains
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.findings import findings
from raresum.study.publishing.readings import reading
from raresum.study.publishing.results import NumberedFigure, Results, notebook_number
from raresum.study.publishing.scorecard import COLOURS, GLOSSARY, Score, key_to
from raresum.study.records import figure_path

REPORT_FILE = "report.pdf"
TEMPLATE = Path(__file__).with_name("report.typ")
REFERENCES = Path(__file__).with_name("references.bib")
PAPER_FIGURES = [str(number) for number in range(1, 11)]
# The tables whose figures follow the paper's, in the report's order.
SHOWN = ("claim_choices", "block_approximations", "flex_time_tolerance")


def report(edition: Edition) -> bytes:
    """The PDF. It uses Typst's own fonts, so it looks the same on every machine."""
    compiler = typst.Compiler(
        root=edition.results.folder.resolve(),
        ignore_system_fonts=True,
        sys_inputs={
            "facts": json.dumps(_facts(edition)),
            "references": REFERENCES.read_text(encoding="utf-8"),
        },
    )
    return cast(bytes, compiler.compile(TEMPLATE.read_bytes()))


def _facts(edition: Edition) -> dict[str, Any]:
    results = edition.results
    paper = [figure for figure in results.figures if figure.number in PAPER_FIGURES]
    found = dict(findings(results))
    own = {
        name: figure
        for name in SHOWN
        if name in found
        for figure in results.figures
        if name in figure.tables
    }
    numbers = count(len(PAPER_FIGURES) + 1)
    return {
        "commit": edition.commit,
        "headline": edition.headline,
        "conclusion": edition.conclusion,
        "gains": " ".join(gains(results)),
        "caveats": edition.caveats,
        "parameters": {key: _setting(value) for key, value in results.parameters.items()},
        "software": _software(results),
        "figures": [_figure(f, f.number) | {"reading": reading(f, results)} for f in paper],
        "own-figures": {name: _figure(f, str(next(numbers))) for name, f in own.items()},
        "scores": [asdict(Score.of(claim)) for claim in results.claims],
        "colours": COLOURS,
        "key": key_to(results.claims),
        "glossary": GLOSSARY,
        "rules": _rules(results),
        "open": [[c["claim"], c["robustness"]] for c in results.claims if c["robust"] == "False"],
        "findings": found,
    }


def _figure(figure: NumberedFigure, number: str) -> dict[str, str]:
    elsewhere = f", Figure {figure.number}" if figure.number != number else ""
    return {
        "path": "/" + figure_path(figure.name, "pdf"),
        "number": number,
        "caption": figure.caption,
        "source": f"Notebook\N{NO-BREAK SPACE}{notebook_number(figure.notebook)}{elsewhere}.",
    }


def _rules(results: Results) -> str:
    """The rules behind the verdicts, each sentence once."""
    time_last = sorted(results.claims, key=lambda claim: "time" in claim["kind"])
    rules = " ".join(claim["rule"] for claim in time_last)
    return " ".join(dict.fromkeys(re.split(r"(?<=\.) ", rules)))


def _setting(value: Any) -> str:
    """A number, or the range of a list of them."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return f"{_setting(min(value))} to {_setting(max(value))}"
    return f"{value:g}".replace("-", "−") if isinstance(value, float) else str(value)


def _software(results: Results) -> str:
    records = results.manifest.notebooks.values()
    versions = dict.fromkeys(" ".join(pair) for r in records for pair in r.recipe.versions.items())
    platforms = dict.fromkeys(record.platform for record in records)
    return f"{listed(versions)}, on {listed(platforms)}"
