"""Questions about a maximum or a minimum, put to the terms' own engines.

Those are exact where a term's table is smoothed, as that of a year of data is. A term is *short*
of x if it is below x for a maximum, and above x for a minimum.
"""

import numpy as np

from raresum.engines.protocol import FLOAT_DEPTH, Reading
from raresum.engines.routing import Solver
from raresum.laws.base import Law
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, Mask, log_difference, log_shares, quiet_numpy
from raresum.tables.order.greatest import Field

ZERO = Support(0.0, 0.0, True, True)  # the result if there is no term at all
REACH, HALVINGS = 8.0, 56  # the search for a term's log-odds, over their inverse hyperbolic sine


class ThroughTerms(Solver):
    """`law` is the greatest of its parts if `sign` is 1, and the least if it is -1."""

    def __init__(self, law: Law, aim: float, field: Field, sign: int) -> None:
        super().__init__(law, aim)
        self._terms, self._field, self._sign = law.parts, field, sign

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        beyond = upper == (self._sign > 0)
        odds = self._odds(x, closed != beyond, depth)
        has_zero = ZERO.reaches(x, upper=upper, closed=closed)
        values, moved = (
            self._tail(own, beyond, has_zero) for own in (odds.values, odds.values + odds.errors)
        )
        return Reading(values, _change(values, moved), odds.cause)

    @quiet_numpy
    def log_mass(self, x: Array) -> Reading:
        found = [term.read_mass(x) for term in self._terms]
        masses, errors = (np.array([own[column] for own in found]) for column in (0, 1))
        before, after = (self._odds(x, closed, FLOAT_DEPTH) for closed in (False, True))

        def read(wrong: float) -> Array:
            below = log_shares(before.values + wrong * before.errors)[0]
            above = log_shares(after.values + wrong * after.errors)[1]
            own = self._field.log_atoms(below, masses + wrong * np.minimum(errors, 1), above)
            return np.logaddexp(own, np.where(x == 0, self._field.log_empty, -np.inf))

        unseen = np.where(masses == -np.inf, errors, 0).max(axis=0)
        cause = found[errors.max(axis=1).argmax()].cause or before.cause
        return Reading(read(0), _change(read(0), read(1)) + unseen, cause)

    @quiet_numpy
    def quantile(self, log_odds: Array) -> Reading:
        """With one law, a quantile is one of that law's, unless 0 may come between its values."""
        term, is_max = self._terms[0], self._sign > 0
        if len(self._terms) > 1 or (term.lower < 0 and self._field.log_empty > -np.inf):
            return super().quantile(log_odds)

        def odds(of_term: Array) -> Array:
            short = self._sign * of_term[None]
            return self._tail(short, not is_max, True) - self._tail(short, is_max, False)

        low, high = np.full(log_odds.size, -REACH), np.full(log_odds.size, REACH)
        for _ in range(HALVINGS):
            reached = odds(np.sinh(middle := (low + high) / 2)) >= log_odds
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        values, errors, cause = np.zeros(low.size), np.zeros(low.size), ""
        if (asked := low > -REACH).any():
            at = np.sinh(low[asked])
            values[asked], wrong, cause = term.engine.quantile(at)
            errors[asked] = _change(odds(at), odds(at + np.minimum(wrong, 1)))
        return Reading(values, errors, cause)

    def _tail(self, odds: Array, beyond: bool, has_zero: Mask | bool) -> Array:
        """Return a tail from the terms' log-odds of being short. To the field, it is one atom."""
        short, rest = log_shares(odds)
        nothing = np.full_like(odds, -np.inf)
        tails = (short, rest, nothing) if beyond else (nothing, short, rest)
        empty = np.where(has_zero, self._field.log_empty, -np.inf)
        return np.logaddexp(self._field.log_atoms(*tails), empty)

    def _odds(self, x: Array, closed: bool, depth: float) -> Reading:
        """Return each term's log-odds of being short of x, from its smaller tail."""
        found, upper = [], self._sign < 0
        for term in self._terms:
            values, errors, cause = term.read_tail(x, upper=upper, closed=closed, depth=depth)
            near = values > -1
            rest = term.read_tail(x[near], upper=not upper, closed=not closed, depth=depth)
            values[near], errors[near] = rest.values, rest.errors
            odds = np.where(near, -1, 1) * (values - log_difference(0.0, values))
            found.append(Reading(odds, np.minimum(errors, 1), rest.cause or cause))
        odds, errors = (np.array([own[column] for own in found]) for column in (0, 1))
        return Reading(odds, errors, found[errors.max(axis=1).argmax()].cause)


def _change(values: Array, moved: Array) -> Array:
    return np.nan_to_num(np.abs(np.expm1(moved - values)))
