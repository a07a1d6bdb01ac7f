"""Ask raresum about random functions, extremes and largest terms, and count its answers."""

import argparse
import sys
from collections import Counter

from derived.questions import generate
from generated.__main__ import MOST_WARNED, print_counts
from generated.verdicts import CRASHED, MISS, RIGHT, WARNED, judge


def main():
    parser = argparse.ArgumentParser(prog="python -m derived", description=__doc__)
    parser.add_argument("--laws", type=int, default=450, help="with about five problems on each")
    parser.add_argument("--first", type=int, default=0, help="the first law's seed")
    parser.add_argument("--limit", type=float, default=60, help="CPU seconds for one problem")
    chosen, outcomes = parser.parse_args(), []
    for seed in range(chosen.first, chosen.first + chosen.laws):
        for outcome in judge(generate(seed), chosen.limit):
            outcomes.append(outcome)
            if outcome.verdict != RIGHT:
                print(outcome, end="\n\n", flush=True)
    print_counts(outcomes, "family")
    print_counts(outcomes, "kind")
    counts = Counter(outcome.verdict for outcome in outcomes)
    return bool(counts[MISS] or counts[CRASHED] or counts[WARNED] > MOST_WARNED * len(outcomes))


if __name__ == "__main__":
    sys.exit(main())
