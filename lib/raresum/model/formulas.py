"""What raresum takes from a SciPy law, of either style: its density and its support.

SciPy's tail functions and quantiles can be silently wrong far out, so none of them is used.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from raresum.numerics.arrays import Array


@dataclass(frozen=True)
class Formula:
    """The log-pdf of (X - loc) / scale, on (lower, upper). It is NaN where it breaks down."""

    law: Any
    shapes: tuple[float, ...]
    lower: float
    upper: float
    loc: float = 0.0
    scale: float = 1.0

    def __call__(self, x: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.law.logpdf(x, *self.shapes), float).reshape(x.shape)
        except (ArithmeticError, RuntimeWarning):
            if x.size > 1:  # one extreme point can spoil a whole call
                halves = np.array_split(x.ravel(), 2)
                return np.concatenate([self(half) for half in halves]).reshape(x.shape)
            return np.full(x.shape, np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"its density must take an array, but it raised: {error}") from error

    @property
    def hints(self) -> Array:
        """Points that a scan could miss: a histogram's edges, and a mixture's parts."""
        points = [getattr(self.law, "_hbins", [])]
        for part in getattr(self.law, "components", []):
            with warnings.catch_warnings(action="ignore"):
                points += [part.support(), [part.median()]]
        return np.concatenate(points, dtype=float)


def identity(law: Any) -> Any:
    """Return a key that is equal for laws known to be equal."""
    family: Any = getattr(law, "dist", None)
    # Our fading laws name their shape. Another subclass may hide any state.
    shape = (family.a, family.b) if _is_scipys(family) else getattr(family, "identity", None)
    if shape is not None and all(np.isscalar(v) for v in (*law.args, *law.kwds.values())):
        return type(family), shape, law.args, tuple(sorted(law.kwds.items()))
    return id(law)


def is_discrete(law: Any) -> bool:
    # SciPy does not export the base class of its new discrete laws.
    new_style = any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__)
    return new_style or isinstance(getattr(law, "dist", law), stats.rv_discrete)


def formula_of(law: Any) -> Formula:
    """Check a law, and return its density. Messages continue "the law ..."."""
    family = getattr(law, "dist", law)
    if is_discrete(law):
        raise TypeError("is discrete; it must be continuous")
    if isinstance(family, stats.rv_continuous):
        formula = _classic(family, law)
    elif isinstance(law, type) and hasattr(law, "logpdf"):
        raise TypeError(f"is the class {law.__name__}; call it with its parameters")
    elif hasattr(law, "logpdf") and hasattr(law, "support"):
        formula = Formula(law, (), *_scalars(law.support()))
    else:
        raise TypeError(f"must be a continuous SciPy law, such as stats.gamma(2), not {law!r}")

    valid = formula.lower < formula.upper and 0 < formula.scale < np.inf
    if not (valid and np.isfinite(formula.loc)):
        raise ValueError("has invalid parameters: SciPy gives it no support")
    if (start := formula.loc + formula.scale * formula.lower) < -1e-15 * abs(formula.loc):
        raise ValueError(f"can be negative: its support starts at {start:g}, not in [0, inf)")
    return formula


def _classic(family: Any, law: Any) -> Formula:
    names = (family.shapes or "").replace(",", " ").split()
    if law is family and (names or _is_scipys(family)):
        example = f"{family.name}({', '.join(names)})"
        raise TypeError(f"is not frozen; call it with its parameters, as in {example}")
    given = {"loc": 0.0, "scale": 1.0}
    if law is not family:
        given |= dict(zip([*names, "loc", "scale"], law.args, strict=False)) | law.kwds
    *shapes, loc, scale = _scalars([given[name] for name in (*names, "loc", "scale")])
    lower, upper = _scalars(family.support(*shapes))
    return Formula(family, tuple(shapes), lower, upper, loc, scale)


def _scalars(values: Any) -> list[float]:
    if any(np.ndim(value) for value in values):
        raise ValueError("has array parameters; give one law per term")
    return [float(value) for value in values]


def _is_scipys(family: Any) -> bool:
    name = getattr(family, "name", None)
    return isinstance(name, str) and type(getattr(stats, name, None)) is type(family)
