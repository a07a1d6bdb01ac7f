"""Executing one notebook with papermill, in a kernel that writes only where it is told to."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

import nbformat
import papermill
from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import DeadKernelError

from raresum.study.errors import NotebookError
from raresum.study.pipeline.notebooks import INJECTED_TAG, PACKAGE, Notebook, tags
from raresum.study.records import ASSIGNMENT_VARIABLE, PRODUCTS_FILE, Assignment, Products

# These would turn a notebook's assertions off, or change what it runs or draws.
PERSONAL_VARIABLES = (
    *("RARESUM_", "PYTHONOPTIMIZE", "PYTHONSTARTUP", "PYTHONINSPECT", "PYTHONWARNINGS"),
    *("MATPLOTLIBRC", "MPLBACKEND"),
)
# Dask's workers set these too. A threaded BLAS rounds differently, and hides work from the timings.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


_kernels: set[AsyncKernelManager] = set()  # those that are running


def kill_kernels() -> None:
    """End every notebook that this process is executing, from any thread."""
    for kernel in _kernels.copy():
        if process := getattr(kernel.provisioner, "process", None):
            process.kill()


def notebook_path(name: str) -> str:
    return f"notebooks/{name}.ipynb"


def execute(
    notebook: Notebook, parameters: Mapping[str, Any], assignment: Assignment, cache: Path
) -> Products:
    """Run the notebook. Its tables, figures and executed copy land in ``assignment.folder``."""
    changed = {key: value for key, value in parameters.items() if value != notebook.defaults[key]}
    started: list[nbformat.NotebookNode] = []
    try:
        with _kernel(assignment, cache, notebook.home) as kernel:
            node = papermill.execute_notebook(
                notebook.node,
                None,
                changed,
                kernel_name="python3",
                language="python",
                km=kernel,
                progress_bar={"desc": notebook.name, "leave": False, "disable": None},
                start_timeout=300,
                record_timing=False,
                coalesce_streams=True,
                on_cell_execute=lambda cell, cell_index: started.append(cell),
            )
    except papermill.PapermillExecutionError as error:
        trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise _failure(notebook, started[-1], f"{error.ename}: {error.evalue}", trace) from None
    except DeadKernelError:
        cause = "the kernel died, perhaps for lack of memory"
        raise _failure(notebook, started[-1], cause, started[-1].source) from None
    except RuntimeError as error:
        if started:
            raise
        raise NotebookError(f"{notebook.path.name} could not start: {error}") from None

    target = assignment.folder / notebook_path(notebook.name)
    target.parent.mkdir()
    text = nbformat.writes(_normalised(node, assignment.folder))
    target.write_text(text + "\n", encoding="utf-8", newline="\n")
    report = assignment.folder / PRODUCTS_FILE
    return Products.model_validate_json(report.read_bytes()) if report.exists() else Products()


class _Manager(AsyncKernelManager):
    """nbclient leaves its client's sockets open when it is handed a manager."""

    _clients: tuple[AsyncKernelClient, ...] = ()

    def client(self, **options: Any) -> AsyncKernelClient:  # type: ignore[override]
        self._clients += (super().client(**options),)
        return self._clients[-1]

    def close_clients(self) -> None:
        for client in self._clients:
            if client.channels_running:
                client.stop_channels()


@contextmanager
def _kernel(assignment: Assignment, cache: Path, home: Path | None) -> Iterator[AsyncKernelManager]:
    """A kernel of this very interpreter, blind to the user's kernels and settings."""
    cache.mkdir(parents=True, exist_ok=True)
    folders = ["IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "MPLCONFIGDIR", "TMPDIR", "XDG_CACHE_HOME"]
    environment = (
        {k: v for k, v in os.environ.items() if not k.startswith(PERSONAL_VARIABLES)}
        | ONE_THREAD
        | dict.fromkeys(folders, str(cache))
        | {ASSIGNMENT_VARIABLE: assignment.model_dump_json()}
        | dict.fromkeys(["TQDM_DISABLE", "PYDEVD_DISABLE_FILE_VALIDATION"], "1")
    )
    kernel = _Manager(
        kernel_name="python3",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        connection_file=str(assignment.folder / "kernel.json"),
        **_channels(),
    )
    run_sync(kernel.start_kernel)(
        cwd=str(home or assignment.folder),
        env=environment,
        extra_arguments=["--HistoryManager.enabled=False", "--log-level=ERROR"],
    )
    _kernels.add(kernel)
    try:
        yield kernel
    finally:
        _kernels.discard(kernel)
        kernel.close_clients()
        run_sync(kernel.shutdown_kernel)(now=True)


def _channels() -> dict[str, str]:
    """Jupyter picks TCP ports long before a kernel binds them, and another program may get there
    first. Linux has local sockets that need neither a port nor a file."""
    return {"transport": "ipc", "ip": f"@raresum-{uuid4()}"} if sys.platform == "linux" else {}


def _failure(
    notebook: Notebook, cell: nbformat.NotebookNode, cause: str, detail: str
) -> NotebookError:
    ids = [each.id for each in notebook.node.cells]
    place = f"cell {ids.index(cell.id) + 1} of {len(ids)}" if cell.id in ids else "parameters"
    return NotebookError(f"{notebook.path.name} failed in {place}: {cause}\n\n{detail}")


def _normalised(node: nbformat.NotebookNode, folder: Path) -> nbformat.NotebookNode:
    """Drop the times, paths and random ids that would make two runs differ."""
    node.metadata = nbformat.from_dict(METADATA)
    for cell in node.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if INJECTED_TAG in tags(cell):
            cell.id = INJECTED_TAG
        if not tags(cell):
            cell.metadata.pop("tags", None)
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = _without_paths(output.text, folder)
    return node


def _without_paths(text: str, folder: Path) -> str:
    text = re.sub(r"(?m)^.*ipykernel_\d+[/\\]\d+\.py", "<cell>", text)
    for path in (folder, PACKAGE.parent, sys.prefix):
        text = text.replace(f"{path}{os.sep}", "")
    return text
