"""Pieces of HTML for the site. All text that comes from the results is escaped here."""

import json
import re
from html import escape
from typing import Any

from raresum.study.publishing.results import NumberedFigure, notebook_number
from raresum.study.records import figure_path, table_path

VEGA_FILE = "vega.js"


def text(plain: str) -> str:
    """Escape it, then set `T_b`, `2.3e-12` and `$x$` as they are meant."""
    html = re.sub(r"\bT_([bf])\b", r"T<sub>\1</sub>", escape(plain))
    html = re.sub(r"\b(\d+(?:\.\d+)?)e(-?)0*(\d+)\b", _power_of_ten, html)
    return re.sub(r"\$([^$]+)\$", r'<span class="math">\\(\1\\)</span>', html)


def link(target: str, label: str, *, download: bool = False) -> str:
    return f'<a href="{escape(target)}"{" download" * download}>{escape(label)}</a>'


def notebook_link(name: str, root: str = "") -> str:
    return link(f"{root}notebooks/{name}.html", f"Notebook {notebook_number(name)}")


def figure(shown: NumberedFigure, root: str = "", *extra_links: str) -> str:
    """The image with its number, caption and files. ``root`` leads to the top of the site."""
    image = escape(root + figure_path(shown.name, "png"))
    links = [*extra_links, link(root + figure_path(shown.name, "pdf"), "PDF")]
    links += [link(root + table_path(name), f"{name}.csv") for name in shown.tables]
    return (
        f'<figure class="result"><a href="{image}">'
        f'<img src="{image}" alt="{escape(shown.caption)}"></a>'
        f"<figcaption><b>Figure {shown.number}.</b> {text(shown.caption)}"
        f"<br>{' · '.join(links)}</figcaption></figure>"
    )


def explorer(spec: dict[str, Any], root: str) -> str:
    """A Vega-Lite chart, drawn by the script that `docs/conf.py` puts into the site."""
    code = json.dumps(spec).replace("<", "\\u003c")  # so that no text in it can end the script
    options = '{renderer: "svg", actions: false}'
    return (
        f'<div class="explorer"></div><script src="{root}_static/{VEGA_FILE}"></script><script>'
        f"vegaEmbed(document.currentScript.parentNode.firstElementChild, {code}, {options})"
        "</script>"
    )


def raw_block(html: str) -> str:
    """HTML as a block of Markdown: on one line, so that no text in it can close the fence."""
    return "```{raw} html\n" + " ".join(html.split()) + "\n```"


def _power_of_ten(number: re.Match[str]) -> str:
    mantissa, minus, exponent = number.groups()
    factor = "" if mantissa == "1" else f"{mantissa} × "
    return f'<span class="number">{factor}10<sup>{"−" * len(minus)}{exponent}</sup></span>'
