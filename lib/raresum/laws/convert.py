"""From what users pass, such as a SciPy law or a number, to a law."""

from collections.abc import Hashable, Iterable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from raresum import progress
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.discrete import Discrete
from raresum.laws.empirical import Empirical, constant, empirical
from raresum.laws.formulas import Formula, formulas_of, is_discrete, scipy_name
from raresum.laws.independent import IndependentSum
from raresum.numerics import checks
from raresum.tables.atoms import Atoms

MAX_TERMS = 100_000
KEPT_SHAPES = 256  # each takes some tens of kilobytes


def as_law(law: Any, name: str = "the law") -> Law:
    """Check a law, and survey its density if it has one. `name` is what an error calls it."""
    return _Converter().law(law, name)


def as_laws(laws: Any, name: str) -> tuple[Law, ...]:
    """Check a sequence of laws, or a SciPy law with array parameters. Equal laws become one."""
    converter = _Converter()
    if hasattr(laws, "dist") or hasattr(laws, "logpdf"):
        with _naming(name):
            found = None if isinstance(laws, Law) else formulas_of(laws)
        laws = found if isinstance(found, list) else laws
    if isinstance(laws, str) or not isinstance(laws, Iterable):
        raise TypeError(f"{name} must be a sequence of laws, such as [law] * 10, not {laws!r}")
    given = laws if isinstance(laws, Sized) else list(islice(laws, MAX_TERMS + 1))
    if not len(given):
        raise ValueError(f"{name} is empty; give at least one law")
    if len(given) > MAX_TERMS:
        raise ValueError(f"{name} is too long: the limit is {MAX_TERMS:,} laws")
    given = list(given)  # keeps each law alive, and so its id unique
    firsts = {id(law): index for index, law in reversed(list(enumerate(given)))}
    made = {
        id(given[index]): converter.law(given[index], f"{name}[{index}]")
        for index in progress.tracked(sorted(firsts.values()), " laws")
    }
    return tuple(made[id(law)] for law in given)


def as_terms(terms: Any) -> tuple[Law, ...]:
    """Check what users pass as `terms`. A law of raresum's own may stand alone."""
    return (terms,) if isinstance(terms, Law) else as_laws(terms, "terms")


def _trials(p: Any, loc: float = 0.0) -> Law:
    """Return SciPy's `poisson_binom`, whose one parameter is a list, as the sum that it is."""
    if np.ndim(p) != 1:
        raise ValueError("poisson_binom takes one list of probabilities")
    return IndependentSum([*as_laws(stats.bernoulli(p), "p"), as_law(loc, "loc")])


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            f"{name} {error}"
        ) from None


class _Converter:
    """It makes each distinct law once."""

    def __init__(self) -> None:
        self._laws: dict[Hashable, Law] = {}

    def law(self, law: Any, name: str) -> Law:
        if isinstance(law, Law):
            return law
        if isinstance(law, Real) or (isinstance(law, np.ndarray) and not law.ndim):
            number = checks.real(name, law)
            return self._laws.setdefault(number, constant(number))
        if scipy_name(getattr(law, "dist", None)) == "poisson_binom":
            return _trials(*law.args, **law.kwds)
        with _naming(name):
            formula = law if isinstance(law, Formula) else formulas_of(law)
            if isinstance(formula, list):
                raise ValueError("has array parameters; give one law per term")
            key = formula.shape_key or formula, formula.loc, formula.scale
            if key not in self._laws:
                try:
                    self._laws[key] = self._made(formula)
                except (ValueError, ArithmeticError) as error:
                    raise ValueError(f"cannot be used: {error}") from None
            return self._laws[key]

    def _made(self, formula: Formula) -> Law:
        family = formula.family
        if hasattr(family, "xk"):
            return empirical(family.xk + formula.loc, family.pk)
        if scipy_name(family) == "bernoulli":
            with np.errstate(divide="ignore"):
                log_masses = np.array([np.log1p(-formula.shapes[0]), np.log(formula.shapes[0])])
            return Empirical(Atoms(formula.loc + np.arange(2.0), log_masses).above_depth(np.inf))
        if is_discrete(family):
            return Discrete(family, formula.shapes, formula.loc)
        if type(family) is type(stats.lognorm) and formula.loc == 0:
            return LogNormal(float(np.log(formula.scale)), formula.shapes[0])
        if formula.shape_key is None:  # it may have state, so no later call can rely on it
            return Continuous.from_formula(formula).placed(formula.loc, formula.scale)
        return surveyed(_Standard(formula.shape_key, formula)).placed(formula.loc, formula.scale)


@dataclass(frozen=True)
class _Standard:
    """A formula before its shift and scale, which equals any other with its key."""

    key: Hashable
    formula: Formula = field(compare=False)


@lru_cache(maxsize=KEPT_SHAPES)
def surveyed(standard: _Standard) -> Continuous:
    """Survey a shape once for all calls, so that its laws can also share their tables."""
    return Continuous.from_formula(standard.formula)
