"""Print the benchmarks as Markdown tables: python -m benchmarks [suite ...]"""

import importlib
import os
import sys

SUITES = ("paper", "flexible", "peers", "laws", "forms", "terminal", "dependent")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SUITES):
        sys.exit(f"unknown suite {unknown.pop()!r}: choose from {', '.join(SUITES)}")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for suite in sys.argv[1:] or SUITES:
        importlib.import_module(f"benchmarks.{suite}").main()
