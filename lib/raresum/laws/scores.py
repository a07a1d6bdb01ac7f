"""Between a law's values and their normal scores, which have the same probability below them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.lattice.steps import Units
from raresum.engines.protocol import AIM, FLOAT_DEPTH
from raresum.engines.routing import with_first_able
from raresum.engines.tabulated.engine import Tabulated
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous
from raresum.laws.empirical import Empirical
from raresum.numerics.arrays import Array, Indices, log_difference, log_shares, quiet_numpy
from raresum.numerics.inverse import MOST_PANELS, Inverse
from raresum.numerics.stretch import Stretch
from raresum.numerics.ties import past_ties, snap
from raresum.tables.atoms import Atoms, TooRough
from raresum.tables.builder import TRUE_TOLERANCE, Builder
from raresum.tables.fitting import NOTHING, Accuracy

REACH = 37  # the last whole score whose tail is a float
HUGE = 1e300  # stands for an overflow, so that sums and differences stay numbers
SPARE = 30.0  # nats past the reach, to which tails are read


class _Effort(NamedTuple):
    """The engine's aim, the finest tolerance, the usual reach, and the most panels."""

    aim: float
    tolerance: float
    reach: int
    panels: int


# Past a tail of 1e-89, the tables of a law made from laws take many seconds.
COMPOSITE = _Effort(AIM, AIM / 10, 20, MOST_PANELS)
# A small lattice is far better than this aim where a law is smooth, and a large one little better
# where it is not. The reach is a tail of 1e-33.
ROUGH = _Effort(3e-4, 1e-5, 12, 4000)


def log_normal_mass(left: Array, right: Array) -> Array:
    """Return the log-probability that a standard normal lies between two scores."""
    near, far = np.where(left + right < 0, [right, left], [-left, -right])
    return log_difference(special.log_ndtr(near), special.log_ndtr(far))


def log_odds_of(scores: Array) -> Array:
    """Return ln(p / (1 - p)), where p is the probability below each score."""
    nearer = special.log_ndtr(-np.abs(scores))
    return np.copysign(np.log1p(-np.exp(nearer)) - nearer, scores)


@quiet_numpy
def log_masses_between(steps: Array) -> Array:
    """Return the log-probabilities of the ranges that rising scores, along axis 0, cut out."""
    if len(steps) == 1:
        return np.array(log_shares(log_odds_of(steps[0])))
    ends = np.full((1, *steps.shape[1:]), np.inf)
    return log_normal_mass(np.concatenate([-ends, steps]), np.concatenate([steps, ends]))


def scores_of(log_below: Array, log_above: Array) -> Array:
    """Return normal scores from the nearer of two log-tails."""
    return np.where(log_below < log_above, 1, -1) * special.ndtri_exp(np.fmin(log_below, log_above))


