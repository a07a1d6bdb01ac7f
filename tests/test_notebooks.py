"""What every notebook keeps to, and that nbval would notice a wrong number in one."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from raresum.study.parameters import Parameters
from raresum.study.pipeline.notebooks import shipped_notebooks, tags

ROOT = Path(__file__).parents[1]
NOTEBOOKS = shipped_notebooks()
*STUDY, STARTER = NOTEBOOKS  # the last has parameters of its own, as a user's would
each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)


def checked_cells(node):
    return [cell for cell in node.cells if cell.source.startswith("# NBVAL_CHECK_OUTPUT")]


@pytest.mark.parametrize("notebook", STUDY, ids=lambda notebook: notebook.name)
def test_parameters_cell_has_the_keys_and_defaults_of_the_model(notebook):
    defaults = Parameters().model_dump(mode="json")
    assert {"seed", "quick"} <= notebook.defaults.keys()
    assert notebook.defaults == {key: defaults.get(key) for key in notebook.defaults}


def test_every_parameter_is_used():
    assert {key for each in STUDY for key in each.defaults} == set(Parameters.model_fields)


def test_the_starters_own_keys_are_not_the_studys():
    assert STARTER.defaults.keys() & Parameters.model_fields.keys() == {"seed", "quick"}


@each_notebook
def test_is_stored_with_outputs_of_the_default_parameters(notebook):
    stored = nbformat.read(notebook.path, as_version=4)
    assert len(stored.cells) == len(notebook.node.cells), "it holds injected parameters"
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    assert checked_cells(stored)
    assert all(cell.outputs for cell in checked_cells(stored))


@each_notebook
def test_no_comparison_hides_behind_numpys_absolute_tolerance(notebook):
    """Its default of 1e-8 would make any two rare probabilities close."""
    code = "\n".join(cell.source for cell in notebook.node.cells if cell.cell_type == "code")
    for call in ast.walk(ast.parse(code)):
        if isinstance(call, ast.Call) and ast.unparse(call.func) in ("np.allclose", "np.isclose"):
            assert "atol" in [keyword.arg for keyword in call.keywords], ast.unparse(call)


def test_nbval_fails_on_a_wrong_number(tmp_path):
    node = nbformat.read(NOTEBOOKS[0].path, as_version=4)
    cell = checked_cells(node)[0]
    del node.cells[node.cells.index(cell) + 1 :]
    nbformat.write(node, tmp_path / "right.ipynb")
    output = cell.outputs[0]
    holder, key = (output, "text") if "text" in output else (output.data, "text/plain")
    holder[key] = re.sub(r"\d", lambda digit: str(9 - int(digit[0])), holder[key], count=1)
    nbformat.write(node, tmp_path / "wrong.ipynb")
    shutil.copy(ROOT / "conftest.py", tmp_path)

    command = [sys.executable, "-m", "pytest", "--nbval-lax", "--nbval-current-env", "-rf"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert re.findall(r"^FAILED (\w+)", report, re.MULTILINE) == ["wrong"]
    assert "Cell outputs differ" in report


@pytest.mark.parametrize("notebook", NOTEBOOKS[:5], ids=lambda notebook: notebook.name)
def test_a_lesson_ends_with_exercises_whose_folded_solutions_nbval_compares(notebook):
    solutions = [cell for cell in notebook.node.cells if "hide-cell" in tags(cell)]
    assert 2 <= len(solutions) <= 3
    assert solutions[-1] is notebook.node.cells[-1]
    assert all(cell.metadata.jupyter.source_hidden for cell in solutions)
    assert all(cell in checked_cells(notebook.node) for cell in solutions)
