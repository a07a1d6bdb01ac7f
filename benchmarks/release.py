"""The present code beside the last release, each in a process of its own."""

import io
import os
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import note_targets, print_table
from benchmarks.workloads import FASTER, OTHERS

RELEASE = "22d121d"
SLOWEST = 1.1  # the ratio of times that other work may reach
ENOUGH_SECONDS, MOST_PAIRS = 2.0, 41  # that a row is repeated for
ROOT = Path(__file__).parents[1]

Timer = Callable[[str], tuple[float, float]]  # from a workload's name to its time and its value


@contextmanager
def timing(library: Path) -> Iterator[Timer]:
    with subprocess.Popen(
        [sys.executable, "-m", "benchmarks.workloads"],
        cwd=ROOT,
        env={**os.environ, "PYTHONPATH": str(library)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:
        requests, replies = worker.stdin, worker.stdout
        assert requests and replies
        if not Path(replies.readline().strip()).is_relative_to(library):
            raise RuntimeError(f"the worker did not load raresum from {library}")

        def timer(name: str) -> tuple[float, float]:
            print(name, file=requests, flush=True)
            taken, value = map(float, replies.readline().split())
            return taken, value

        yield timer


def side_by_side(name: str, old: Timer, new: Timer) -> tuple[float, ...]:
    """The median times, the median of their ratios, and how far the values differ."""
    rows: list[tuple[float, ...]] = []
    while len(rows) < MOST_PAIRS:
        (then, a), (now, b) = old(name), new(name)
        rows.append((then, now, then / now, abs(b / a - 1)))
        spent = sum(then + now for then, now, *_ in rows)
        if spent > ENOUGH_SECONDS * (1 if len(rows) >= 3 else 5):
            break
    return tuple(median(column) for column in zip(*rows, strict=True))


def main() -> None:
    command = ["git", "archive", "--format=zip", RELEASE, "lib"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipped: the comparison with {RELEASE} needs git and the project's history.\n")
        return
    with TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        with timing(Path(folder, "lib")) as old, timing(ROOT / "lib") as new:
            rows = {name: side_by_side(name, old, new) for name in (*OTHERS, *FASTER)}
    print_table(
        ("Work", f"At {RELEASE} (ms)", "Now (ms)", "Times faster", "The values differ by"),
        [
            (name, f"{1e3 * then:,.0f}", f"{1e3 * now:,.0f}", f"{gain:.2f}", f"{gap:.0e}")
            for name, (then, now, gain, gap) in rows.items()
        ],
    )
    gains = {name: gain for name, (_, _, gain, _) in rows.items()}
    worst = min(OTHERS, key=gains.__getitem__)
    note_targets(
        f"Beside {RELEASE}",
        [
            *(
                (f"{name}, times faster", gains[name], "≥", bar)
                for name, (_, bar) in FASTER.items()
            ),
            (f"the other work at worst ({worst}), ratio of times", 1 / gains[worst], "≤", SLOWEST),
        ],
    )
