"""Ask raresum about random laws, and count its answers: make test-generated ARGS="--laws 100"."""

import argparse
import json
import random
import sys
from collections import Counter, defaultdict
from pathlib import Path

from generated import identities, payoffs, questions
from generated.questions import Case, Question
from generated.verdicts import CRASHED, MISS, RIGHT, UNDERSTATED, VERDICTS, WARNED, Outcome, judge

MOST_WARNED = 0.02
SUITES = {"nests": questions, "payoffs": payoffs, "identities": identities}


def options():
    parser = argparse.ArgumentParser(prog="python -m generated", description=__doc__)
    add = parser.add_argument
    add("--suite", choices=SUITES, default="nests", help="what is drawn at random")
    add("--laws", type=int, default=1100, help="how many laws, with about five problems on each")
    add("--first", type=int, default=0, help="the first law's seed")
    add("--only", nargs="+", help="skip the laws of other families")
    add("--limit", type=float, default=60, help="the CPU seconds that one problem may take")
    add("--log", type=Path, help="a file that keeps the outcomes, from which a run resumes")
    add("--cache", type=Path, help="a folder that keeps the oracle's answers, until you empty it")
    add("--retry", nargs="+", choices=VERDICTS, default=[], help="ask these in the log again")
    return parser.parse_args()


def read(log):
    """The latest outcomes of each seed. A line that an interruption cut short is left out."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    cases = [[Outcome(*row) for row in json.loads(line)] for line in lines if line.endswith("]]")]
    return {outcomes[0].seed: outcomes for outcomes in cases}


def case_of(suite, seed, cache):
    generate = SUITES[suite].generate
    if not cache:
        return generate(seed)
    path = cache / f"{suite}-{seed}.json"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(generate(seed), default=float))
    *head, asked = json.loads(path.read_text())
    return Case(*head, [Question(*question) for question in asked])


def print_counts(outcomes, field):
    groups = defaultdict(Counter)
    for outcome in sorted(outcomes, key=lambda outcome: getattr(outcome, field)):
        groups[getattr(outcome, field)][outcome.verdict] += 1
    groups["all"] = sum(groups.values(), Counter())
    rows = [[name, n.total(), *(n[verdict] for verdict in VERDICTS)] for name, n in groups.items()]
    for row in [[field, "problems", *VERDICTS], ["---"] * (2 + len(VERDICTS)), *rows]:
        print(f"| {' | '.join(map(str, row))} |")
    print()


def main():
    chosen = options()
    known, outcomes = read(chosen.log), []
    for seed in range(chosen.first, chosen.first + chosen.laws):
        family = SUITES[chosen.suite].family_of(random.Random(seed))
        if chosen.only and family.__name__ not in chosen.only:
            continue
        if seed not in known or any(outcome.verdict in chosen.retry for outcome in known[seed]):
            known[seed] = judge(case_of(chosen.suite, seed, chosen.cache), chosen.limit)
            if chosen.log:
                with chosen.log.open("a") as log:
                    log.write(f"\n{json.dumps(known[seed])}")
        for outcome in known[seed]:
            outcomes.append(outcome)
            if outcome.verdict != RIGHT:
                print(outcome, end="\n\n", flush=True)
    print_counts(outcomes, "family")
    print_counts(outcomes, "kind")
    print(f"{len(outcomes):,} problems on {len({outcome.seed for outcome in outcomes}):,} laws")
    counts = Counter(outcome.verdict for outcome in outcomes)
    failed = counts[MISS] or counts[UNDERSTATED] or counts[CRASHED]
    return bool(failed or counts[WARNED] > MOST_WARNED * len(outcomes))


if __name__ == "__main__":
    sys.exit(main())
