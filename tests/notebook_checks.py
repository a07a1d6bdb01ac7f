"""Show that a notebook's assertions can fail.

Give each assertion a message of its own. Then, in a test::

    run = NotebookRun("02_backward_controls", tmp_path)  # once: every assertion holds
    assert run.is_stopped("our twists are the library's", "/ (1 - twist)", "/ (2 - twist)")

The notebook runs in this process, in quick mode, with the stored tables and without figures.
"""

import ast
import os
import warnings
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import nbformat

from raresum.study.workspace import Workspace

FOLDER = Path(__file__).parents[1] / "notebooks"


def cells_of(name):
    cells = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4).cells
    return [cell.source for cell in cells if cell.cell_type == "code"]


def source_of(name):
    return "\n".join(cells_of(name))


def messages_in(tree):
    """The message of each assertion, or None for one that has none."""
    assertions = (node for node in ast.walk(tree) if isinstance(node, ast.Assert))
    return [getattr(node.msg, "value", None) for node in assertions]


class NotebookRun:
    """One run of a notebook, which remembers its variables before each statement."""

    def __init__(self, name, scratch):
        self.source, self.scratch = source_of(name), scratch
        self.statements, self.states = ast.parse(self.source).body, []
        variables = {}
        with self._surroundings():
            for statement in self.statements:
                self.states.append(dict(variables))
                _execute(statement, variables)

    def is_stopped(self, message, right, wrong):
        """Whether that assertion fails once the code ``right`` is replaced by ``wrong``.

        Only the statements from the edit to the assertion run again, and other assertions are
        skipped. So the test is cheap if the edit spoils a result after the long work.
        """
        edited, first = self._edited(right, wrong)
        (last,) = (i for i, statement in enumerate(edited) if message in messages_in(statement))
        variables = dict(self.states[first])
        with self._surroundings(), warnings.catch_warnings(action="ignore"):
            try:
                for statement in edited[first : last + 1]:
                    _execute(_OneAssertion(message).visit(statement), variables)
            except AssertionError as error:
                return error.args == (message,)
        return False

    def rerun(self, right, other, statements):
        """Run so many statements from the one in which ``right`` is replaced, with their checks."""
        edited, first = self._edited(right, other)
        variables = dict(self.states[first])
        with self._surroundings():
            for statement in edited[first : first + statements]:
                _execute(statement, variables)
        return variables

    def _edited(self, right, wrong):
        assert self.source.count(right) == 1, f"{right!r} must occur once in the notebook"
        edited = ast.parse(self.source.replace(right, wrong)).body
        pairs = enumerate(zip(self.statements, edited, strict=False))
        return edited, next(i for i, (old, new) in pairs if ast.dump(old) != ast.dump(new))

    @contextmanager
    def _surroundings(self):
        alone = {"RARESUM_QUICK": "1", "RARESUM_SCRATCH": str(self.scratch)}
        with (
            patch.dict(os.environ, alone),
            patch.object(Workspace, "figure"),
            plt.rc_context(),
            chdir(FOLDER),
        ):
            yield


class _OneAssertion(ast.NodeTransformer):
    def __init__(self, message):
        self.message = message

    def visit_Assert(self, node):
        return node if self.message in messages_in(node) else ast.copy_location(ast.Pass(), node)


def _execute(statement, variables):
    exec(compile(ast.Module([statement], []), "<notebook>", "exec"), variables)
