"""Work that the last release can do too. As a script, it times each name that it reads.

Each piece includes making its laws, unless they are constants of this file.
"""

import sys
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import numpy as np
from scipy import stats

import raresum as rs
from benchmarks.measure import forget

Work = Callable[[], float]

OUTAGE = [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(4))
SINR = [rs.lognormal_db(0, 4)] * 10, rs.sinr_outage(rs.lognormal_db(10, 4), rs.from_db(-24), 0.1)
EXPONENTIALS = [stats.expon()] * 10, rs.above(60)
GAMMAS = [stats.gamma(2)] * 1000, rs.below(1687)
LOSSES = 1 + np.random.default_rng(1).pareto(1.4, 2000)  # made up, with a tail like fire claims
CHANCES = np.random.default_rng(1).uniform(0, 0.2, 1000)
DECAY = 0.7 ** abs(np.subtract.outer(np.arange(10), np.arange(10)))


def outage_by_sum() -> float:
    return rs.Sum(OUTAGE[0]).expect(OUTAGE[1])


def distinct_lognormals(size: int) -> float:
    return rs.Sum([stats.lognorm(sigma) for sigma in np.linspace(0.5, 1.5, size)]).sf(1e5)


def interferers() -> float:
    terms = [rs.product(rs.lognormal_db(-k / 2, 6), rs.fading.rayleigh()) for k in range(50)]
    return rs.Sum(terms).sf(1e5)


def correlated_normals() -> float:
    return rs.Sum(rs.correlated([stats.norm()] * 10, 0.5)).expected_shortfall(1e-3)


def correlated_gammas() -> float:
    return rs.Sum(rs.correlated([stats.gamma(1 + k / 10) for k in range(30)], 0.3)).sf(300)


def estimated(terms: Any, payoff: Any, **options: Any) -> float:
    return rs.estimate(terms, payoff, rng=1, workers=1, progress=False, **options).value


def along_a_row() -> float:
    return estimated(rs.correlated(OUTAGE[0], DECAY), rs.below(rs.from_db(-2)), rtol=1e-3)


# Each with the factor by which it is to be faster.
FASTER: dict[str, tuple[Work, float]] = {
    "`Sum`, 1,000 distinct lognormals": (partial(distinct_lognormals, 1000), 2.5),
    "`Sum`, 50 shadowed Rayleigh terms": (interferers, 4),
    "`Sum`, the shortfall of 10 correlated normals": (correlated_normals, 10),
    "`Sum`, 30 correlated gammas": (correlated_gammas, 4),
    "`auto`, outage to 0.1%": (partial(estimated, *OUTAGE, rtol=1e-3), 1.5),
}
# One piece of work from each kind of row of the other suites.
OTHERS: dict[str, Work] = {
    "`auto`, SINR to 1%": partial(estimated, *SINR),
    "`auto`, ten exponentials to 0.1%": partial(estimated, *EXPONENTIALS, rtol=1e-3),
    "`auto`, ten exponentials above 20 to 0.1%": partial(
        estimated, EXPONENTIALS[0], rs.above(20), rtol=1e-3
    ),
    "`auto`, 1,000 equal terms to 1%": partial(estimated, *GAMMAS),
    "`auto`, shadowing along a row to 0.1%": along_a_row,
    "`hrt-soc`, outage to 1%": partial(estimated, *OUTAGE, method="hrt-soc"),
    "`hrt-soc`, SINR to 1%": partial(estimated, *SINR, method="hrt-soc"),
    "`exp-twist`, outage to 1%": partial(estimated, *OUTAGE, method="exp-twist"),
    "`Sum`, outage": outage_by_sum,
    "`Sum`, SINR": lambda: rs.Sum(SINR[0]).expect(SINR[1]),
    "`Sum`, ten exponentials": lambda: rs.Sum(EXPONENTIALS[0]).expect(EXPONENTIALS[1]),
    "`Sum`, 100 thresholds": lambda: rs.Sum(OUTAGE[0]).cdf(np.geomspace(1, 10, 100)).sum(),
    "`Sum`, a quantile": lambda: rs.Sum(OUTAGE[0]).ppf(1e-12),
    "`Sum`, ten uniforms": lambda: rs.Sum([stats.uniform()] * 10).sf(9.5),
    "`Sum`, ten Student terms": lambda: rs.Sum([stats.t(4)] * 10).sf(300),
    "`Sum`, 1,000 unequal Bernoullis": lambda: rs.Sum(stats.bernoulli(CHANCES)).sf(180),
    "`Sum`, shared shadowing": lambda: rs.Sum(rs.correlated(OUTAGE[0], 0.5)).expect(OUTAGE[1]),
    "A quantile of heavy claims": lambda: rs.compound(stats.poisson(1e4), stats.lognorm(2)).isf(
        1e-3
    ),
    "A quantile of data": lambda: rs.compound(stats.poisson(197), rs.empirical(LOSSES)).isf(0.005),
    "A quadratic form": lambda: rs.quadratic_form(np.diag(4e6 / np.arange(1, 716))).sf(2e8),
}

if __name__ == "__main__":
    workloads = OTHERS | {name: work for name, (work, _) in FASTER.items()}
    print(rs.__file__, flush=True)
    for line in sys.stdin:
        forget()
        start = process_time()
        value = workloads[line.strip()]()
        print(process_time() - start, float(value), flush=True)
