"""Dependent terms beside OpenTURNS and PyFENG, on one thread: error as well as time.

OpenTURNS is given each problem as a function of independent variables, which spares it the copula's
transformation and is the fastest form for its samplers.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import openturns as ot
import pyfeng
from scipy import stats

import raresum as rs
from benchmarks.measure import peak_memory, print_table, print_targets, seconds, time_ratio
from benchmarks.race import Answer, race, simulated

TERMS = 10
OURS = "raresum `estimate`, to 0.1%"
LONG_ROW_THRESHOLD = 41.85  # 100 terms are below this as rarely as 10 are below -2 dB


def decay(size: int, correlation: float = 0.7) -> np.ndarray:
    return correlation ** abs(np.subtract.outer(np.arange(size), np.arange(size)))


class Row(NamedTuple):
    """Lognormal terms whose correlation is 0.7 to the power of their distance."""

    title: str
    sigma_db: float
    threshold: float
    is_left: bool
    value: float
    accuracy: float

    def estimate(self, size: int = TERMS, **options: Any) -> rs.Estimate:
        terms = rs.correlated([rs.lognormal_db(0, self.sigma_db)] * size, decay(size))
        payoff = (rs.below if self.is_left else rs.above)(self.threshold)
        return rs.estimate(terms, payoff, **{"rng": 1, "workers": 1} | options)

    def event(self) -> Any:
        scores = ot.Matrix(self.sigma_db * np.log(10) / 10 * np.linalg.cholesky(decay(TERMS)))
        names = [f"z{index}" for index in range(TERMS)]
        total = ot.ComposedFunction(
            ot.SymbolicFunction(names, [" + ".join(f"exp({name})" for name in names)]),
            ot.LinearFunction([0] * TERMS, [0] * TERMS, scores),
        )
        output = ot.CompositeRandomVector(total, ot.RandomVector(ot.Normal(TERMS)))
        return ot.ThresholdEvent(
            output, ot.Less() if self.is_left else ot.Greater(), self.threshold
        )


class Students(NamedTuple):
    """Eight terms of Student's law with 4 degrees of freedom, under that copula, above 500."""

    title: str = "Student terms"
    value: float = 2.908994014892894e-08  # their sum has Student's law too
    threshold: float = 500.0

    def terms(self) -> Any:
        return rs.correlated([stats.t(4)] * 8, rs.copulas.student(decay(8, 0.6), df=4))

    def estimate(self, **options: Any) -> rs.Estimate:
        return rs.estimate(self.terms(), rs.above(self.threshold), rng=1, workers=1, **options)

    def event(self) -> Any:
        """With the scale on the threshold's side, the limit state is nearly flat."""
        weights, names = np.linalg.cholesky(decay(8, 0.6)).sum(0), [f"z{i}" for i in range(8)]
        total = " + ".join(f"{w} * {name}" for w, name in zip(weights, names, strict=True))
        margin = ot.SymbolicFunction([*names, "w"], [f"{total} - {self.threshold} * sqrt(w / 4)"])
        inputs = ot.RandomVector(ot.JointDistribution([ot.Normal()] * 8 + [ot.ChiSquare(4)]))
        return ot.ThresholdEvent(ot.CompositeRandomVector(margin, inputs), ot.Greater(), 0.0)


# The first value is that of a lattice recursion. The second is sampled, by separate code.
ROW = Row("Shadowing along a row", 3, rs.from_db(-2), True, 3.3431e-11, 1e-4)
ONE_LARGE = Row("One large term in a row", 8, 1e5, False, 3.7513e-09, 1e-3)


def to_one_percent(algorithm: Any, samples: int, block: int) -> Answer:
    algorithm.setMaximumCoefficientOfVariation(0.01 / 1.96)
    return simulated(algorithm, samples, block)


def design_point(event: Any) -> Any:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    search = ot.FORM(solver, event)
    search.run()
    return search.getResult()


def form(row: Row | Students) -> Answer:
    return to_one_percent(
        ot.PostAnalyticalImportanceSampling(design_point(row.event())), 10**6, 10_000
    )


def lines(row: Row | Students) -> Answer:
    direction = design_point(row.event()).getStandardSpaceDesignPoint()
    roots = ot.RiskyAndFast(ot.Brent(1e-5, 1e-5, 1e-8, 50))
    roots.setMaximumDistance(12.0)
    sampler = ot.LineSampling(row.event(), direction, roots)
    sampler.setSearchOppositeDirection(False)
    return to_one_percent(sampler, 20_000, 1)


def subset(row: Row | Students) -> Answer:
    return to_one_percent(ot.SubsetSampling(row.event()), 50_000, 10_000)


def cross_entropy(row: Row | Students) -> Answer:
    sampler = ot.StandardSpaceCrossEntropyImportanceSampling(row.event(), 0.1)
    sampler.setMaximumTimeDuration(30)
    return to_one_percent(sampler, 10_000, 1000)


def ours(row: Row | Students, rtol: float = 1e-3) -> Answer:
    result = row.estimate(rtol=rtol)
    return result.value, 1.96 * result.stderr / result.value


