"""Quantiles from tails that are dear, above all far from the answer.

The secant rule starts from a guess, and mostly closes a bracket in a few steps. Where the tail
jumps or is level, the bracket is then cut into parts, down to neighbouring floats if need be.
"""

import numpy as np
from scipy import special

from raresum.engines.lattice.steps import Units
from raresum.engines.protocol import FLOAT_DEPTH, Reading
from raresum.laws.base import Law
from raresum.laws.one_factor.given import Conditionals
from raresum.laws.scores import scores_of
from raresum.numerics.arrays import Array, Indices, log_difference, log_shares, quiet_numpy
from raresum.numerics.stretch import Stretch
from raresum.numerics.ties import past_ties, snap

SECANTS = 7
PARTS = 16  # into which each later round cuts a bracket
STRAIGHT = 1e-4  # over a rise this small, the log-odds of a density are a straight line to 1e-9
SLIGHT = 2e-7  # atoms that add no more to the log-odds need not be told apart
MARGIN = 1e-4  # by which a bracket is widened, past any error in the terms' own quantiles
SHARES = np.array([-1, -0.7, 0, 0.7, 0.9, 1])  # of a score, that a guess tries to give the factor


@quiet_numpy
def invert_tails(law: Law, given: Conditionals, log_odds: Array) -> Reading:
    """Return the quantiles of `law`, which is the sum of those terms."""
    bracket = _Bracket(law, log_odds, _bounds(given, log_odds), given.units)
    _follow_secants(bracket, given)
    while (rows := bracket.open_rows).size:
        bracket.narrow(rows, bracket.parts(rows))

    (left, right), odds = _floats(bracket.ranks), bracket.odds
    x = left + (right - left) * (log_odds - odds[0]) / (odds[1] - odds[0])
    if given.units.whole:
        x = right
    elif law.has_atoms:  # the tail jumps at the first float that ties with the atom
        atom = snap(past_ties(right, upward=True), np.abs(right))
        right = np.where(np.abs(right) < np.finfo(float).tiny, 0.0, atom)
    x = np.where(bracket.is_straight, x, right)
    return _odds(law, x, log_odds > 0)._replace(values=x)


