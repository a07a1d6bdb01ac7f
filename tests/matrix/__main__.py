"""Run the whole matrix, or the cells whose "kind / consumer" matches a regular expression."""

import re
import signal
import sys
import time
from collections import Counter

from matrix.cells import CELLS, REFUSED, RIGHT, verdict

PATIENCE = 40  # seconds of CPU time for one cell


def give_up(*_):
    raise TimeoutError(f"no answer in {PATIENCE} s")


def main(pattern=""):
    signal.signal(signal.SIGPROF, give_up)
    counts = Counter()
    for kind, consumer in CELLS:
        if re.search(pattern, name := f"{kind} / {consumer}"):
            start = time.process_time()
            signal.setitimer(signal.ITIMER_PROF, PATIENCE)
            try:
                outcome, detail = verdict(kind, consumer), ""
            except Exception as failure:
                outcome, detail = type(failure).__name__, str(failure)
            signal.setitimer(signal.ITIMER_PROF, 0)
            counts[outcome] += 1
            print(
                f"{name:<40} {time.process_time() - start:5.1f} s  {outcome} {detail}", flush=True
            )
    print(", ".join(f"{number} {outcome}" for outcome, number in counts.most_common()))
    return bool(counts.keys() - {RIGHT, REFUSED})


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
