"""The package's source as pages of the site, so that links to it need no network."""

import inspect
from html import escape
from pathlib import Path
from typing import Any

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from raresum.study.pipeline.notebooks import PACKAGE

PAGE = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{name}</title><link rel="stylesheet" href="{root}source/listing.css">
<p><a href="{root}index.html">raresum</a> / {name}</p>
{code}</html>
"""
STYLE = """
body { font-family: sans-serif; margin: 1rem; overflow-wrap: anywhere; }
.highlight pre { overflow-x: auto; line-height: 1.4; }
.highlight pre > span[id] { display: block; }
.highlight span.linenos { color: #888; margin-right: 1ch; user-select: none; }
.highlight :target { background: #fff3b0; }
"""


def listing_path(name: str) -> str:
    """Where the site shows the Python file that a checkout has under this name."""
    return f"source/{name}.html"


def listing_of(thing: Any) -> str | None:
    """Where the site shows the definition of a module, class, function or property of ours."""
    thing = inspect.unwrap(getattr(thing, "fget", None) or getattr(thing, "func", thing))
    try:
        path = Path(inspect.getfile(thing)).resolve().relative_to(PACKAGE)
        line = inspect.getsourcelines(thing)[1]
    except (TypeError, ValueError, OSError):
        return None
    return listing_path(f"lib/raresum/{path.as_posix()}") + (f"#line-{line}" if line else "")


def write_listings(files: dict[str, Path], site: Path) -> None:
    formatter: HtmlFormatter[str] = HtmlFormatter(linenos="inline", linespans="line")
    for name, path in files.items():
        if path.suffix == ".py":
            code = highlight(path.read_text(encoding="utf-8"), PythonLexer(), formatter)
            page = site / listing_path(name)
            page.parent.mkdir(parents=True, exist_ok=True)
            root = "../" * listing_path(name).count("/")
            page.write_text(PAGE.format(name=escape(name), root=root, code=code), encoding="utf-8")
    style = formatter.get_style_defs(".highlight") + STYLE
    (site / "source/listing.css").write_text(style, encoding="utf-8")