class _Bracket:
    """The ranks of floats below and at or above each quantile, with the log-odds there."""

    def __init__(self, law: Law, log_odds: Array, bounds: Array, units: Units) -> None:
        self.law, self.targets, self._units = law, log_odds, units
        self.step = units.step * units.whole
        self.ranks = _ranks(self._floored(bounds))
        self.odds = np.tile([[-np.inf], [np.inf]], log_odds.size)
        self.enough = np.full(log_odds.size, SLIGHT if law.has_atoms else STRAIGHT)

    @property
    def is_straight(self) -> np.ndarray:
        return self.odds[1] - self.odds[0] < self.enough

    @property
    def open_rows(self) -> Indices:
        left, right = _floats(self.ranks)
        is_wide = (self.ranks[1] - 1 > self.ranks[0]) & (right - left > 1.5 * self.step)
        return np.flatnonzero(is_wide & ~self.is_straight)

    def parts(self, rows: Indices) -> Array:
        """Return points that cut the brackets evenly, by the steps of a lattice or by floats."""
        ranks, shares = self.ranks[:, rows, None], np.arange(1, PARTS) / PARTS
        low, high = _floats(ranks) if self.step else ranks
        if self.step:
            return low + self.step + (high - low - self.step) * shares
        inner = low + ((high // 2 - low // 2) * shares).astype(np.int64) * 2 + 1
        return _floats(np.minimum(inner, high))

    def _floored(self, x: Array) -> Array:
        return self._units.outward(np.floor(self._units.inward(x))) if self.step else x

    def narrow(self, rows: Indices, x: Array) -> Array:
        """Try a row of rising points for each quantile, and return their log-odds."""
        x = self._floored(x)
        found, errors, _ = _odds(self.law, x, self.targets[rows, None] > 0)
        tried = np.column_stack([self.ranks[0, rows], _ranks(x), self.ranks[1, rows]])
        odds = np.column_stack([self.odds[0, rows], found, self.odds[1, rows]])
        around = (odds >= self.targets[rows, None]).argmax(axis=1) + np.array([[-1], [0]])
        self.ranks[:, rows], self.odds[:, rows] = (
            own[np.arange(rows.size), around] for own in (tried, odds)
        )
        # A tail that is known only roughly pins down its quantile no better.
        noise = np.minimum(errors.min(axis=1) / 4, STRAIGHT)
        self.enough[rows] = np.maximum(self.enough[rows], noise)
        return found


def _follow_secants(bracket: _Bracket, given: Conditionals) -> None:
    """Take steps in a coordinate in which the score is nearly straight, each with a close pair."""
    scores = scores_of(*log_shares(bracket.targets))
    guesses = np.array([[_guess(given, score + step) for score in scores] for step in (-0.1, 0.1)])
    lower, upper, lower_atom, upper_atom = bracket.law.extent
    stretch = Stretch(-np.inf if lower_atom else lower, np.inf if upper_atom else upper)
    low, high = stretch(guesses)
    places, slopes = (low + high) / 2, (high - low) / 0.2  # per unit of score
    before = np.full((2, scores.size), np.nan)
    for _ in range(SECANTS):
        rows = bracket.open_rows
        if not (rows := rows[np.isfinite(places[rows]) & (slopes[rows] > 0)]).size:
            return
        ends = _floats(bracket.ranks[:, rows])
        gaps = slopes[rows] * bracket.enough[rows] / (np.abs(scores[rows]) + 2) / 3
        gaps = np.maximum(gaps, bracket.step / 2)
        pairs = stretch.back(places[rows] + np.array([-gaps, gaps])).clip(*ends)
        found = scores_of(*log_shares(bracket.narrow(rows, pairs.T).mean(axis=1)))
        here = stretch(pairs).mean(axis=0)
        secants = (here - before[0, rows]) / (found - before[1, rows])
        is_level = found == before[1, rows]
        slopes[rows] *= np.where(is_level, 4, 1)
        slopes[rows] = np.where((secants > 0) & ~is_level, secants, slopes[rows])
        before[:, rows], places[rows] = (here, found), here + slopes[rows] * (scores[rows] - found)
        low, high = stretch(_floats(bracket.ranks[:, rows]))
        inside = (low < places[rows]) & (places[rows] < high)
        places[rows] = np.where(inside, places[rows], (low + high) / 2)


def _guess(given: Conditionals, score: float) -> float:
    """Share the score between the factor and a normal rest, in the way that goes furthest."""
    means, variances = np.transpose([given.moments(share * score) for share in SHARES])
    sums = means + score * np.sqrt((1 - SHARES**2) * variances)
    if score < 0 and given.apart.lower > -np.inf and not given.apart.has_atoms:
        sums = means  # the normal rest would pass the end
    return float(sums.max() if score > 0 else sums.min())


def _odds(law: Law, x: Array, from_above: np.ndarray) -> Reading:
    """Return ln(P(S <= x) / P(S > x)), from the upper tail or from the lower."""
    odds, errors, cause = np.empty(x.shape), np.zeros(x.shape), ""
    for upper in (False, True):
        own = np.broadcast_to(from_above == upper, x.shape)
        tail = law.read_tail(x[own], upper=upper, closed=not upper, depth=FLOAT_DEPTH)
        cause = tail.cause if tail.errors.max(initial=0) > errors.max() else cause
        odds[own] = (tail.values - log_difference(0.0, tail.values)) * (-1 if upper else 1)
        errors[own] = tail.errors
    return Reading(odds, errors, cause)


def _bounds(given: Conditionals, log_odds: Array) -> Array:
    """Bracket a sum's quantiles under any dependence: some term must pass its share of a tail."""
    bounds = np.zeros((2, log_odds.size))
    for bound, sign in zip(bounds, (-1, 1), strict=True):
        log_share = special.log_expit(-sign * log_odds) - np.log(2 * sum(given.groups.values()))
        bound += given.in_step(-sign * special.ndtri_exp(log_share))
        bound += sign * (MARGIN * np.abs(bound) + np.finfo(float).tiny)
    return bounds


def _ranks(values: Array) -> np.ndarray:
    """Number the floats in order, so that cutting a range of ranks cuts its decades."""
    return np.abs(values).view(np.int64) * np.where(values < 0, -1, 1)


def _floats(ranks: np.ndarray) -> Array:
    return np.abs(ranks).view(float) * np.where(ranks < 0, -1, 1)
