"""Print the benchmarks as Markdown tables, and then each figure that has a target beside it."""

import argparse
import importlib
import io
import os
import re
from contextlib import redirect_stdout
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
QUICK = "release", "methods", "functions", "portfolios"  # these need no other tool
USUAL = *QUICK, "paper", "flexible", "peers", "laws", "forms", "terminal", "dependent"
GROUPS = {"quick": QUICK, "usual": USUAL} | {name: (name,) for name in (*USUAL, "project")}


def write(suite: str, tables: str) -> None:
    """Put a suite's tables between its two marks in the manual, if it has any there."""
    marks = re.compile(f"(<!-- {suite} -->\n).*?(<!-- end -->)", re.DOTALL)
    page = marks.sub(lambda found: f"{found[1]}\n{tables}{found[2]}", PAGE.read_text("utf-8"))
    PAGE.write_text(page, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(GROUPS)}; by default, usual")
    parser.add_argument("--write", action="store_true", help="also update docs/benchmarks.md")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.suites if name not in GROUPS]:
        parser.error(f"unknown suite {unknown[0]!r}: choose from {', '.join(GROUPS)}")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    for suite in dict.fromkeys(s for name in arguments.suites or ["usual"] for s in GROUPS[name]):
        module = importlib.import_module(f"benchmarks.{suite}")
        with redirect_stdout(io.StringIO()) as tables:
            module.main()
        print(f"## {suite}\n\n{tables.getvalue()}", end="", flush=True)
        if arguments.write:
            write(suite, tables.getvalue())
    importlib.import_module("benchmarks.measure").print_verdicts()


if __name__ == "__main__":
    main()
