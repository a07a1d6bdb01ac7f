"""Markdown pages and notebooks, as they go from a checkout to Sphinx."""

import ast
import posixpath
import re
from collections.abc import Iterator
from html import escape

import nbformat
from nbformat.v4 import new_markdown_cell, new_output

from raresum.study.explorer.chart import MIME_TYPE
from raresum.study.publishing import markup
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.listings import listing_path

RESULT_FOLDERS = ("data/", "figures/", "notebooks/")
NBVAL_MARK = re.compile(r"^# *NBVAL_\w+ *\n?", re.MULTILINE)
PRINTED_COLUMNS = re.compile(r"\S  +\S")  # the style sheet keeps such lines from wrapping
# Code and formulas come first, so that `table[0](x)` in one is not taken for a link.
LINK = re.compile(
    r"(?P<code>`+|\$+).*?(?P=code)"
    r"|(?P<image>!?)\[(?P<label>[^\[\]]*)\]\((?P<target>[\w./-]+)(?:#[^)\s]*)?\)",
    re.DOTALL,
)


def markdown_page(text: str, name: str, edition: Edition) -> str:
    """Point links to Python files at their listings, and fit the others to the results at hand.

    Another run, or an older version's, may lack a figure or a section that a page links to.
    With the checkout's own results such a link stays, for Sphinx to refuse.
    """

    def relink(link: re.Match[str]) -> str:
        if link["code"]:
            return link[0]
        label, relative = link["label"], link["target"]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), relative)).lstrip("/")
        if target.endswith(".py") and target in edition.files:
            return f'<a href="{escape(_root(name) + listing_path(target))}">{label}</a>'
        about_results = name.startswith(RESULT_FOLDERS) or target.startswith(RESULT_FOLDERS)
        if edition.has_own_results or not about_results:
            return link[0]
        if target in edition.files:
            return f"{link['image']}[{label}]({relative})"
        return f"{label} (not in these results)"

    return LINK.sub(relink, text)


def notebook_page(text: str, name: str, edition: Edition) -> str:
    """Give the notebook its downloads and captions, and hide what is there for the tests."""
    node = nbformat.reads(text, as_version=4)
    stem = posixpath.basename(name).removesuffix(".ipynb")
    figures = [figure for figure in edition.results.figures if figure.notebook == stem]
    for cell in node.cells:
        if cell.cell_type == "markdown":
            cell.source = markdown_page(cell.source, name, edition)
        cell.source = NBVAL_MARK.sub("", cell.source)
        if "outputs" in cell:  # a figure gets one caption, with links, in place of its two
            cell.source = _without_captions(cell.source)
            cell.outputs = [output for output in cell.outputs if not _is_caption(output)]
        for place, output in enumerate(cell.get("outputs", [])):
            if PRINTED_COLUMNS.search(output.get("text", "")):
                cell.metadata["tags"] = sorted({*cell.metadata.get("tags", []), "columns"})
            if spec := output.get("data", {}).get(MIME_TYPE):
                html = markup.explorer(spec, _root(name))
                cell.outputs[place] = new_output("display_data", {"text/html": html})
            caption = output.get("metadata", {}).get("image/png", {}).get("alt")
            if figure := next((each for each in figures if each.caption == caption), None):
                figures.remove(figure)
                html = markup.figure(figure, _root(name))
                cell.outputs[place] = new_output("display_data", {"text/html": html})

    links = markup.link(f"{stem}.ipynb", "Download this notebook", download=True)
    modules = [file for file in dict.fromkeys(_imported_files(node)) if file in edition.files]
    if modules:
        links += " · The code that it imports: " + ", ".join(
            markup.link(_root(name) + listing_path(file), file.removeprefix("lib/raresum/"))
            for file in modules
        )
    header = markup.raw_block(f'<p class="downloads">{links}</p>')
    title, _, introduction = node.cells[0].source.partition("\n")
    if node.cells[0].cell_type == "markdown":
        node.cells[0].source = f"{title}\n\n{header}\n{introduction}"
    else:
        node.cells.insert(0, new_markdown_cell(header))
    return str(nbformat.writes(node))


def _is_caption(output: nbformat.NotebookNode) -> bool:
    return 'class="figure-caption"' in output.get("data", {}).get("text/html", "")


def _without_captions(code: str) -> str:
    """Leave out the caption from each call of `study.figure` or `study.plot`."""
    shorter = code
    for call in ast.walk(_parsed(code)):
        if isinstance(call, ast.Call) and ast.unparse(call.func) in ("study.figure", "study.plot"):
            named = [keyword.value for keyword in call.keywords if keyword.arg == "caption"]
            for caption in named or call.args[3:]:
                if not isinstance(caption, ast.Name) and (
                    text := ast.get_source_segment(code, caption)
                ):
                    shorter = shorter.replace(text, '"(the caption below)"')
    return shorter


def _parsed(code: str) -> ast.Module:
    try:
        return ast.parse(code)
    except SyntaxError:  # an IPython magic
        return ast.Module([], [])


def _imported_files(node: nbformat.NotebookNode) -> Iterator[str]:
    """The paths that the modules of each `from a import b` would have, were they ours."""
    for cell in (cell for cell in node.cells if cell.cell_type == "code"):
        for statement in _parsed(cell.source).body:
            if isinstance(statement, ast.ImportFrom) and statement.module:
                path = "lib/" + statement.module.replace(".", "/")
                yield f"{path}.py"
                yield from (f"{path}/{alias.name}.py" for alias in statement.names)


def _root(name: str) -> str:
    return "../" * name.count("/")
