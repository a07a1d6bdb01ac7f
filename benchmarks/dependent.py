"""Dependent terms beside OpenTURNS and PyFENG, on one thread: error as well as time.

OpenTURNS is given each problem as a function of independent normals, which spares it the copula's
transformation and is its fastest form.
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


def decay(size: int) -> np.ndarray:
    return 0.7 ** abs(np.subtract.outer(np.arange(size), np.arange(size)))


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


# The first value is that of a lattice recursion. The second is sampled, by separate code.
ROW = Row("Shadowing along a row", 3, rs.from_db(-2), True, 3.3431e-11, 1e-4)
ONE_LARGE = Row("One large term in a row", 8, 1e5, False, 3.7513e-09, 1e-3)


def to_one_percent(algorithm: Any, samples: int, block: int) -> Answer:
    algorithm.setMaximumCoefficientOfVariation(0.01 / 1.96)
    return simulated(algorithm, samples, block)


def design_point(row: Row) -> Any:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(np.zeros(TERMS))
    search = ot.FORM(solver, row.event())
    search.run()
    return search.getResult()


def form(row: Row) -> Answer:
    return to_one_percent(ot.PostAnalyticalImportanceSampling(design_point(row)), 10**6, 10_000)


def lines(row: Row) -> Answer:
    direction = design_point(row).getStandardSpaceDesignPoint()
    roots = ot.RiskyAndFast(ot.Brent(1e-5, 1e-5, 1e-8, 50))
    roots.setMaximumDistance(12.0)
    sampler = ot.LineSampling(row.event(), direction, roots)
    sampler.setSearchOppositeDirection(False)
    return to_one_percent(sampler, 20_000, 1)


def subset(row: Row) -> Answer:
    return to_one_percent(ot.SubsetSampling(row.event()), 50_000, 10_000)


def cross_entropy(row: Row) -> Answer:
    sampler = ot.StandardSpaceCrossEntropyImportanceSampling(row.event(), 0.1)
    sampler.setMaximumTimeDuration(30)
    return to_one_percent(sampler, 10_000, 1000)


def ours(row: Row) -> Answer:
    result = row.estimate(rtol=1e-3)
    return result.value, 1.96 * result.stderr / result.value


TOOLS: dict[str, Callable[[Row], Answer]] = {
    OURS: ours,
    "OpenTURNS FORM with importance sampling": form,
    "OpenTURNS FORM with line sampling": lines,
    "OpenTURNS cross-entropy": cross_entropy,
    "OpenTURNS subset sampling": subset,
}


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
            ("OpenTURNS's best over `estimate`, to 0.1%", speed, "≥", 1000),
            (f"100 terms over 10, to 1%, at {rarity:.2f} times the probability", growth, "≤", 50),
            ("Peak memory at 1e7 samples over 1e6", more / fewer, "≤", 1.2),
        ],
    )
