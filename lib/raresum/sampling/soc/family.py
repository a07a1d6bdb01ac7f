"""A user's own family of changes of measure, and the checks that it must pass."""

from __future__ import annotations  # or help() spells out NumPy's types

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raresum.diagnostics import AccuracyWarning, warn
from raresum.laws.continuous import Continuous
from raresum.numerics import checks
from raresum.numerics.arrays import Array, Curve, log_shares, quiet_numpy
from raresum.sampling.soc.forward import ControlledSampler
from raresum.sampling.soc.measures import Bounds, SearchedMeasures
from raresum.sampling.soc.quadrature import POINTS, WEIGHTS, HazardNodes

_ROUNDED_HAZARD = 36.0  # past it F(x) rounds to 1, and a formula that uses F breaks down

_PILOT = 256  # paths that show which controls are in use
_DRAWS = 8192  # under each control that is tried
_PANEL = 16  # draws to a panel of the quadrature that they are held against
_TAIL = np.geomspace(1e-4, 300, 60)  # the edges of its panels past the draws, in log-odds
_GAP = 0.04  # between the two distribution functions; chance gives it once in 1e11 tries
_SUSPECT, _WRONG = 2e-3, 0.05  # errors in the density's integral that get a warning, and an error


@dataclass(frozen=True)
class Family:
    """A change of measure with one control, for `Soc`.

    Parameters
    ----------
    name : str
        The method is called ``soc-<name>``.
    draw : callable
        ``draw(law, control, rng)`` returns one term for each element of the array ``control``.
    log_weight : callable
        ``log_weight(law, control, x)`` returns ln f(x) / f̃(x), where f is the law's density and f̃
        that of the draws. It broadcasts ``control`` against ``x``, and is infinite where f̃ = 0.
    bounds : pair of float
        The control lies strictly between them. Either may be infinite.

    Notes
    -----
    ``law`` is a term's law, with the methods of a frozen SciPy law: `pdf`, `cdf`, `sf`, their
    logarithms, `ppf`, `isf`, `mean` and so on. The search for a control expects the second moment
    to have one minimum. `Soc` holds some draws against ``log_weight``, and raises an error if they
    disagree.

    Examples
    --------
    Multiply each term by the control:

    >>> import raresum as rs
    >>> scaling = rs.Family(
    ...     "scale",
    ...     draw=lambda law, c, rng: c * law.ppf(rng.random(c.shape)),
    ...     log_weight=lambda law, c, x: law.logpdf(x) - law.logpdf(x / c) + np.log(c),
    ...     bounds=(0, np.inf),
    ... )
    >>> terms, outage = [rs.fading.rayleigh()] * 4, rs.below(0.01)
    >>> print(f"{rs.estimate(terms, outage, method=rs.Soc(scaling), rng=1).value:.1e}")
    4.2e-10
    """

    name: str
    draw: Callable[[Any, Array, np.random.Generator], ArrayLike]
    log_weight: Callable[[Any, Array, Array], ArrayLike]
    bounds: Bounds

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"name must be a string, not {self.name!r}")
        if not self.name.strip():
            raise ValueError("name must not be empty")
        for role, function in [("draw", self.draw), ("log_weight", self.log_weight)]:
            if not callable(function):
                raise TypeError(f"{role} must be a function, not {function!r}")
        if not isinstance(self.bounds, Sequence | np.ndarray) or np.shape(self.bounds) != (2,):
            raise TypeError(f"bounds must be a pair, such as (0, np.inf), not {self.bounds!r}")
        low, high = (checks.real("each of bounds", end, finite=False) for end in self.bounds)
        if not low < high:
            raise ValueError(f"bounds must rise, but are ({low:g}, {high:g})")
        object.__setattr__(self, "bounds", (low, high))


