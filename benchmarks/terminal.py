"""The `raresum` command: how fast it starts, and what a million rows cost."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Task, children_time, print_table, print_targets, time_ratio

ROWS = 1_000_000
RARESUM = ["-m", "raresum.cli"]
# A child inherits its parent's peak memory, so a small process in between measures it.
PEAK = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
PEAK_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes


def running(arguments: list[str], status: int = 0) -> Task:
    def run() -> None:
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        if done.returncode != status:
            raise RuntimeError(done.stderr)

    return run


def cost(arguments: list[str]) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of one run."""
    start = children_time()
    peak = subprocess.check_output([sys.executable, "-c", PEAK, *arguments])
    return children_time() - start, int(peak) * PEAK_UNIT / 1e6


def write_files(folder: Path) -> Iterator[tuple[str, Path]]:
    """The same losses, beside an index and dates, in three forms."""
    import openpyxl

    losses = np.random.default_rng(0).lognormal(7, 1, ROWS).round(2)
    frame = pd.DataFrame({"Date": "2020-01-03", "Loss": losses})
    frame.to_csv(path := folder / "plain.csv")
    yield "CSV", path

    marks = str.maketrans(",.", ".,")
    priced = frame.assign(Loss=[f"{loss:,.2f} €".translate(marks) for loss in losses])
    priced.to_csv(path := folder / "priced.csv", sep=";", encoding="utf-16")
    yield "CSV in UTF-16, with amounts like 1.234,50 €", path

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("", *frame.columns), *frame.itertuples()]:
        sheet.append(row)
    book.save(path := folder / "book.xlsx")
    yield "xlsx", path


def main() -> None:
    scipy = running(["-c", "import scipy.stats"])
    lines = {"--help": 0, "--version": 0, "estimate --help": 0, "estimate --trem expon": 2}
    starts = [
        time_ratio(running([*RARESUM, *line.split()], status), scipy, children_time, pairs=5)
        for line, status in lines.items()
    ]

    rows, peaks = [], []
    with tempfile.TemporaryDirectory() as folder:
        command = [*RARESUM, "estimate", "--upper-quantile", "1%", "--data"]
        for what, path in write_files(Path(folder)):
            time, peak = cost([*command, str(path)])
            rows.append((what, f"{path.stat().st_size / 1e6:.0f}", f"{time:.1f}", f"{peak:.0f}"))
            peaks.append(peak)
    print_table(("A quantile of a million rows", "File (MB)", "CPU (s)", "Peak (MB)"), rows)
    print_targets(
        "The terminal",
        [
            (
                "Help or a mistyped option, over `import scipy.stats`, at worst",
                max(starts),
                "≤",
                0.5,
            ),
            ("Peak memory on a million rows, in MB", max(peaks), "≤", 1000),
        ],
    )
