import numpy as np
import pytest
from scipy import special, stats

from raresum.numerics.summation import log_series

LAST = 10**6


@pytest.mark.parametrize(
    ("log_term", "most_read"),
    [
        (lambda n: -1.5 * np.log(n) - n / 1e4, 1000),
        (lambda n: np.where(n < 77_777, -np.log(n), -np.inf), 1000),
        (lambda n: np.logaddexp(-n, stats.poisson.logpmf(n, 700_001) - 3), 1000),
        (lambda n: stats.norm.logpdf(n, 2000, 100) + np.log(2 + (-1) ** n), 2500),
    ],
    ids=["smooth", "a step", "a narrow peak", "a ripple"],
)
def test_a_long_sum_from_few_terms(log_term, most_read):
    read = []

    def log_terms(numbers):
        read.extend(numbers)
        return log_term(np.array(numbers, float))

    log_total, error = log_series(log_terms, LAST, 700_001, 1e-8, 5000)
    truth = special.logsumexp(log_term(np.arange(1.0, LAST + 1)))
    assert abs(log_total - truth) < error < 1e-6
    assert len(read) == len(set(read)) < most_read


def test_a_sum_that_is_cut_short_says_so():
    log_total, error = log_series(lambda n: np.log(2 + (-1.0) ** np.array(n)), 4096, 1, 1e-8, 200)
    assert 0.1 < abs(log_total - np.log(2 * 4096)) < error
