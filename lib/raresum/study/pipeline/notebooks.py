"""The study's notebooks as sources: where they are, and which parameters each takes."""

import ast
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from raresum.study.errors import InputError

PACKAGE = Path(__file__).resolve().parents[2]
INJECTED_TAG = "injected-parameters"
LEFTOVER_NAME = r"^(Untitled\d*$|\.)|-Copy\d+$"


@dataclass(frozen=True)
class Notebook:
    """A notebook as its author wrote it, less any parameters that a run injected.

    A user's notebook runs in its ``home`` folder, where it may have modules and data of its own.
    """

    path: Path
    node: nbformat.NotebookNode
    home: Path | None = None

    @classmethod
    def read(cls, path: Path, home: Path | None = None) -> "Notebook":
        try:
            node = nbformat.read(path, as_version=4)
        except (ValueError, nbformat.ValidationError) as error:
            raise InputError(f"{path} is not a notebook: {error}") from None
        node.cells = [cell for cell in node.cells if INJECTED_TAG not in tags(cell)]
        for number, cell in enumerate(node.cells):
            cell.setdefault("id", f"cell-{number}")  # before format 4.5, cells had no ids
        node.nbformat_minor = max(node.nbformat_minor, 5)
        return cls(path, node, home)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def title(self) -> str:
        prose = "\n".join(cell.source for cell in self.node.cells if cell.cell_type == "markdown")
        heading = re.search(r"^# (.+)", prose, re.MULTILINE)
        return heading[1] if heading else self.name

    @property
    def source_hash(self) -> str:
        cells = [(cell.cell_type, cell.source, tags(cell)) for cell in self.node.cells]
        return hashlib.sha256(json.dumps(cells).encode()).hexdigest()

    @property
    def code(self) -> str:
        return "\n".join(cell.source for cell in self.node.cells if cell.cell_type == "code")

    @property
    def defaults(self) -> dict[str, Any]:
        """The keys and values of the parameters cell."""
        source = "\n".join(cell.source for cell in self.node.cells if "parameters" in tags(cell))
        try:
            return dict(map(_assignment, ast.parse(source).body))
        except (SyntaxError, TypeError, ValueError):
            raise InputError(
                f"{self.path}: the parameters cell may hold only `key = literal` lines"
            ) from None

    @property
    def needs(self) -> dict[str, list[str]]:
        """The tables that its calls of `Workspace.require` name, under the notebook of each."""
        needs: dict[str, list[str]] = {}
        for arguments in re.findall(r"(?m)^\w+\.require\(([^)]*)\)", self.code):
            if names := re.findall(r"""["'](\w+)["']""", arguments):
                needs.setdefault(names[0], []).extend(names[1:])
        return needs

    def parameters(self, run: Mapping[str, Any]) -> dict[str, Any]:
        """Those of a run's parameters that this notebook takes."""
        return {key: run.get(key, default) for key, default in self.defaults.items()}


def tags(cell: nbformat.NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def shipped_notebooks() -> list[Notebook]:
    """The notebooks in order: from the installed package, or else from the checkout around it."""
    folder = PACKAGE / "notebooks"
    if not folder.is_dir():
        folder = PACKAGE.parents[1] / "notebooks"
    return notebooks_in(folder)


def notebooks_in(folder: Path, home: Path | None = None) -> list[Notebook]:
    """The notebooks in the order of their names, less JupyterLab's untitled ones and copies."""
    paths = sorted(
        path for path in folder.glob("*.ipynb") if not re.search(LEFTOVER_NAME, path.stem)
    )
    if not paths:
        raise InputError(f"found no notebooks in {folder}")
    if odd := [path for path in paths if not re.fullmatch(r"\w+", path.stem)]:
        raise InputError(f"{odd[0]}: rename it with letters, digits and _ alone, as in 01_name")
    return [Notebook.read(path, home) for path in paths]


def select(notebooks: Sequence[Notebook], only: Sequence[str]) -> set[str]:
    """The names that ``only`` picks, by number or by name; all of them if it is empty."""
    names = [notebook.name for notebook in notebooks]
    chosen = set()
    for word in (word.strip() for text in only for word in text.split(",")):
        typed = Path(word).stem.lower()
        matches = [name for name in names if typed.zfill(2) in _spellings(name)]
        if not matches:
            raise InputError(f"no notebook {word!r}: give the number or name of {', '.join(names)}")
        chosen.update(matches)
    return chosen or set(names)


def missing_before(
    notebooks: Mapping[str, Notebook], wanted: Iterable[str], exists: Callable[[str], bool]
) -> set[str]:
    """The other notebooks that must run first, if only some tables exist."""
    first: set[str] = set()
    wanted = set(wanted)
    for name in sorted(notebooks, reverse=True):
        if name in wanted | first:
            needs = notebooks[name].needs.items()
            first |= {maker for maker, tables in needs if not all(map(exists, tables))}
    return (first & notebooks.keys()) - wanted


def _spellings(name: str) -> list[str]:
    return [name.lower().zfill(2), *re.split(r"(?<=^\d\d)_", name.lower())]


def _assignment(statement: ast.stmt) -> tuple[str, Any]:
    match statement:
        case (
            ast.Assign(targets=[ast.Name(id=key)], value=value)
            | ast.AnnAssign(target=ast.Name(id=key), value=ast.expr() as value)
        ):
            return key, json.loads(json.dumps(ast.literal_eval(value)))
    raise ValueError(statement)
