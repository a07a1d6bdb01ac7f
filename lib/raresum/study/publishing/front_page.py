"""The parts of the site's front page that come from the results."""

import re
from collections.abc import Iterator
from html import escape

from raresum.study.publishing import markup
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.results import Results
from raresum.study.records import table_path

CLAIM_CELLS = {"paper": "The paper", "ours": "We find", "verdict": "Verdict"}


def front_page(template: str, edition: Edition) -> str:
    """Fill the template's `<!-- conclusion -->`, `claims`, `gallery` and `commit`."""
    parts = {
        "conclusion": _conclusion(edition),
        "claims": _claims(edition.results),
        "gallery": _gallery(edition.results),
        "commit": [f'<p class="commit">Built from commit {escape(edition.commit)}.</p>'],
    }
    marks = rf"<!-- ({'|'.join(parts)}) -->"
    return re.sub(marks, lambda mark: markup.raw_block("".join(parts[mark[1]])), template)


def _conclusion(edition: Edition) -> Iterator[str]:
    yield f'<p class="conclusion">{markup.text(edition.conclusion)}</p>'
    if edition.caveats:
        yield f'<p class="caveats">{markup.text(" ".join(edition.caveats))}</p>'
    yield f"<p>The {markup.link('report.pdf', 'replication report (PDF)')} tells the whole story"
    yield " in a few pages.</p>"


def _claims(results: Results) -> Iterator[str]:
    if (notebook := results.source_of("claims")) is None:
        return
    heads = "".join(f"<th>{label}</th>" for label in ["Claim", *CLAIM_CELLS.values()])
    yield f'<table class="docutils claims"><thead><tr>{heads}</tr></thead><tbody>'
    for claim in results.claims:
        cells = {column: markup.text(value) for column, value in claim.items()}
        if cells["measured"]:
            cells["ours"] += f"<br><i>On our clock:</i> {cells['measured']}"
        yield f"<tr><td><b>{cells['claim']}.</b> {cells['statement']}</td>"
        for column, label in CLAIM_CELLS.items():
            yield f'<td class="{column}" data-label="{label}">{cells[column]}</td>'
        yield "</tr>"
    yield f"</tbody></table><p>{markup.notebook_link(notebook)} and "
    yield markup.link(table_path("claims"), "claims.csv")
    yield " give the rule behind each verdict.</p>"


def _gallery(results: Results) -> Iterator[str]:
    yield '<div class="gallery">'
    for figure in results.figures:
        yield markup.figure(figure, "", markup.notebook_link(figure.notebook))
    yield "</div>"
