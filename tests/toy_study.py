"""A study of tiny notebooks, on which the tests try the machinery."""

import sys
import time
from textwrap import dedent

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from raresum.study.pipeline.notebooks import notebooks_in
from raresum.study.pipeline.runner import reproduce

SET_UP = """
    import pandas as pd
    from raresum.study.workspace import Deterministic, Sampled, Timing, Workspace
    study = Workspace(seed=seed, quick=quick)
"""
NEED = """    study.require("01_means", "means")
"""
MEANS = r"""
    import time
    def mean(size, rng):
        draws = scale * rng.exponential(size=size)
        return size, float(scale), draws.mean(), draws.std() / size**0.5, time.time()
    rows = study.map(mean, [1000, 4000], study.rng("means").spawn(2))
    table = pd.DataFrame(rows, columns=["size", "exact", "mean", "stderr", "seconds"])
    study.save("means", table, "Sample means.", {
        "size": Deterministic("Draws"),
        "exact": Deterministic("True mean of |X|", "m"),
        "mean": Sampled("Sample mean", "m", stderr="stderr"),
        "seconds": Timing("Clock"),
    })
    def draw(table):
        return table.plot("size", "mean", xlabel="$n$").figure
    study.figure("fig01_means", draw, ["means"], "Means < & > of $n$ draws.")
"""
# Waits while the folder named by `gate` holds `shut`, so that a test can act in mid-run.
GATE = """
    import os, pathlib, time
    if gate:
        pathlib.Path(gate, "reached").write_text(str(os.getpid()))
        for _ in range(3000):
            if pathlib.Path(gate, "shut").exists():
                time.sleep(0.05)
"""
CLAIMS = """
    assert factor > 0, "the factor must be positive"
    ours = factor * study.load("means").exact[0]
    table = pd.DataFrame({"claim": ["<b>1</b>"], "ours": [ours], "verdict": ["reproduced"]})
    study.save("claims", table, "Claims.", {name: Deterministic(name) for name in table})
"""


def write_notebook(path, parameters, *sources):
    cells = [
        new_markdown_cell(f"# The {path.stem[3:]}\n\nWith $x^2$ and\n\n$$\\int_0^1 x\\,dx$$"),
        new_code_cell(f"seed = 1\nquick = False\n{parameters}", metadata={"tags": ["parameters"]}),
        *(new_code_cell(dedent(source).strip()) for source in sources),
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=cells), path)


def write_study(folder):
    """Two notebooks: the second loads the first one's table."""
    write_notebook(folder / "01_means.ipynb", "scale = 1.0", SET_UP, MEANS)
    write_notebook(folder / "02_claims.ipynb", "factor = 2\ngate = ''", SET_UP + NEED, GATE, CLAIMS)
    return folder


def run(source, out, parameters=None, **options):
    """Reproduce, and return the names of the notebooks that ran."""
    lines = []
    reproduce(notebooks_in(source), parameters or {}, out, report=lines.append, **options)
    return [line.split()[1].rstrip(":") for line in lines if line.endswith("running")]


def command(source, out, parameters):
    """The same run as a process of its own."""
    code = f"""
        from pathlib import Path
        from raresum.study.pipeline.notebooks import notebooks_in
        from raresum.study.pipeline.runner import reproduce
        reproduce(notebooks_in(Path({str(source)!r})), {parameters!r}, Path({str(out)!r}))
    """
    return [sys.executable, "-u", "-c", dedent(code)]


def contents(folder):
    """Every file's bytes, less the runner's own state."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and ".raresum" not in path.parts
    }


def wait_until(condition):
    deadline = time.monotonic() + 150
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
