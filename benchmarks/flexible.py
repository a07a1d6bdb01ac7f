"""The speed of `auto` and `Sum`. Every timed call starts from SciPy laws, and shares no table."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from scipy import stats

import raresum as rs
from benchmarks.measure import Task, peak_memory, print_targets, seconds, time_ratio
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


def against_the_paper() -> Iterator[float]:
    """At each setting of the paper's figures: its fastest method's time to 1%, over `auto`'s."""
    outages = [outage_case(PAPER, level) for level in PAPER.outage_thresholds_db]
    outages += [outage_case(PAPER, 6.0, n) for n in PAPER.outage_term_counts if n != 10]
    sinrs = [sinr_case(PAPER, level) for level in PAPER.sinr_thresholds_db]
    for cases, methods in (outages, outage_methods(PAPER)), (sinrs, sinr_methods(PAPER)):
        for case in cases:
            best = min(
                seconds(estimating(case, 0.01, method), 3)
                for method in methods
                if samples_needed(case.relative_variance(method), 0.01) < HOPELESS
            )
            yield best / seconds(estimating(case, 0.01), 9)


def many_terms(size: int) -> Task:
    """A left tail seven standard deviations out, whatever the size."""
    threshold = 2 * size - 7 * np.sqrt(2 * size)
    return estimating(Case([stats.gamma(2)] * size, rs.below(threshold), {}), 0.01)


def main() -> None:
    gains = list(against_the_paper())

    def total() -> rs.Sum:
        return rs.Sum(HARDEST.terms)

    auto = seconds(estimating(HARDEST, 1e-3), 9)
    hrt, twist = (seconds(estimating(HARDEST, 1e-3, name)) for name in ("hrt-soc", "exp-twist"))
    levels = rs.from_db(np.linspace(0, 10, 100))
    curve = time_ratio(lambda: total().cdf(levels), lambda: total().cdf(rs.from_db(4)))
    quantile = time_ratio(lambda: total().ppf(1e-12), lambda: total().cdf(rs.from_db(4)))
    large, small = many_terms(1000), many_terms(100)
    print_targets(
        "`auto` and `Sum`",
        [
            ("`hrt-soc` over `auto`, time to 0.1% at 4 dB", hrt / auto, "≥", 200),
            ("`exp-twist` over `auto`, time to 0.1% at 4 dB", twist / auto, "≥", 50),
            ("The paper's fastest over `auto` to 1%, where least", min(gains), "≥", 0.67),
            ("The same, where most", max(gains), "≥", 0.67),
            ("A curve of 100 thresholds over one", curve, "≤", 5),
            ("A quantile over one tail probability", quantile, "≤", 5),
            ("1,000 terms over 100, time to 1%", time_ratio(large, small), "≤", 30),
            ("1,000 terms over 100, peak memory", peak_memory(large) / peak_memory(small), "≤", 12),
        ],
    )
