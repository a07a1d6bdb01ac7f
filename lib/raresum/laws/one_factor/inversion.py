"""Quantiles from tails that cost about as much at many points as at one."""

import numpy as np
from scipy import special

from raresum.engines.protocol import FLOAT_DEPTH, Reading
from raresum.laws.base import Law
from raresum.laws.margins import quantiles
from raresum.laws.one_factor.given import Groups
from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.numerics.ties import past_ties, snap

PARTS = 16  # into which each round cuts a bracket
STRAIGHT = 1e-4  # over a rise this small, the log-odds are a straight line to 1e-9
MARGIN = 1e-9  # by which a bracket is widened, past any rounding


@quiet_numpy
def invert_tails(law: Law, groups: Groups, log_odds: Array) -> Reading:
    """Return the quantiles of `law`, which is a sum of the `groups`."""
    rows, shares = np.arange(log_odds.size), np.arange(1, PARTS) / PARTS
    ranks = _ranks(_bounds(groups, log_odds))
    odds = np.tile([[-np.inf], [np.inf]], rows.size)
    while rows.size:
        low, high = ranks[:, rows, None]
        inner = low + ((high // 2 - low // 2) * shares).astype(np.int64) * 2 + 1
        tried = np.hstack([low, np.minimum(inner, high), high])
        found = _odds(law, _floats(tried[:, 1:-1]), log_odds[rows, None] > 0).values
        found = np.column_stack([odds[0, rows], found, odds[1, rows]])
        around = (found >= log_odds[rows, None]).argmax(axis=1) + np.array([[-1], [0]])
        ranks[:, rows], odds[:, rows] = (
            own[np.arange(rows.size), around] for own in (tried, found)
        )
        straight = law.has_density & (odds[1] - odds[0] < STRAIGHT)
        rows = np.flatnonzero((ranks[1] - 1 > ranks[0]) & ~straight)

    left, right = _floats(ranks)
    between = left + (right - left) * (log_odds - odds[0]) / (odds[1] - odds[0])
    if law.has_atoms:  # the tail jumps at the first float that ties with the atom
        atom = snap(past_ties(right, upward=True), np.abs(right))
        right = np.where(np.abs(right) < np.finfo(float).tiny, 0.0, atom)
    x = np.where(straight, between, right)
    return _odds(law, x, log_odds > 0)._replace(values=x)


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


def _bounds(groups: Groups, log_odds: Array) -> Array:
    """Bracket a sum's quantiles under any dependence: some term must pass its share of a tail."""
    bounds = np.zeros((2, log_odds.size))
    for bound, sign in zip(bounds, (-1, 1), strict=True):
        log_share = special.log_expit(-sign * log_odds) - np.log(2 * sum(groups.values()))
        for (law, _), copies in groups.items():
            bound += copies * quantiles(law, -sign * special.ndtri_exp(log_share))
        bound += sign * (MARGIN * np.abs(bound) + np.finfo(float).tiny)
    return bounds


def _ranks(values: Array) -> np.ndarray:
    """Number the floats in order, so that cutting a range of ranks cuts its decades."""
    return np.abs(values).view(np.int64) * np.where(values < 0, -1, 1)


def _floats(ranks: np.ndarray) -> Array:
    return np.abs(ranks).view(float) * np.where(ranks < 0, -1, 1)
