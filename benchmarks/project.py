"""The whole study and the quick tests, by the clock and on every core. This takes minutes."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.measure import children_time, print_targets

ROOT = Path(__file__).parents[1]


def timed(*command: str) -> tuple[float, float]:
    """The seconds by the clock, and of CPU time, with as many threads as a user would have."""
    usual = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    clock, cpu = perf_counter(), children_time()
    subprocess.run(command, cwd=ROOT, env=usual, check=True, capture_output=True)
    return perf_counter() - clock, children_time() - cpu


def main() -> None:
    with TemporaryDirectory() as folder:
        clock, cpu = timed(sys.executable, "-m", "raresum.cli", "reproduce", "--out", folder)
    print_targets(
        f"On {os.cpu_count()} cores",
        [
            ("`make reproduce`, seconds by the clock", clock, "≤", 240),
            ("The same, over its CPU time", clock / cpu, "≤", 0.65),
            ("`make test-quick`, seconds by the clock", timed("make", "test-quick")[0], "≤", 90),
        ],
    )
