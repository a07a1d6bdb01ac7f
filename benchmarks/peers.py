"""OpenTURNS and aggregate beside raresum, on one thread: error as well as time.

Each peer is set up after the examples in its own documentation. A sampler is run to 1% at 95%
confidence where it can stop by itself, and otherwise with a fixed budget.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import aggregate
import numpy as np
import openturns as ot
from scipy import stats

import raresum as rs
from benchmarks.measure import print_targets
from benchmarks.race import Answer, race, simulated

TERMS = 10
SIGMA = 0.3 * np.log(10)
BLOCK = 10_000
BUDGET = 100_000  # samples per level of subset sampling
ENTROPY_BUDGET = 10_000  # and of cross-entropy, whose cost grows faster than its samples


class Problem(NamedTuple):
    title: str
    law: Any
    openturns_law: Any
    severity: str  # the law, in aggregate's language
    threshold: float
    is_left: bool
    value: float

    @property
    def payoff(self) -> Any:
        return (rs.below if self.is_left else rs.above)(self.threshold)


# The first value is that of two independent quadratures, and the second a closed form.
PROBLEMS = [
    Problem(
        "Outage at 4 dB",
        stats.lognorm(SIGMA),
        ot.LogNormal(0, SIGMA),
        f"lognorm {SIGMA:.16f}",
        rs.from_db(4),
        True,
        2.3334952e-12,
    ),
    Problem(
        "Ten exponentials above 60",
        stats.expon(),
        ot.Exponential(),
        "gamma 1",
        60,
        False,
        stats.gamma.sf(60, TERMS),
    ),
]


def event(problem: Problem) -> Any:
    inputs = ot.RandomVector(ot.JointDistribution([problem.openturns_law] * TERMS))
    total = ot.LinearFunction([0] * TERMS, [0], ot.Matrix([[1] * TERMS]))
    side = ot.Less() if problem.is_left else ot.Greater()
    return ot.ThresholdEvent(ot.CompositeRandomVector(total, inputs), side, problem.threshold)


def form(problem: Problem) -> Answer:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(problem.openturns_law.getMean()[0] * np.ones(TERMS))
    search = ot.FORM(solver, event(problem))
    search.run()
    sampler = ot.PostAnalyticalImportanceSampling(search.getResult())
    sampler.setMaximumCoefficientOfVariation(0.01 / 1.96)
    return simulated(sampler, 10**7, BLOCK)


def subset(problem: Problem) -> Answer:
    return simulated(ot.SubsetSampling(event(problem)), BUDGET, BLOCK)


def cross_entropy(problem: Problem) -> Answer:
    sampler = ot.StandardSpaceCrossEntropyImportanceSampling(event(problem), 0.1)
    sampler.setMaximumTimeDuration(60)
    return simulated(sampler, ENTROPY_BUDGET, block=1000)


def linear_combination(problem: Problem) -> Answer:
    total = ot.LinearCombinationDistribution([problem.openturns_law] * TERMS)
    tail = total.computeCDF if problem.is_left else total.computeComplementaryCDF
    return tail(problem.threshold), np.nan


def fourier(problem: Problem) -> Answer:
    total = aggregate.build(f"agg Sum dfreq [{TERMS}] sev {problem.severity}", log2=20, bs=1 / 8192)
    return float((total.cdf if problem.is_left else total.sf)(problem.threshold)), np.nan


def auto(problem: Problem, rtol: float) -> Answer:
    result = rs.estimate([problem.law] * TERMS, problem.payoff, rtol=rtol, rng=1, workers=1)
    return result.value, 1.96 * result.stderr / result.value


def deterministic(problem: Problem) -> Answer:
    return rs.Sum([problem.law] * TERMS).expect(problem.payoff), np.nan


TOOLS: dict[str, Callable[[Problem], Answer]] = {
    "raresum `auto`, to 0.1%": partial(auto, rtol=1e-3),
    "raresum `Sum`": deterministic,
    "OpenTURNS FORM with importance sampling": form,
    "OpenTURNS cross-entropy": cross_entropy,
    "OpenTURNS subset sampling": subset,
    "OpenTURNS `LinearCombinationDistribution`": linear_combination,
    "`aggregate`": fourier,
}


def main() -> None:
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    outage, *_ = [race(TOOLS, problem) for problem in PROBLEMS]
    best = min(time for name, time in outage.items() if name.startswith("OpenTURNS"))
    ratio = best / outage["raresum `auto`, to 0.1%"]
    print_targets("Outage at 4 dB", [("OpenTURNS's best over `auto`, to 0.1%", ratio, "≥", 3000)])
