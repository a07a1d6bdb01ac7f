"""The start of a user's own study: a copy of the notebook that shows how to write one."""

from pathlib import Path

import nbformat

from raresum.study.errors import InputError
from raresum.study.pipeline.notebooks import shipped_notebooks

EXAMPLE_NUMBER = "11_"
STARTER = "01_my_study.ipynb"


def start_study(folder: Path) -> Path:
    """Copy the example, without its outputs, into ``folder``. Return the copy's path."""
    node = next(n for n in shipped_notebooks() if n.name.startswith(EXAMPLE_NUMBER)).node
    for cell in node.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
            cell.source = cell.source.removeprefix("# NBVAL_CHECK_OUTPUT\n")
    node.cells[0].source = node.cells[0].source.replace("# 11. ", "# ", 1)
    if folder.is_file():
        raise InputError(f"{folder} is a file: give a folder for the new study")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with (folder / STARTER).open("x", encoding="utf-8", newline="\n") as file:
            nbformat.write(node, file)
    except FileExistsError:
        raise InputError(f"{folder / STARTER} exists: rename it, or give another folder") from None
    return folder / STARTER
