"""A Sphinx extension: names link to their source, and each example shows its imports."""

import ast
import doctest
import pkgutil
import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

import raresum
from raresum.study.publishing.listings import listing_of

USUAL_IMPORTS = {
    "math": "import math",
    "np": "import numpy as np",
    "special": "from scipy import special",
    "stats": "from scipy import stats",
    "rs": "import raresum as rs",
}
MENTION = re.compile(r"(?:rs\.|raresum\.)?([A-Za-z][\w.]*)(?:\(.*\))?")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("autodoc-process-docstring", _add_imports)
    app.connect("doctree-resolved", _link_mentions)
    return {"parallel_read_safe": True}


def linkcode_resolve(domain: str, info: dict[str, str]) -> str | None:
    """The target of a "source" link on the API page, which lies one folder down."""
    listing = _listing(f"{info['module']}:{info['fullname']}")
    return listing and f"../{listing}"


def missing_imports(docstring: str) -> list[str]:
    """The imports that a reader needs to run these examples outside their own module."""
    code = "".join(example.source for example in doctest.DocTestParser().get_examples(docstring))
    parts = list(ast.walk(ast.parse(code)))
    names = [part for part in parts if isinstance(part, ast.Name)]
    free = {name.id for name in names if isinstance(name.ctx, ast.Load)}
    free -= {name.id for name in names if isinstance(name.ctx, ast.Store)}
    free -= {part.asname or part.name for part in parts if isinstance(part, ast.alias)}
    lines = [line for name, line in USUAL_IMPORTS.items() if name in free]
    for module in (raresum, raresum.fading, raresum.copulas):
        if used := sorted(free.intersection(module.__all__)):
            lines.append(f"from {module.__name__} import {', '.join(used)}")
    return lines


def _add_imports(app: Sphinx, what: str, name: str, obj: Any, _: Any, lines: list[str]) -> None:
    for place, line in enumerate(lines):
        indent, prompt, _ = line.partition(">>> ")
        if prompt and not indent.strip():
            imports = missing_imports("\n".join(lines))
            lines[place:place] = [indent + prompt + each for each in imports]
            return


def _link_mentions(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Turn `rs.Sum`, `Sum.ppf` or `estimate(...)` in the prose into a link to its source."""
    if page.startswith("data/"):  # there `estimate` is a column
        return
    for literal in list(tree.findall(nodes.literal)):
        mention = MENTION.fullmatch(literal.astext())
        if not mention or not isinstance(literal.parent, nodes.paragraph):
            continue
        is_ours = literal.astext().startswith(("rs.", "raresum."))
        if not is_ours and mention[1].split(".")[0] not in dir(raresum):
            continue
        if listing := _listing(f"raresum.{mention[1]}"):
            link = nodes.reference(refuri="../" * page.count("/") + listing, classes=["source"])
            literal.parent.replace(literal, link)
            link += literal


def _listing(name: str) -> str | None:
    try:
        return listing_of(pkgutil.resolve_name(name))
    except (AttributeError, ImportError, ValueError):
        return None
