"""The split of an expected shortfall among the terms: Euler's allocation.

The worst outcomes are those above the value-at-risk v, and such a share of an atom at v that their
probability is p. Each term's part is its mean over them.
"""

from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from raresum import progress
from raresum.estimation.allocation.independent import independent_parts
from raresum.estimation.allocation.sampled import sampled_parts
from raresum.estimation.driver import Plan
from raresum.estimation.estimate import estimate
from raresum.laws.convert import as_terms
from raresum.laws.dependence.terms import Correlated, as_vectors
from raresum.numerics import checks
from raresum.numerics.arrays import Array
from raresum.sampling.problem import listed

OPTIONS = {
    name: option.default
    for name, option in signature(estimate).parameters.items()
    if option.kind is option.KEYWORD_ONLY and name != "method"
}


class Allocation(NamedTuple):
    """Each term's mean over the worst outcomes, and its standard error, which is 0 if exact."""

    values: Array
    stderrs: Array


def allocate(terms: Any, tail_probability: float, **options: Any) -> Allocation:
    """Split the expected shortfall among the terms, as a pair of `values` and `stderrs`.

    Each value is a term's mean over the largest sums, which have `tail_probability` together. So
    the values add up to the expected shortfall. For independent terms they are deterministic, as
    the answers of `Sum` are. `correlated` terms are sampled, with the options of `estimate` but
    for `method`, until the interval of each part and of their total is within `rtol` of the total.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> lines = [stats.gamma(2, scale=3), stats.lomax(1.6)]
    >>> print(rs.allocate(lines, 0.005).values.round(4))
    [ 8.6619 70.3035]
    """
    tail = checks.real("tail_probability", tail_probability)
    if not 0 < tail <= 1:
        raise ValueError(f"tail_probability must be above 0 and at most 1, not {tail:g}")
    if unknown := [name for name in options if name not in OPTIONS]:
        raise TypeError(f"allocate has no option {unknown[0]!r}. It takes {', '.join(OPTIONS)}")
    plan, terms = Plan.of(**OPTIONS | options), listed(terms)
    if as_vectors(terms):
        raise ValueError("terms must be scalar: a sum of vectors has no expected shortfall")
    with progress.wanted(plan.progress):
        laws = terms.terms if isinstance(terms, Correlated) else as_terms(terms)
        if tail == 1:
            values = np.array([law.mean() for law in laws])
        elif isinstance(terms, Correlated) and not terms.is_independent:
            return Allocation(*sampled_parts(terms, tail, plan, options))
        else:
            values = independent_parts(laws, tail)
    return Allocation(values, np.zeros(values.size))
