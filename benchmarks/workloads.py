"""Work that the first release can do too. As a script, it times each name that it reads."""

import sys
from collections.abc import Callable
from functools import cache, partial
from time import process_time
from typing import Any

import numpy as np
from scipy import stats

import raresum as rs

OUTAGE = [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(4))
SINR = [rs.lognormal_db(0, 4)] * 10, rs.sinr_outage(rs.lognormal_db(10, 4), rs.from_db(-24), 0.1)
EXPONENTIALS = [stats.expon()] * 10, rs.above(60)
GAMMAS = [stats.gamma(2)] * 1000, rs.below(1687)


@cache
def lognormals(size: int) -> list[Any]:
    return [stats.lognorm(sigma) for sigma in np.linspace(0.5, 1.5, size)]


def distinct_lognormals(size: int) -> float:
    """A right tail about ten standard deviations out, whatever the size."""
    return float(rs.Sum(lognormals(size)).sf(1.8 * size + 35 * np.sqrt(size)))


def estimating(problem: tuple[Any, Any], **options: Any) -> Callable[[], float]:
    return lambda: rs.estimate(*problem, rng=1, workers=1, progress=False, **options).value


# One piece of work from each kind of row of the other suites.
EARLIER: dict[str, Callable[[], float]] = {
    "`auto`, outage to 0.1%": estimating(OUTAGE, rtol=1e-3),
    "`auto`, SINR to 1%": estimating(SINR),
    "`auto`, ten exponentials to 0.1%": estimating(EXPONENTIALS, rtol=1e-3),
    "`auto`, 1,000 equal terms to 1%": estimating(GAMMAS),
    "`Sum`, outage": lambda: rs.Sum(OUTAGE[0]).expect(OUTAGE[1]),
    "`Sum`, ten exponentials": lambda: rs.Sum(EXPONENTIALS[0]).expect(EXPONENTIALS[1]),
    "`Sum`, 100 thresholds": lambda: rs.Sum(OUTAGE[0]).cdf(np.geomspace(1, 10, 100)).sum(),
    "`Sum`, a quantile": lambda: rs.Sum(OUTAGE[0]).ppf(1e-12),
    "`hrt-soc`, outage to 1%": estimating(OUTAGE, method="hrt-soc"),
    "`hrt-soc`, SINR to 1%": estimating(SINR, method="hrt-soc"),
    "`exp-twist`, outage to 1%": estimating(OUTAGE, method="exp-twist"),
}
DISTINCT = "1,000 distinct lognormals"
WORKLOADS = {**EARLIER, DISTINCT: partial(distinct_lognormals, 1000)}

if __name__ == "__main__":
    lognormals(1000)  # SciPy's share of the work, which is not timed
    print(rs.__file__, flush=True)
    for line in sys.stdin:
        start = process_time()
        value = WORKLOADS[line.strip()]()
        print(process_time() - start, float(value), flush=True)
