"""A share of the matrix, in which every kind and every consumer appears several times."""

import pytest

from matrix.cells import CELLS, REFUSALS, verdict
from matrix.consumers import CONSUMERS
from matrix.kinds import KINDS

EVERY = 7  # one cell in so many, along diagonals
# These kinds take seconds in each of these uses, and are left to the whole run.
SLOW = {
    "inflated year": {"plot", "scenarios", "one factor sum", "correlated", "copula"},
    "one factor": {"plot", "scenarios", "one factor sum", "correlated", "copula", "largest"},
}
SHARE = [
    (kind, consumer)
    for kind, consumer in CELLS
    if (list(KINDS).index(kind) + list(CONSUMERS).index(consumer)) % EVERY == 0
    and consumer not in SLOW.get(kind, ())
]


@pytest.mark.parametrize(("kind", "consumer"), SHARE)
def test_cell(kind, consumer):
    verdict(kind, consumer)


def test_the_share_leaves_nothing_out():
    kinds, consumers = map(set, zip(*SHARE, strict=True))
    assert (kinds, consumers) == (set(KINDS), set(CONSUMERS))
    assert REFUSALS
