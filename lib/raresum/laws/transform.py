"""A function of a law."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from raresum.engines.protocol import Engine, Reading
from raresum.engines.routing import Solver, refusal
from raresum.laws.base import Law
from raresum.laws.convert import as_law
from raresum.laws.preimage import Preimages
from raresum.laws.support import Support
from raresum.numerics.arrays import Array
from raresum.payoffs import Function
from raresum.tables.atoms import TooRough
from raresum.tables.builder import TRUE_TOLERANCE, Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.mapping import Kind, Mapping
from raresum.tables.table import Table

STUDIED = Accuracy(depth=100.0, tolerance=TRUE_TOLERANCE)  # of the table that guides the study
TRIED = 32  # draws at which a function must act on each value alone


class _OfValues(Function):
    name, argument = "function", "value"

    def __init__(self, function: Callable[[Array], Any]) -> None:
        if isinstance(function, np.vectorize):
            function = np.vectorize(partial(_as_numpy_would, function.pyfunc))
        super().__init__(function)


def _as_numpy_would(function: Callable[[float], float], x: float) -> float:
    """The study reads far outside the law's bulk, where the functions of `math` raise."""
    try:
        return function(x)
    except OverflowError:
        return np.inf
    except (ValueError, ZeroDivisionError):
        return np.nan


class Transform(Law):
    def __init__(self, law: Law, function: Callable[[Array], Any]) -> None:
        super().__init__(law)
        self.law, self.function = law, _OfValues(function).unchecked
        self._check_vectorised()
        try:
            table = law.usable_table(Builder(STUDIED))
        except TooRough:
            raise refusal(law, []) from None
        self.mapping = Mapping(self.function, table, law.support())
        kinds = [section.kind for section in self.mapping.sections]
        self.has_atoms = law.has_atoms or Kind.LEVEL in kinds
        self.has_density = law.has_density and (Kind.RISING in kinds or Kind.FALLING in kinds)
        self.kinks = law.kinks + (2 * kinds.count(Kind.LEVEL) if self.has_density else 0)

    @property
    def is_capped(self) -> bool:
        return self.kinks > self.law.kinks or super().is_capped

    def __repr__(self) -> str:
        return f"<function of {self.law!r}>"

    def _check_vectorised(self) -> None:
        x = self.law.rvs(TRIED, rng=0)
        together, apart = self.function(x), [self.function(half) for half in (x[:0:-1], x[:1])]
        if not np.allclose(together[::-1], np.concatenate(apart), 1e-9, 0, equal_nan=True):
            raise ValueError(
                "function must map each value by itself, but its result for one depends on the "
                "others in the array, or on chance"
            )

    @cached_property
    def extent(self) -> Support:
        return Support.around(self.mapping.ends)

    def table(self, builder: Builder) -> Table:
        return self.mapping.applied(self.law.usable_table(builder), builder.accuracy)

    def make_engine(self, aim: float) -> Engine:
        return _OfRough(self, aim) if self.law.has_branches else super().make_engine(aim)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        x = self.law.sample(size, rng)
        return self.mapping.of_atoms(x) if self.has_atoms else self.function(x)


class _OfRough(Solver):
    """The law's own engine has the last word, on what its table may have smoothed away."""

    def __init__(self, transform: Transform, aim: float) -> None:
        self._preimages = Preimages(transform.law, transform.mapping)
        super().__init__(transform, aim, last=self._preimages)

    def log_mass(self, x: Array) -> Reading:
        if self._preimages.law.has_atoms:
            with suppress(TooRough):
                return self._preimages.log_mass(x)
        return super().log_mass(x)


def transform(law: Any, function: Callable[[Array], Any]) -> Law:
    """Return the law of function(X), where X has the given law.

    The function takes an array, and maps each value by itself. It may turn, jump and have poles,
    in up to 100 monotone pieces. Where it is constant, the result has an atom. These are the bits
    that four transmissions over Rayleigh fading carry together:

    >>> import raresum as rs
    >>> bits = rs.transform(rs.fading.rayleigh(100), lambda snr: np.log2(1 + snr))
    >>> print(f"{rs.Sum([bits] * 4).cdf(2):.6e}")
    4.705930e-09
    """
    if not callable(function) or isinstance(function, Law):
        raise TypeError(f"function must be a function, such as np.log, not {function!r}")
    return Transform(as_law(law, "law"), function)