@dataclass(frozen=True)
class TermLaw:
    """A law as a family's functions see it. They call it at every step, so it checks nothing."""

    law: Continuous

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "law":  # pickle asks before `law` is set
            raise AttributeError(name)
        return getattr(self.law, name)

    def pdf(self, x: ArrayLike) -> Array:
        return np.exp(self.law.logpdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        return np.exp(self.law.logcdf(x))

    def sf(self, x: ArrayLike) -> Array:
        return np.exp(self.law.logsf(x))

    def ppf(self, q: ArrayLike) -> Array:
        return self.law.quantile(np.log(q) - np.log1p(np.negative(q)))

    def isf(self, q: ArrayLike) -> Array:
        return self.law.quantile(np.log1p(np.negative(q)) - np.log(q))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def rvs(self, size: Any = None, rng: Any = None, *, random_state: Any = None) -> Any:
        return self.law.rvs(size, random_state if rng is None else rng)


@dataclass(frozen=True)
class OwnMeasures(SearchedMeasures):
    """A `Family`, whose every answer is checked. Its functions may overwrite their arrays."""

    family: Family

    def bounds(self, law: Continuous) -> Bounds:
        return self.family.bounds

    def step(
        self,
        law: Continuous,
        controls: Array,
        sums: Array,
        log_weight: Array,
        rng: np.random.Generator,
    ) -> None:
        terms = self._draw(law, controls, rng)
        own = self._log_weight(law, controls, terms)
        if (bad := np.flatnonzero(~(own < np.inf))).size:
            raise self._fault(
                f"log_weight is {own[bad[0]]} at the term {terms[bad[0]]:g}, which draw gave under "
                f"the control {controls[bad[0]]:g}"
            )
        sums += terms
        log_weight += own

    def weigher(self, law: Continuous, nodes: HazardNodes) -> Curve:
        remote = (nodes.hazard > _ROUNDED_HAZARD) | (nodes.step <= law.lower)

        def log_weight(controls: Array) -> Array:
            own = self._log_weight(law, controls, nodes.step)
            return np.where(own < np.inf, own, np.where(remote, 0, np.inf))

        return log_weight

    def solve(
        self, terms: Sequence[Continuous], nodes: HazardNodes, log_ahead: Array
    ) -> tuple[Array, Array]:
        controls, log_value = super().solve(terms, nodes, log_ahead)
        if np.isnan(controls).all() and (log_value > -np.inf).any():
            raise self._fault(
                "no control within its bounds gives a finite second moment that a density could "
                "have. log_weight must be ln f(x) / f̃(x), for an f̃ that covers the event"
            )
        return controls, log_value

    @quiet_numpy
    def check(self, sampler: ControlledSampler) -> None:
        """Hold the draws against the weights, under controls that the sampler's paths meet."""
        rng, stages = np.random.default_rng(0), sampler.stages
        states = [np.zeros(_PILOT), *(sums.copy() for sums, _ in sampler.walk(_PILOT, rng))]
        excesses = []
        for step in sorted({0, len(stages) // 2, len(stages) - 1}):
            (law,) = stages[step].decision.terms
            pair = stages[step].control(np.quantile(states[step], [0.1, 0.5]))
            # In one call, which shows a function that takes one control for all.
            terms = self._draw(law, np.tile(pair, _DRAWS), rng).reshape(_DRAWS, 2).T
            excesses += [(self._excess(law, c, x), c) for c, x in zip(pair, terms, strict=True)]
        excess, control = max(excesses, key=lambda found: abs(found[0]))
        if abs(excess) > _SUSPECT:
            message = f"{_integral(control, 1 + excess)}, so the estimate may be biased"
            warn(str(self._fault(message)), AccuracyWarning)
        first, again = (self._draw(law, pair, np.random.default_rng(0)) for _ in range(2))
        if not np.array_equal(first, again):
            raise self._fault("draw must take all of its random numbers from rng")

    def _excess(self, law: Continuous, control: float, terms: Array) -> float:
        """By how much the density that the weights imply integrates to more than 1."""
        odds = np.sort(law.logcdf(terms) - law.logsf(terms))
        ranks = np.append(np.arange(0, _DRAWS, _PANEL), _DRAWS - 1)
        ranks = ranks[np.isfinite(odds[ranks])]
        if not len(ranks):
            raise self._fault(f"under the control {control:g}, draw gives only an end of the law")
        edges = np.concatenate([odds[ranks[0]] - _TAIL[::-1], odds[ranks], odds[ranks[-1]] + _TAIL])
        widths = np.diff(edges)[:, None]
        places = edges[:-1, None] + widths * POINTS
        own = self._log_weight(law, np.full((len(places), 1), control), law.quantile(places))
        masses = np.exp(np.add(*log_shares(places)) - own) * widths * WEIGHTS
        implied = np.where(np.isfinite(own), masses, 0).sum(axis=1).cumsum()
        if not abs(implied[-1] - 1) < _WRONG:
            raise self._fault(
                f"{_integral(control, implied[-1])}. Is a normalising constant missing, or the "
                "ratio upside down?"
            )
        gaps = implied[len(_TAIL) - 1 :][: len(ranks)] - (ranks + 0.5) / _DRAWS
        if abs(gaps[worst := np.abs(gaps).argmax()]) > _GAP:
            share, term = ranks[worst] / _DRAWS, np.sort(terms)[ranks[worst]]
            raise self._fault(
                f"draw and log_weight disagree. Under the control {control:g}, {share:.0%} of the "
                f"draws are below {term:.4g}, where the weights imply {share + gaps[worst]:.0%}"
            )
        return float(implied[-1] - 1)

    def _draw(self, law: Continuous, controls: Array, rng: np.random.Generator) -> Array:
        terms = self._call("draw", TermLaw(law), controls.copy(), rng)
        if terms.shape != controls.shape:
            raise self._fault(
                f"draw must return one term for each control, but for the shape {controls.shape} "
                f"it gave {terms.shape}"
            )
        inside = np.isfinite(terms) & (law.lower <= terms) & (terms <= law.upper)
        if (bad := np.flatnonzero(~inside)).size:
            raise self._fault(
                f"draw gave {terms[bad[0]]:g} under the control {controls[bad[0]]:g}, but the law "
                f"lies between {law.lower:g} and {law.upper:g}"
                + ". Far in the right tail F rounds to 1: use isf"
                * bool(terms[bad[0]] == np.inf)
            )
        return terms

    def _log_weight(self, law: Continuous, controls: Array, terms: Array) -> Array:
        own = self._call("log_weight", TermLaw(law), np.array(controls), terms.copy())
        try:
            return np.broadcast_to(own, terms.shape)
        except ValueError:
            raise self._fault(
                f"log_weight must broadcast, but for control and x of the shapes {controls.shape} "
                f"and {terms.shape} it gave {own.shape}"
            ) from None

    def _call(self, role: str, *arguments: Any) -> Array:
        try:
            result = getattr(self.family, role)(*arguments)
        except Exception as error:
            last = "rng" if role == "draw" else "x"
            error.add_note(
                f"This came from {role}(law, control, {last}) of the family {self.family.name!r}, "
                "which must take arrays."
            )
            raise
        return checks.floats(f"the result of {role} in the family {self.family.name!r}", result)

    def _fault(self, message: str) -> ValueError:
        return ValueError(f"in the family {self.family.name!r}, {message}")


def _integral(control: float, mass: float) -> str:
    return (
        f"the density that log_weight implies under the control {control:g} integrates to "
        f"{mass:.4g}, not 1"
    )
