"""The present code beside the first release, each in a process of its own."""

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

from benchmarks.measure import print_table, print_targets
from benchmarks.workloads import DISTINCT, EARLIER

RELEASE = "eeb90ec"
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


def side_by_side(name: str, old: Timer, new: Timer, pairs: int) -> tuple[float, ...]:
    """The median times, the median of their ratios, and how far the values differ."""
    runs = [(*old(name), *new(name)) for _ in range(pairs)]
    rows = [(then, now, now / then, abs(b / a - 1)) for then, a, now, b in runs]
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
            rows = {name: side_by_side(name, old, new, 9) for name in EARLIER}
            rows[DISTINCT] = side_by_side(DISTINCT, old, new, 1)
    print_table(
        ("Work", f"At {RELEASE} (ms)", "Now (ms)", "Ratio", "The values differ by"),
        [
            (name, f"{1e3 * then:,.0f}", f"{1e3 * now:,.0f}", f"{ratio:.2f}", f"{gap:.0e}")
            for name, (then, now, ratio, gap) in rows.items()
        ],
    )
    ratios = {name: ratio for name, (_, _, ratio, _) in rows.items()}
    print_targets(
        f"Beside {RELEASE}",
        [
            (f"{DISTINCT}, times faster", 1 / ratios.pop(DISTINCT), "≥", 4),
            ("The other work, the worst ratio of times", max(ratios.values()), "≤", 1.2),
        ],
    )