TOOLS: dict[str, Callable[[Row | Students], Answer]] = {
    OURS: ours,
    "OpenTURNS FORM with importance sampling": form,
    "OpenTURNS FORM with line sampling": lines,
    "OpenTURNS cross-entropy": cross_entropy,
    "OpenTURNS subset sampling": subset,
}


def elliptical_form(problem: Students) -> Answer:
    """In Student's own standard space this sum's limit state is a plane, so FORM is exact."""
    names = [f"x{index}" for index in range(8)]
    law = ot.Student(4, [0] * 8, [1] * 8, ot.CorrelationMatrix(decay(8, 0.6)))
    total = ot.SymbolicFunction(names, [" + ".join(names)])
    output = ot.CompositeRandomVector(total, ot.RandomVector(law))
    event = ot.ThresholdEvent(output, ot.Greater(), problem.threshold)
    return design_point(event).getEventProbability(), np.nan


def students() -> None:
    coarse, exact = "raresum `estimate`, to 1%", "OpenTURNS FORM alone, with no error bar"
    samplers = {name: tool for name, tool in TOOLS.items() if name != OURS}
    tools = {coarse: partial(ours, rtol=0.01), **samplers, exact: elliptical_form}
    times = race(tools, Students(), goal=0.01)
    best = min(times.get(name, np.inf) for name in samplers)
    print_targets(
        "Student terms, to 1%",
        [
            ("OpenTURNS's best sampler over `estimate`", best / times[coarse], "≥", 100),
            ("OpenTURNS's FORM alone over `estimate`", times[exact] / times[coarse], "≥", 100),
        ],
    )


def quantiles() -> None:
    """Each time takes in the making of the terms, as a user's does."""
    cases: dict[str, tuple[Callable[[], Any], float]] = {
        "Student terms": (Students().terms, 1e-6),
        "Ten lognormals in a row": (
            lambda: rs.correlated([rs.lognormal_db(0, 3)] * TERMS, decay(TERMS)),
            1e-6,
        ),
        "100 loans": (lambda: rs.correlated([stats.bernoulli(0.01)] * 100, 0.2), 1e-3),
        "Ten independent lognormals": (lambda: [rs.lognormal_db(0, 3)] * TERMS, 1e-6),
    }
    ratios = []
    for name, (terms, p) in cases.items():

        def run(asked: Any, terms: Callable[[], Any] = terms) -> float:
            return rs.estimate(terms(), asked, rng=1, workers=1).value

        tail = partial(run, rs.above(run(rs.upper_quantile(p))))
        for what, ask in ("quantile", rs.upper_quantile), ("shortfall", rs.expected_shortfall):
            ratio = time_ratio(partial(run, ask(p)), tail, pairs=5)
            ratios.append((f"{name}, {what} at {p:g}", ratio, "≤", 3))
    print_targets("Time over that of the tail probability, to 1%", ratios)


def basket() -> None:
    """Krekel and others' four assets, at the money and far from it."""
    terms = rs.correlated([stats.lognorm(0.4 * 5**0.5, scale=25 * np.exp(-0.4))] * 4, 0.5)
    table = []
    for strike in (100, 10_000):

        def call(s: np.ndarray, strike: float = strike) -> np.ndarray:
            return np.maximum(s - strike, 0)

        def peer(model: Any, strike: float = strike) -> float:
            return float(model(np.full(4, 0.4), rho=0.5).price(strike, np.full(4, 100.0), texp=5))

        tools: dict[str, Callable[[], float]] = {
            "raresum `Sum`": lambda: rs.Sum(terms).expect(call),
            OURS: lambda: rs.estimate(terms, call, rtol=1e-3, rng=1, workers=1).value,
            "PyFENG, Choi's quadrature": partial(peer, pyfeng.BsmBasketChoi2018),
            "PyFENG, Levy's lognormal": partial(peer, pyfeng.BsmBasketLevy1992),
        }
        exact = rs.Sum(terms).expect(call)
        for name, tool in tools.items():
            value = tool()
            cells = f"{value:.7g}", f"{abs(value / exact - 1):.1e}", f"{seconds(tool, 3):.2g}"
            table.append((f"Strike {strike:,}: {name}", *cells))
    print_table(("Basket call", "Price", "Distance from `Sum`", "Seconds"), table)


def main() -> None:
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    times, _ = (race(TOOLS, row, row.accuracy) for row in (ROW, ONE_LARGE))
    basket()
    speed = min(time for name, time in times.items() if name != OURS) / times[OURS]
    long_row = ROW._replace(threshold=LONG_ROW_THRESHOLD)
    rarity = long_row.estimate(100).value / ROW.value
    growth = time_ratio(partial(long_row.estimate, 100), ROW.estimate)
    more, fewer = (peak_memory(partial(ROW.estimate, samples=n)) for n in (10**7, 10**6))
    print_targets(
        ROW.title,
        [
            ("OpenTURNS's best over `estimate`, to 0.1%", speed, "≥", 1500),
            (f"100 terms over 10, to 1%, at {rarity:.2f} times the probability", growth, "≤", 50),
            ("Peak memory at 1e7 samples over 1e6", more / fewer, "≤", 1.2),
        ],
    )
    students()
    quantiles()
