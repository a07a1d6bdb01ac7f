"""How a rare event happens: draws of the terms, given the event."""

from typing import Any

from raresum.estimation.auto import path_sampler
from raresum.estimation.scenarios.evening import Scenarios, even_out
from raresum.estimation.scenarios.independent import Independent
from raresum.laws.convert import as_terms
from raresum.laws.dependence.terms import Correlated
from raresum.laws.independent import IndependentSum
from raresum.numerics import checks
from raresum.sampling.problem import Problem

MAX_COLUMNS = 5000  # each takes about a hundredth of a second to prepare
MAX_VALUES = 50_000_000  # 400 MB, of which three copies are held while drawing


def scenarios(terms: Any, payoff: Any, size: int, *, rng: Any = None) -> Scenarios:
    """Return `size` draws of the terms given an event, as a pair of `values` and `weights`.

    `values` has a row per draw and a column per term. A term that is itself a sum is one column,
    and a vector term has a column for each component. The weights add up to 1 and are nearly
    equal, and `weights @ values` estimates each term's mean given the event. Any payoff that is
    not negative may stand for the event: outcomes then count in proportion to it. `rng` is a seed
    or a NumPy generator.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> lines = [stats.expon(scale=scale) for scale in (1, 2, 5)]
    >>> values, weights = rs.scenarios(lines, rs.above(30), 100_000, rng=1)
    >>> print((weights @ values).round())
    [ 1.  3. 30.]
    """
    size, rng = checks.whole("size", size), checks.generator(rng)
    problem = Problem.of(terms, payoff)
    if problem.is_dependent:
        _check_size(size, problem.joint.size)
        return even_out(path_sampler(problem, size, rng).paths, size, rng)

    given = problem.given[0]
    total = IndependentSum(given.terms if isinstance(given, Correlated) else as_terms(given))
    _check_size(size, len(total.terms))
    sampler = Independent(total, problem.payoff)
    found = even_out(sampler.draw, size, rng)
    sampler.vouch(found.values)
    return found


def _check_size(size: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(f"terms is too long: scenarios takes up to {MAX_COLUMNS:,} terms")
    if size * columns > MAX_VALUES:
        raise ValueError(f"size is too large: size times terms may be up to {MAX_VALUES:,}")
