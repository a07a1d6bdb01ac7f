"""Large counts, discrete terms, data and many distinct laws: error, time and memory.

Every timed call starts from SciPy laws or data, and shares no table. `aggregate` runs with the
bucket that it recommends, and with the least round one whose grid holds the answer twice over.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import aggregate
import numpy as np
from scipy import stats

import raresum as rs
from benchmarks import references
from benchmarks.measure import (
    Target,
    note_targets,
    peak_memory,
    print_table,
    print_targets,
    seconds,
    time_ratio,
)
from benchmarks.workloads import LOSSES, distinct_lognormals, outage_by_sum

LOG2 = 20  # of aggregate's buckets
LONG = 2.0  # seconds: a call that takes more is timed once

Tool = Callable[[], float]


class Run(NamedTuple):
    error: float
    seconds: float
    megabytes: float  # the peak of what Python and NumPy allocate


class Bench:
    """Prints a table for each problem, and keeps raresum's peak memory over them all."""

    def __init__(self) -> None:
        self.megabytes = 0.0

    def compare(self, title: str, value: float, tools: dict[str, Tool]) -> list[Run]:
        runs = {name: _run(tool, value) for name, tool in tools.items()}
        ours = [run.megabytes for name, run in runs.items() if name.startswith("raresum")]
        self.megabytes = max(self.megabytes, *ours)
        print_table(
            (f"{title}: {value:.9g}", "Error", "Seconds", "Peak MB"),
            [
                (name, f"{error:.1e}", f"{taken:.3g}", f"{megabytes:.0f}")
                for name, (error, taken, megabytes) in runs.items()
            ],
        )
        return list(runs.values())

    def weigh(self, tool: Tool) -> None:
        self.megabytes = max(self.megabytes, peak_memory(tool) / 1e6)


def _run(tool: Tool, value: float) -> Run:
    answers: list[float] = []
    taken = seconds(lambda: answers.append(tool()))
    if taken < LONG:  # and so leave out what a first call spends on loading
        taken = seconds(tool, 3)
    return Run(abs(answers[0] / value - 1), taken, peak_memory(tool) / 1e6)


def _beside_aggregate(
    bench: Bench, title: str, value: float, ours: Tool, theirs: Callable[..., float], share: float
) -> None:
    bucket = 2 ** np.ceil(np.log2(2 * value) - LOG2)
    tools = {
        "raresum": ours,
        "`aggregate`, its own bucket": partial(theirs, bs=0),
        f"`aggregate`, a bucket of {bucket:g}": partial(theirs, bs=bucket),
    }
    run, *peers = bench.compare(title, value, tools)
    ratio = run.seconds / min(peer.seconds for peer in peers)
    note_targets(
        title, [("error", run.error, "≤", 1e-6), ("time over `aggregate`'s", ratio, "≤", share)]
    )


def heavy_claims(bench: Bench) -> None:
    def ours() -> float:
        return rs.compound(stats.poisson(10_000), stats.lognorm(2)).isf(1e-3)

    def theirs(bs: float) -> float:
        program = "agg Year 10000 claims sev lognorm 2 poisson"
        # Its documentation advises against normalising a thick tail.
        return aggregate.build(program, log2=LOG2, bs=bs, normalize=False).q(0.999)

    value = references.poisson_quantile(1e4, partial(references.lognormal_excess, 2), 1e-3, 2**18)
    title = "0.999 quantile of Poisson(10,000) `lognorm(2)` claims"
    _beside_aggregate(bench, title, value, ours, theirs, 0.5)


def empirical_claims(bench: Bench) -> None:
    claims = np.sort(LOSSES)

    def ours() -> float:
        return rs.compound(stats.poisson(197), rs.empirical(claims)).isf(0.005)

    def theirs(bs: float) -> float:
        year = aggregate.Aggregate(
            "Year",
            exp_en=197,
            sev_name="dhistogram",
            sev_xs=claims,
            sev_ps=np.full(len(claims), 1 / len(claims)),
            freq_name="poisson",
        )
        year.update(log2=LOG2, bs=bs)
        return year.q(0.995)

    excess = partial(references.empirical_excess, claims)
    value = references.poisson_quantile(197, excess, 0.005, 2**13)
    title = "0.995 quantile of Poisson(197) claims from 2,000 losses"
    _beside_aggregate(bench, title, value, ours, theirs, 1)


def large_counts(bench: Bench) -> list[Target]:
    targets = []
    for name, claim in ("exponential", stats.expon()), ("`lognorm(1)`", stats.lognorm(1)):
        tools = []
        for mean in 100, 10**6:
            x = mean * claim.mean() + 7 * np.sqrt(mean * claim.moment(2))
            tools.append(partial(_compound_tail, mean, claim, x))
        bench.weigh(tools[-1])
        ratio = time_ratio(*tools[::-1])
        targets.append((f"Time of Poisson(1e6) over Poisson(100), {name} claims", ratio, "≤", 4.0))
    return targets


def _compound_tail(mean: float, claim: object, x: float) -> float:
    return rs.compound(stats.poisson(mean), claim).sf(x)


def bernoullis(bench: Bench) -> None:
    chances = np.random.default_rng(1).uniform(0, 0.2, 10_000)
    tails = references.bernoulli_tails(chances)
    most = int(np.argmax(tails < 1e-19))
    listed, past = [stats.bernoulli(p) for p in chances], np.arange(most, len(chances)) + 1
    tools = {
        "raresum, from one law with an array": lambda: rs.Sum(stats.bernoulli(chances)).sf(most),
        "raresum, from a list of laws": lambda: rs.Sum(listed).sf(most),
        "SciPy's `poisson_binom.pmf`": lambda: stats.poisson_binom.pmf(past, chances).sum(),
    }
    title = "10,000 unequal Bernoullis"
    *ours, theirs = bench.compare(title, tails[most], tools)
    ratio = max(run.seconds for run in ours) / theirs.seconds
    error = max(run.error for run in ours)
    note_targets(title, [("error", error, "≤", 1e-9), ("time over SciPy's", ratio, "≤", 1)])


def histogram(bench: Bench) -> list[Target]:
    counts = np.histogram(np.random.default_rng(1).gamma(2, size=10_000), 50)[0]
    law = stats.rv_histogram((counts, np.arange(51.0)))

    def ours() -> float:
        return rs.Sum([law] * 10).sf(250.5)

    bench.weigh(ours)
    title, error = (
        "Ten 50-bin histograms",
        ours() / references.histogram_tail(counts, 10, 250.5) - 1,
    )
    note_targets(title, [("error", abs(error), "≤", 1e-6)])
    return [(f"{title} over the paper's outage by `Sum`", time_ratio(ours, outage_by_sum), "≤", 50)]


def distinct_laws(bench: Bench) -> list[Target]:
    many, few = (partial(distinct_lognormals, size) for size in (1000, 100))
    bench.weigh(many)
    return [("1,000 distinct lognormals over 100", time_ratio(many, few, pairs=3), "≤", 12)]


def main() -> None:
    bench = Bench()
    for race in heavy_claims, empirical_claims, bernoullis:
        race(bench)
    targets = [*large_counts(bench), *histogram(bench), *distinct_laws(bench)]
    print_targets("Laws", [*targets, ("Peak memory of any row, in MB", bench.megabytes, "≤", 500)])