class ScoreMap:
    """The values of any law at normal scores, held constant past `reach` on either side.

    The values have the scores asked for to within `tolerance` plus `error`. `reach` is a pair of
    scores, and by default as wide as is cheap. A law of atoms that can be listed is exact.
    """

    @quiet_numpy
    def __init__(
        self, law: Law, tolerance: float = AIM, reach: tuple[float, float] | None = None
    ) -> None:
        self._units, self._atoms, most = Units(), NOTHING, MOST_PANELS
        self.law, self.tolerance, self.reach = law, tolerance, reach or (-REACH, REACH)
        self._depth = max(np.square(self.reach)) / 2 + SPARE
        if (atoms := atoms_of(law, max(self._depth, FLOAT_DEPTH))) is not None:
            self.inverse, self.tolerance = Inverse(steps_of(atoms.log_masses), atoms.values), 0.0
            return
        if not isinstance(law, Continuous):
            effort = ROUGH if with_first_able(law, ROUGH.aim, self._learn) else COMPOSITE
            self.tolerance, most = max(tolerance, effort.tolerance), effort.panels
            self.reach = reach or (-effort.reach, effort.reach)
            aim = max(tolerance, effort.aim)
            self.law = law.aiming_at(aim) if aim > AIM else law
            self._depth = max(np.square(self.reach)) / 2 + SPARE
        self.inverse = Inverse.fitted(
            self._read,
            *self._edges_and_stretch(),
            rounded=partial(self._rounded, np.rint),
            at_jump=self._atom_past if law.has_atoms else np.positive,
            most=most,
        )

    def __call__(self, scores: Array) -> Array:
        return self._rounded(np.ceil, self.inverse(scores))

    @property
    def error(self) -> float:
        return self.inverse.error

    def spans(self, scores: Array) -> Array:
        """Return the least and the greatest score that share each one's value, as at an atom."""
        piece = self.inverse.piece(scores)
        knots = np.concatenate([[-np.inf], self.inverse.knots, [np.inf]])
        return np.where(np.isnan(self.inverse.constants[piece]), scores, knots[[piece, piece + 1]])

    @quiet_numpy
    def scores(self, x: Array) -> tuple[Array, Array]:
        """Return the scores of P(X <= x) by the law itself, and the tails' relative errors."""
        if isinstance(self.law, Continuous):
            return scores_of(self.law.logcdf(x), self.law.logsf(x)), np.zeros(x.size)
        scores, errors = np.empty((2, x.size))
        for sign, own in (1, x < self._middle), (-1, x >= self._middle):
            tail = self.law.read_tail(x[own], upper=sign < 0, closed=sign > 0, depth=self._depth)
            scores[own], errors[own] = sign * special.ndtri_exp(tail.values), tail.errors
        return scores, errors

    def _learn(self, engine: Tabulated | LatticeEngine) -> bool:
        """Note where the atoms lie, and tell whether the law is too rough for tables."""
        if isinstance(engine, LatticeEngine):
            self._units = engine.lattice.units
            return True
        self._atoms = engine.rung(0).table.atoms.values
        return any(map(_rests_on_smoothing, self.law.parts))

    @cached_property
    def _middle(self) -> float:
        return float(self._quantiles(np.zeros(1))[0])

    def _quantiles(self, scores: Array) -> Array:
        law, odds = self.law, log_odds_of(scores)
        x = law.quantile(odds) if isinstance(law, Continuous) else law.engine.quantile(odds).values
        low, high = [
            end if is_atom else np.nextafter(end, inward)
            for (end, is_atom), inward in zip(law.extent.ends, (np.inf, -np.inf), strict=True)
        ]
        return x.clip(low, high).clip(-HUGE, HUGE)

    def _edges_and_stretch(self) -> tuple[Array, Stretch]:
        low, high = self.reach
        first = np.arange(low, high) if isinstance(self.law, Continuous) else [low]
        x = self._quantiles(np.array([-1, 1, *first, high], float))
        lower, upper, lower_atom, upper_atom = self.law.extent
        unit = x[1] - x[0] or np.abs(x[x != 0]).min(initial=HUGE)
        # An atom lies on its end, where a logarithm could not follow.
        ends = -np.inf if lower_atom else lower, np.inf if upper_atom else upper
        # The tail jumps at the first float that ties with an atom.
        atoms = np.append(self._atoms, [0.0, x[-1]]) if self.law.has_atoms else NOTHING
        jumps = past_ties(atoms, upward=False)
        edges = np.concatenate([x, jumps, np.nextafter(jumps, -np.inf)])
        edges = np.unique(self._rounded(np.rint, edges).clip(x.min(), x.max()))
        return edges, Stretch(*ends, x[0] / 2 + x[1] / 2, unit)

    def _read(self, x: Array) -> tuple[Array, Array]:
        scores, errors = self.scores(x)
        scores = scores.clip(self.reach[0] - 1, self.reach[1] + 1)
        # The errors of laws that are not rough are smooth, and need no allowance.
        noise = np.minimum(errors, 1) * (self.tolerance >= ROUGH.tolerance)
        return scores, self.tolerance + noise

    def _rounded(self, rounding: np.ufunc, x: Array) -> Array:
        units = self._units
        return units.outward(rounding(units.inward(x))) if units.whole else x

    def _atom_past(self, x: Array) -> Array:
        """Return the atoms whose ties begin at x."""
        tied = past_ties(x, upward=True)
        if not self._atoms.size:
            return snap(tied, np.abs(x))
        listed = self._atoms[np.minimum(self._atoms.searchsorted(x), self._atoms.size - 1)]
        return np.where(np.abs(listed - tied) <= tied - x, listed, snap(tied, np.abs(x)))


def _rests_on_smoothing(part: Law) -> bool:
    """Tell a part whose table is a smoothed one, or is made from such a table."""

    def is_rough(engine: Tabulated | LatticeEngine) -> bool:
        if isinstance(engine, LatticeEngine):
            return True
        engine.rung(0)  # which fails if the law is too rough for tables
        return any(map(_rests_on_smoothing, part.parts))

    return bool(part.parts) and with_first_able(part, ROUGH.aim, is_rough)


@dataclass(frozen=True)
class Stack:
    """Laws with equally many atoms, one to a column. `places` says which they are."""

    places: Indices
    values: Array
    log_masses: Array

    @cached_property
    def steps(self) -> Array:
        return steps_of(self.log_masses)


def stacks_of(laws: Sequence[Law], most: float = np.inf) -> list[Stack]:
    """Return those of the laws that are at `most` so many atoms and nothing else, in stacks."""
    listed = {law: atoms_of(law) for law in dict.fromkeys(laws)}
    by_size: dict[int, dict[int, Atoms]] = {}
    for place, law in enumerate(laws):
        if (atoms := listed[law]) is not None and len(atoms) <= most:
            by_size.setdefault(len(atoms), {})[place] = atoms
    return [
        Stack(
            np.array(list(own)),
            np.array([atoms.values for atoms in own.values()]).T.copy(),
            np.array([atoms.log_masses for atoms in own.values()]).T.copy(),
        )
        for own in by_size.values()
    ]


def atoms_of(law: Law, depth: float = FLOAT_DEPTH) -> Atoms | None:
    """Return a law's atoms, if it has nothing else and they can all be listed."""
    if isinstance(law, Empirical):
        return law.atoms
    if not law.has_density:
        with suppress(TooRough):
            table = Builder(Accuracy(depth, TRUE_TOLERANCE)).table(law)
            return None if table.loose or table.pieces else table.atoms
    return None


@quiet_numpy
def steps_of(log_masses: Array) -> Array:
    """Return the scores at which a law steps from each atom to the next, along axis 0."""
    below = np.logaddexp.accumulate(log_masses)[:-1]
    return scores_of(below, np.logaddexp.accumulate(log_masses[::-1])[-2::-1])
