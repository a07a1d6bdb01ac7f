"""The parts of the site's front page that come from the results: the claims and the gallery."""

import re
from collections.abc import Iterator
from html import escape
from pathlib import Path

from raresum.study.pipeline.manifest import Manifest
from raresum.study.records import figure_path, table_path
from raresum.study.workspace import read_table

CLAIM_COLUMNS = ["claim", "statement", "paper", "ours", "verdict"]


def front_page(template: str, results: Path) -> str:
    manifest = Manifest.read(results)
    parts = {"claims": _claims(manifest, results), "gallery": _gallery(manifest)}
    for name, html in parts.items():
        # On one line, so that no text in it can close the fence.
        block = "```{raw} html\n" + " ".join("".join(html).split()) + "\n```"
        template = template.replace(f"<!-- {name} -->", block)
    return template


def _claims(manifest: Manifest, results: Path) -> Iterator[str]:
    for notebook, record in manifest.notebooks.items():
        if "claims" in record.tables:
            table = read_table(results / table_path("claims")).filter(CLAIM_COLUMNS)
            html = table.to_html(index=False, na_rep="", border=0, classes="docutils claims")
            yield f'<div class="table-wrapper">{html}</div>'
            yield f"<p>{_notebook_link(notebook)} and {_table_link('claims')} give the rule behind"
            yield " each verdict, and the times that we measured.</p>"


def _gallery(manifest: Manifest) -> Iterator[str]:
    figures = {
        name: (notebook, figure)
        for notebook, record in manifest.notebooks.items()
        for name, figure in record.figures.items()
    }
    yield '<div class="gallery">'
    numbered = sorted(name for name in figures if re.match(r"fig\d", name))
    for name in dict.fromkeys([*numbered, *figures]):
        notebook, figure = figures[name]
        image, caption = figure_path(name, "png"), escape(figure.caption)
        links = [_link(figure_path(name, "pdf"), "PDF"), _notebook_link(notebook)]
        links += map(_table_link, figure.tables)
        picture = f'<img src="{image}" alt="{caption}">'
        yield f'<figure><a href="{image}">{picture}</a><figcaption><b>{escape(name)}</b><br>'
        yield re.sub(r"\$([^$]+)\$", r'<span class="math">\\(\1\\)</span>', caption)
        yield f"<br>{' · '.join(links)}</figcaption></figure>"
    yield "</div>"


def _notebook_link(name: str) -> str:
    return _link(f"notebooks/{name}.html", f"Notebook {name[:2].lstrip('0')}")


def _table_link(name: str) -> str:
    return _link(table_path(name), f"{name}.csv")


def _link(target: str, text: str) -> str:
    return f'<a href="{escape(target)}">{escape(text)}</a>'
