"""The speed of `auto` and `Sum`. Every timed call starts from SciPy laws, and shares no table."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from scipy import stats

import raresum as rs
from benchmarks.measure import Task, peak_memory, print_table, print_targets, seconds, time_ratio
from raresum.study.paper.cases import Case, outage_case, samples_needed, sinr_case
from raresum.study.paper.comparison import outage_methods, sinr_methods
from raresum.study.paper.parameters import PaperParameters

PAPER = PaperParameters()
HARDEST = outage_case(PAPER, 4.0)
HOPELESS = 3e6  # samples: a method that needs more cannot be the fastest, and is not run


def estimating(case: Case, rtol: float, method: object = "auto") -> Task:
    """A run on one thread, with a new seed on every call."""
    run = partial(rs.estimate, case.terms, case.payoff, method=method, rtol=rtol, workers=1)
    seeds = count()
    return lambda: run(rng=next(seeds), progress=False)


def against_the_paper() -> Iterator[tuple[str, str, float, float]]:
    """At each setting of the paper's figures: its fastest method, and both times to 1%."""
    outages = [outage_case(PAPER, level) for level in PAPER.outage_thresholds_db]
    outages += [outage_case(PAPER, 6.0, n) for n in PAPER.outage_term_counts if n != 10]
    sinrs = [sinr_case(PAPER, level) for level in PAPER.sinr_thresholds_db]
    groups = ("Outage", outages, outage_methods(PAPER)), ("SINR", sinrs, sinr_methods(PAPER))
    for name, cases, methods in groups:
        for case in cases:
            times = {
                method.name: seconds(estimating(case, 0.01, method), 5)
                for method in methods
                if samples_needed(case.relative_variance(method), 0.01) < HOPELESS
            }
            best = min(times, key=times.__getitem__)
            label = f"{name}, N = {case.labels['terms']}, {case.labels['threshold_db']:g} dB"
            yield label, best, times[best], seconds(estimating(case, 0.01), 9)


def many_terms(size: int) -> Task:
    """A left tail seven standard deviations out, whatever the size."""
    threshold = 2 * size - 7 * np.sqrt(2 * size)
    return estimating(Case([stats.gamma(2)] * size, rs.below(threshold), {}), 0.01)


def main() -> None:
    rows = list(against_the_paper())
    print_table(
        ("To 1%", "Fastest other method", "Its time (ms)", "`auto` (ms)"),
        [(what, f"`{best}`", f"{1e3 * a:.0f}", f"{1e3 * b:.0f}") for what, best, a, b in rows],
    )

    def total() -> rs.Sum:
        return rs.Sum(HARDEST.terms)

    auto = seconds(estimating(HARDEST, 1e-3), 9)
    hrt, twist = (seconds(estimating(HARDEST, 1e-3, name)) for name in ("hrt-soc", "exp-twist"))
    levels = rs.from_db(np.linspace(0, 10, 100))
    curve = time_ratio(lambda: total().cdf(levels), lambda: total().cdf(rs.from_db(4)))
    quantile = time_ratio(lambda: total().ppf(1e-12), lambda: total().cdf(rs.from_db(4)))
    worst = max(ours / theirs for *_, theirs, ours in rows)
    large, small = many_terms(1000), many_terms(100)
    print_targets(
        "`auto` and `Sum`",
        [
            ("`hrt-soc` over `auto`, time to 0.1% at 4 dB", hrt / auto, "≥", 200),
            ("`exp-twist` over `auto`, time to 0.1% at 4 dB", twist / auto, "≥", 50),
            ("`auto` over the fastest other, worst setting", worst, "≤", 1.5),
            ("A curve of 100 thresholds over one", curve, "≤", 5),
            ("A quantile over one tail probability", quantile, "≤", 5),
            ("1,000 terms over 100, time to 1%", time_ratio(large, small), "≤", 30),
            ("1,000 terms over 100, peak memory", peak_memory(large) / peak_memory(small), "≤", 12),
        ],
    )
