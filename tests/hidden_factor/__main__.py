"""Count `estimate`'s answers to generated problems: make test-hidden-factor ARGS="--cases 100"."""

import argparse
import sys
from collections import Counter, defaultdict

from hidden_factor.cases import MISS, REFUSED, RIGHT, VERDICTS, generate, judge


def main(generate=generate, name="hidden_factor", description=__doc__):
    parser = argparse.ArgumentParser(prog=f"python -m {name}", description=description)
    parser.add_argument("--cases", type=int, default=1000, help="how many problems")
    parser.add_argument("--first", type=int, default=0, help="the first problem's seed")
    parser.add_argument("--verbose", action="store_true", help="print the right answers too")
    chosen = parser.parse_args()

    counts = defaultdict(Counter)
    for seed in range(chosen.first, chosen.first + chosen.cases):
        case = generate(seed)
        verdict, gap, remark = judge(case, seed)
        counts[f"{case.family}, {case.kind}"][verdict] += 1
        if chosen.verbose or verdict != RIGHT:
            print(f"{seed} {verdict} ({gap:+.1f}): {case}; {remark}", flush=True)
    total = sum(counts.values(), Counter())
    named = [*sorted(counts.items()), ("all", total)]
    rows = [[name, n.total(), *(n[verdict] for verdict in VERDICTS)] for name, n in named]
    for row in [["model, question", "problems", *VERDICTS], ["---"] * (2 + len(VERDICTS)), *rows]:
        print(f"| {' | '.join(map(str, row))} |")
    return bool(total[MISS] or total[REFUSED])


if __name__ == "__main__":
    sys.exit(main())
