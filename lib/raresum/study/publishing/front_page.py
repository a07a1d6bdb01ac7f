"""The parts of the site's front page that come from the results."""

import re
from collections.abc import Iterator
from html import escape

from raresum.study.publishing import markup
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.results import Results
from raresum.study.publishing.scorecard import COLOURS, GLOSSARY, Score, key_to
from raresum.study.records import table_path

COLUMNS = ("Claim", "The paper", "We find", "Verdict")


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
    yield f'<p class="conclusion"><b>{markup.text(edition.headline)}</b> '
    yield f"{markup.text(edition.conclusion)}</p>"
    if edition.caveats:
        yield f'<p class="caveats">{markup.text(" ".join(edition.caveats))}</p>'
    yield f"<p>The {markup.link('report.pdf', 'replication report (PDF)')} tells the whole story"
    yield " in a few pages.</p>"


def _claims(results: Results) -> Iterator[str]:
    if (notebook := results.source_of("claims")) is None:
        return
    heads = "".join(f"<th>{label}</th>" for label in COLUMNS)
    yield f'<table class="docutils claims"><thead><tr>{heads}</tr></thead><tbody>'
    yield from (_score(Score.of(claim)) for claim in results.claims)
    yield '</tbody></table><dl class="key">'
    for verdict, tone, meaning in key_to(results.claims):
        yield f"<dt>{_verdict(verdict, tone)}</dt><dd>{markup.text(meaning)}</dd>"
    for term, meaning in GLOSSARY.items():
        sentence = markup.text(meaning[0].upper() + meaning[1:])
        yield f"<dt>{markup.text(term)}</dt><dd>{sentence}.</dd>"
    rules = markup.link("docs/paper.html#how-a-claim-is-judged", "the same rules")
    yield f"</dl><p>{markup.notebook_link(notebook)} judges every claim by {rules}, and writes "
    yield f"{markup.link(table_path('claims'), 'claims.csv')}.</p>"


def _score(score: Score) -> str:
    """A row. Its statement unfolds into the evidence."""
    text = markup.text
    claim = f"<b>{text(score.claim)}.</b> {text(score.statement)} "
    claim += f'<span class="place">{text(score.place)}</span>'
    evidence = "".join(f"<p><i>{a}:</i> {text(b)}</p>" for a, b in score.details.items())
    notes = "".join(
        f"<small>{text(note)}</small>" for note in (score.robustness, score.clock) if note
    )
    cells = [
        f"<details><summary>{claim}</summary>{evidence}</details>",
        text(score.paper),
        text(score.ours),
        _verdict(score.verdict, score.tone) + notes,
    ]
    labelled = zip(COLUMNS, cells, strict=True)
    return "<tr>" + "".join(f'<td data-label="{a}">{cell}</td>' for a, cell in labelled) + "</tr>"


def _verdict(words: str, tone: str) -> str:
    return f'<span class="verdict" style="background: {COLOURS[tone]}">{markup.text(words)}</span>'


def _gallery(results: Results) -> Iterator[str]:
    yield '<div class="gallery">'
    for figure in results.figures:
        yield markup.figure(figure, "", markup.notebook_link(figure.notebook))
    yield "</div>"
