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


@dataclass(frozen=True)
class Notebook:
    """A notebook as its author wrote it, less any parameters that a run injected."""

    path: Path
    node: nbformat.NotebookNode

    @classmethod
    def read(cls, path: Path) -> "Notebook":
        try:
            node = nbformat.read(path, as_version=4)
        except (ValueError, nbformat.ValidationError) as error:
            raise InputError(f"{path} is not a notebook: {error}") from None
        node.cells = [cell for cell in node.cells if INJECTED_TAG not in tags(cell)]
        for number, cell in enumerate(node.cells):
            cell.setdefault("id", f"cell-{number}")  # before format 4.5, cells had no ids
        node.nbformat_minor = max(node.nbformat_minor, 5)
        return cls(path, node)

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
    def defaults(self) -> dict[str, Any]:
        """The keys and values of the parameters cell."""
        source = "\n".join(cell.source for cell in self.node.cells if "parameters" in tags(cell))
        try:
            return dict(map(_assignment, ast.parse(source).body))
        except (SyntaxError, ValueError):
            raise InputError(
                f"{self.path}: the parameters cell may hold only `key = literal` lines"
            ) from None

    @property
    def needs(self) -> dict[str, list[str]]:
        """The tables that its calls of `Workspace.require` name, under the notebook of each."""
        code = "\n".join(cell.source for cell in self.node.cells if cell.cell_type == "code")
        needs: dict[str, list[str]] = {}
        for arguments in re.findall(r"(?m)^\w+\.require\(([^)]*)\)", code):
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


def notebooks_in(folder: Path) -> list[Notebook]:
    # The pattern leaves out JupyterLab's `Untitled.ipynb` and `01_name-Copy1.ipynb`.
    paths = [path for path in folder.glob("*.ipynb") if re.fullmatch(r"\d\d_\w+", path.stem)]
    if not paths:
        raise InputError(f"found no notebooks in {folder}")
    return [Notebook.read(path) for path in sorted(paths)]


def select(notebooks: Sequence[Notebook], only: Sequence[str]) -> set[str]:
    """The names that ``only`` picks, by number or by name; all of them if it is empty."""
    names = [notebook.name for notebook in notebooks]
    chosen = set()
    for word in (word.strip() for text in only for word in text.split(",")):
        typed = Path(word).stem.lower()
        matches = [name for name in names if typed.zfill(2) in (name, name[:2], name[3:])]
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


def _assignment(statement: ast.stmt) -> tuple[str, Any]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=key)], value=value):
            return key, json.loads(json.dumps(ast.literal_eval(value)))
    raise ValueError(statement)
