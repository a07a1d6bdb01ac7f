"""What raresum takes from a SciPy law, of either style: its density or mass, and its support.

SciPy's tail functions and quantiles can be silently wrong far out, so no answer rests on them.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import integrate, stats

from raresum.laws.stable import Stable
from raresum.numerics.arrays import Array

STAND_INS = {  # SciPy's new-style laws, and the classic forms that keep more digits or are faster
    "Binomial": lambda law: stats.binom(law.n, law.p),
    "Normal": lambda law: stats.norm(law.mu, law.sigma),
    "Uniform": lambda law: stats.uniform(law.a, law.b - law.a),
}


@dataclass(frozen=True, eq=False)
class Formula:
    """The law of `loc` + `scale` X, where X is `family` with these `shapes`.

    A law of SciPy's new style is its own family, with no shapes.
    """

    family: Any
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0

    def __call__(self, x: Array) -> Array:
        """Return the log-pdf of X. It is NaN where it breaks down."""
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.family.logpdf(x, *self.shapes), float).reshape(x.shape)
        except (ArithmeticError, RuntimeWarning):
            if x.size > 1:  # one extreme point can spoil a whole call
                halves = np.array_split(x.ravel(), 2)
                return np.concatenate([self(half) for half in halves]).reshape(x.shape)
            return np.full(x.shape, np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"its density must take an array, but it raised: {error}") from error

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = self.family.support(*self.shapes)
        return float(lower), float(upper)

    @property
    def hints(self) -> Array:
        """Points that a scan could miss: a histogram's edges, and the bulk of a new-style law."""
        points = [getattr(self.family, "_hbins", [])]
        parts = getattr(self.family, "components", [self.family] if self._is_wide else [])
        for part in parts:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                points += [part.support(), [part.median()]]
        return np.concatenate(points, dtype=float)

    @property
    def _is_wide(self) -> bool:
        return hasattr(self.family, "iccdf") and self.support[0] == -np.inf

    @property
    def shape_key(self) -> tuple[Any, ...] | None:
        """A key that is equal for equal X, if the family is known to hide no state."""
        family = self.family
        # Our own families name their shape.
        shape: Any = getattr(family, "identity", None)
        shape = (family.a, family.b) if scipy_name(family) else shape
        return None if shape is None else (type(family), shape, self.shapes)

    def mass_past_the_end(self) -> float:
        """Return what a user's formula puts past its upper end. SciPy makes it an atom there."""
        family, upper = self.family, self.support[1]
        if not isinstance(family, stats.rv_continuous) or not 0 < upper < np.inf:
            return 0.0
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if _defines(family, "_cdf", "_sf"):
                return float(np.ravel(family._sf(np.array([upper]), *self.shapes))[0])

            def density(inverse: float) -> float:
                x = np.array([upper / inverse])
                return float(np.exp(np.ravel(family._logpdf(x, *self.shapes))[0]) * x[0] / inverse)

            return float(integrate.quad(density, 0, 1, epsabs=0, epsrel=1e-10)[0])


def scipy_name(family: Any) -> str | None:
    """Return the name of a family that is SciPy's own."""
    name = getattr(family, "name", None)
    return (
        name if isinstance(name, str) and type(getattr(stats, name, None)) is type(family) else None
    )


def is_discrete(family: Any) -> bool:
    # SciPy does not export the base class of its new discrete laws.
    new_style = any(base.__name__ == "DiscreteDistribution" for base in type(family).__mro__)
    return new_style or isinstance(family, stats.rv_discrete)


def formulas_of(law: Any) -> list[Formula] | Formula:
    """Check a SciPy law. Array parameters give a list. Messages continue "the law ..."."""
    family = getattr(law, "dist", law)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return _classic(family, law)
    if isinstance(law, type) and hasattr(law, "logpdf"):
        raise TypeError(f"is the class {law.__name__}; call it with its parameters")
    if not (hasattr(law, "logpdf") and hasattr(law, "support")):
        raise TypeError(f"must be a SciPy law, such as stats.gamma(2), or a number, not {law!r}")
    if (classic := _classic_form(law)) is not None:
        return formulas_of(classic)
    if np.ndim(law.support()[0]):
        raise ValueError("has array parameters; give one law per term")
    # Shifted by SciPy, a density would lose the digits beside its pole.
    if type(law).__name__ == "ShiftedScaledDistribution" and law.scale > 0:
        return _checked(Formula(law._dist, (), float(law.loc), float(law.scale)))
    return _checked(Formula(law))


