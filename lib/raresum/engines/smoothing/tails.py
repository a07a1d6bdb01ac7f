"""A rough law between two points: its listed atoms, and the tails of all the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum.engines.protocol import FLOAT_DEPTH, Reading
from raresum.engines.smoothing.odds import Odds
from raresum.numerics.arrays import Array, Curve, log_difference, log_shares
from raresum.tables.atoms import NO_ATOMS, Atoms

LogTail = Callable[..., Reading]  # as `Engine.log_tail`, for any x

ROUNDING = 1e-14  # of the listed atoms' total mass
EXACT = 1e-9  # a relative error that is no matter


@dataclass(frozen=True)
class RoughLaw:
    """What smoothing needs of a law. `quantile` takes log-odds.

    `log_tail` is read at thousands of points, and `finest_tail` at two. The `atoms` may be any of
    the law's, each with all or a part of its mass. If `step` is not 0, the law lies on multiples
    of it from `origin`.
    """

    support: tuple[float, float]
    has_atoms: bool
    log_tail: LogTail
    finest_tail: LogTail
    quantile: Curve
    atoms: Atoms = NO_ATOMS
    step: float = 0.0
    origin: float = 0.0


class Clipped:
    """min(max(X, `low`), `high`), where both lie within the support of X.

    `log_ends` are the masses at the two ends, and `doubt` is their relative error. The `inner`
    atoms lie between them. If the list `is_complete`, there is nothing else.
    """

    def __init__(self, law: RoughLaw, low: float, high: float) -> None:
        self.law, self.low, self.high = law, low, high
        atoms = law.atoms
        self._log_unlisted = np.log(max(-np.expm1(atoms.log_mass), 0) + ROUNDING)
        first, after = (atoms.count_below(np.array(x), closed=x == low) for x in (low, high))
        self.inner = atoms[first:after]
        self.log_ends = np.array([atoms[:first].log_mass, atoms[after:].log_mass])
        self.doubt = float(np.exp(self._log_unlisted - self.log_ends.min()))
        self.is_complete = self.doubt < EXACT
        if not self.is_complete:
            self.log_ends, errors = np.transpose([self._end(upper) for upper in (False, True)])
            self.doubt = float(errors.max())

    def _end(self, upper: bool) -> tuple[float, float]:
        x, listed = self.high if upper else self.low, self.log_ends[int(upper)]
        if (error := np.exp(self._log_unlisted - listed)) < EXACT:
            return listed, error
        if not np.isfinite(x):
            return -np.inf, 0.0
        found = self.law.finest_tail(np.array([x]), upper=upper, closed=True, depth=FLOAT_DEPTH)
        return found.values[0], found.errors[0]

    @cached_property
    def centre(self) -> float:
        return float(self.law.quantile(np.zeros(1))[0])

    @cached_property
    def log_whole(self) -> float:
        """The mass of the ends and the rest, which is all but the inner atoms."""
        listed = np.logaddexp(*self.log_ends)
        return float(max(log_difference(0.0, self.inner.log_mass), listed, np.log(ROUNDING)))

    def odds(self, x: Array) -> Odds:
        """Return the log-odds of the law without its inner atoms."""
        tails, errors = self._tails(x)
        listed = self.inner.log_tails(x, closed=True)
        ends, log_errors = self.log_ends[:, None], np.log(errors + EXACT / 100) + tails.min(axis=0)
        # What the atoms leave of a tail may be no more than its error.
        rests = np.maximum(np.maximum(log_difference(tails, listed), ends), log_errors)
        rests = np.minimum(rests, np.logaddexp(ends, self._log_unlisted))
        nearer, odds = tails.min(axis=0), rests[0] - rests[1]
        shares = np.exp(np.add(*log_shares(odds)) + self.log_whole - nearer)
        return Odds(odds, shares, nearer, np.minimum(errors, self.most_error(nearer)))

    def most_error(self, log_tails: Array) -> Array:
        """Return the relative error that misplacing all the unlisted mass would give a tail."""
        return np.exp(self._log_unlisted - log_tails)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        """Return both log-tails, and the relative error of the one that was read."""
        tails, errors = np.empty((2, x.size)), np.empty(x.size)
        for upper in (False, True):
            if (own := (x >= self.centre) == upper).any():
                found, errors[own] = self._tail(x[own], upper)
                tails[int(upper), own], tails[1 - upper, own] = found, log_difference(0.0, found)
        return np.maximum(tails, -4 * FLOAT_DEPTH), np.minimum(errors, 1)

    def _tail(self, x: Array, upper: bool) -> tuple[Array, Array]:
        law, options = self.law, {"upper": upper, "closed": not upper, "depth": 2 * FLOAT_DEPTH}
        if not law.step:
            return law.log_tail(x, **options)[:2]
        # Halfway between two steps, the law and its smooth stand-in have the same tails.
        steps = (x - law.origin) / law.step - 0.5
        around = law.origin + law.step * (np.floor(steps) + np.array([[0.5], [1.5]]))
        found = law.log_tail(around.ravel(), **options)
        logs = found.values.reshape(2, -1) + np.log([1 - steps % 1, steps % 1])
        return np.logaddexp(*logs), found.errors.reshape(2, -1).max(axis=0)