def _classic_form(law: Any) -> Any:
    """Return the classic law that a new-style one is known to be, from its class alone."""
    name = type(law).__name__
    if name in STAND_INS and type(law) is getattr(stats, name, None):
        return STAND_INS[name](law)
    family: Any = getattr(
        getattr(law, "_pmf_formula", None), "__self__", None
    )  # of make_distribution
    if scipy_name(family) and is_discrete(family):
        return family(*(getattr(law, shape) for shape in _shape_names(family)))
    return None


def _shape_names(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _classic(family: Any, law: Any) -> list[Formula] | Formula:
    names = _shape_names(family)
    if law is family and (names or scipy_name(family)):
        example = f"{family.name}({', '.join(names)})"
        raise TypeError(f"is not frozen; call it with its parameters, as in {example}")
    if not scipy_name(family):
        _require_a_formula(family)
    given = {"loc": 0.0, "scale": 1.0}
    if law is not family:
        given |= dict(zip([*names, "loc", "scale"], law.args, strict=False)) | law.kwds
    values = [given[name] for name in (*names, "loc", "scale")]
    if any(map(np.ma.is_masked, values)):
        raise ValueError("has masked parameters: drop them with .compressed()")
    if all(isinstance(value, float) or not np.ndim(value) for value in values):
        return _placed(family, *map(float, values))
    rows = np.array(np.broadcast_arrays(*values), float).reshape(len(values), -1).T.tolist()
    return [_placed(family, *row) for row in rows]


def _placed(family: Any, *parameters: float) -> Formula:
    *shapes, loc, scale = parameters
    formula = _checked(Formula(family, tuple(shapes), loc, scale))
    name = scipy_name(family)
    if name == "vonmises":
        raise ValueError(
            "is vonmises, which lives on a circle, so its density repeats along the line. "
            "Use vonmises_line for one turn of it"
        )
    return _stable(formula) if name == "levy_stable" else formula


def _stable(given: Formula) -> Formula:
    """Return `levy_stable` as a plain shift and scaling, in either of SciPy's conventions."""
    (alpha, beta), is_default = given.shapes, given.family.parameterization == "S1"
    if alpha == 2:
        return Formula(stats.norm, (), given.loc, given.scale * 2**0.5)
    if alpha == 1 and not beta:
        return Formula(stats.cauchy, (), given.loc, given.scale)
    if alpha == 1:
        shift = 2 / np.pi * np.log(given.scale) if is_default else 0.0
    else:
        shift = 0.0 if is_default else -np.tan(np.pi * alpha / 2)
    return replace(given, family=Stable(), loc=float(given.loc + beta * given.scale * shift))


def _require_a_formula(family: Any) -> None:
    if isinstance(family, stats.rv_continuous) and not _defines(family, "_pdf", "_logpdf"):
        raise TypeError(
            "has no density: define _pdf or _logpdf, from which raresum derives the rest"
        )
    if isinstance(family, stats.rv_discrete) and not _defines(family, "_pmf", "_cdf"):
        raise TypeError("has no masses: define _pmf, from which raresum derives the rest")


def _defines(family: Any, *methods: str) -> bool:
    base = stats.rv_continuous if isinstance(family, stats.rv_continuous) else stats.rv_discrete
    own = (getattr(getattr(family, name), "__func__", None) for name in methods)
    return any(mine is not getattr(base, name) for mine, name in zip(own, methods, strict=True))


def _checked(formula: Formula) -> Formula:
    if formula.scale == 0:
        raise ValueError("has invalid parameters: its scale is 0. For a constant, give the number")
    if not (0 < formula.scale < np.inf and np.isfinite(formula.loc)):
        given = f"loc={formula.loc:g} and scale={formula.scale:g}"
        raise ValueError(f"has invalid parameters: {given} must be finite, and the scale positive")
    lower, upper = formula.support
    if not (lower <= upper if is_discrete(formula.family) else lower < upper):
        shapes = ", ".join(f"{shape:g}" for shape in formula.shapes)
        raise ValueError(f"has invalid parameters: SciPy gives it no support at ({shapes})")
    return formula
