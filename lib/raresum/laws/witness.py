"""Plain sampling of the true law and the true payoff, as a witness against a computed value.

Tables, lattices and the samplers that they guide all see a payoff at the same few points, so they
can agree on a wrong value. Plain draws share none of that. They resolve about a twentieth of the
payoff's standard deviation, and say nothing of a rare event.

A sample mean proves nothing about an unbounded payoff, whose weight may lie where no draw fell.
So a mean that looks wrong only raises a suspicion. The verdict is on the payoff clipped to the
range that was seen: its value is computed again, and fresh draws bet against that value. If it is
right, the stake is a martingale, and by Ville's inequality it grows k-fold with a chance of at most
1/k, whatever the law.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from raresum.engines.protocol import PROMISE, Value
from raresum.numerics.arrays import Array, log_sum, quiet_numpy
from raresum.numerics.ties import TIE
from raresum.payoffs import Function, Payoff

Draw = Callable[[int, np.random.Generator], Array]
# From a range, to the expectation of `clipped(payoff, low, high)` and its largest absolute error.
Recompute = Callable[[float, float], tuple[float, float]]

FALSE_ALARMS = 1e-7  # the most often that a right value is contradicted
SEED = 2201_01340
MOST_DRAWS, FEWEST_DRAWS = 4096, 256  # in the first look
TERMS_DRAWN = 2**15  # in the first look, which then costs a tenth of a table at most
MOST_TERMS = 1000  # in one sum: with more, even the fewest draws are dear
LOOKS = 1, 4, 16  # the sizes of the looks, as multiples of the first. The verdict takes the last.
SUSPICIOUS = 2.5  # standard errors
VISIBLE = 5e-3  # a probability nearer to 0 or 1 is hit too seldom to be judged
BETS = 0.5 ** np.arange(1, 9)[:, None]  # shares of the most that can be staked


@quiet_numpy
def contradiction(
    draw: Draw,
    payoff: Callable[[Array], Array],
    value: float,
    slack: float,
    *,
    terms: float = 1.0,
    recompute: Recompute | None = None,
) -> str | None:
    """Say what plain sampling gives, if that proves E[payoff(S)] to be off by more than `slack`.

    `draw(size, rng)` returns true sums, which may be vectors, of about so many `terms` each.
    A payoff that is no probability needs `recompute`.
    """
    unseen = recompute is None and not VISIBLE <= value <= 1 - VISIBLE
    if unseen or terms > MOST_TERMS or not np.isfinite(value + slack):
        return None
    rng = np.random.default_rng(SEED)
    first = int(np.clip(TERMS_DRAWN / max(terms, 1), FEWEST_DRAWS, MOST_DRAWS))
    for look in LOOKS:
        values = payoff(draw(look * first, rng))
        low, high = (float(values.min()), float(values.max())) if recompute else (0.0, 1.0)
        # The last part allows for a few extreme values that were not drawn.
        stderr = values.std() / np.sqrt(values.size) + (high - low) / values.size
        if not (low < high and abs(values.mean() - value) > slack + SUSPICIOUS * stderr):
            return None

    claim, room = recompute(low, high) if recompute else (value, slack)
    least, most = _within_rounding(clipped(payoff, low, high), draw(values.size, rng))
    if _exceeds(least, claim + room) or _exceeds(1 - most, 1 - claim + room):
        return f"plain sampling gives {values.mean():.3g} +/- {stderr:.1g}"
    return None


def witnessed(
    found: Value, payoff: Payoff, draw: Draw, terms: float, compute: Callable[[Payoff], Value]
) -> Value:
    """Return an engine's value, with an infinite error if plain sampling contradicts it.

    `compute` is the engine's way to such values.
    """
    if payoff.is_plain and not payoff.is_probability:
        return found
    recompute = recomputing(payoff, compute)
    reason = contradiction(
        draw, payoff.unchecked, *_with_slack(found), terms=terms, recompute=recompute
    )
    return found._replace(error=np.inf, cause=reason) if reason else found


def recomputing(payoff: Payoff, compute: Callable[[Payoff], Value]) -> Recompute | None:
    """Return the `recompute` of `contradiction`, given an engine's way to expectations."""

    def recompute(low: float, high: float) -> tuple[float, float]:
        return _with_slack(compute(Function(clipped(payoff.unchecked, low, high), payoff.jumps)))

    return None if payoff.is_probability else recompute


def clipped(payoff: Callable[[Array], Any], low: float, high: float) -> Callable[[Array], Array]:
    """Return the payoff's share of the way from `low` to `high`, between 0 and 1."""
    return lambda s: np.clip((payoff(s) - low) / (high - low), 0, 1)


def _with_slack(found: Value) -> tuple[float, float]:
    return found.number, abs(found.number) * max(found.error, PROMISE)


def _within_rounding(payoff: Callable[[Array], Array], sums: Array) -> tuple[Array, Array]:
    """Return the least and the most that each draw may pay, given that its sum was rounded."""
    blur = 2 * TIE * (np.abs(sums) + np.median(np.abs(sums))) + np.finfo(float).tiny
    values = np.array([payoff(sums + way * blur) for way in (-1, 0, 1)])
    return np.nan_to_num(np.fmin.reduce(values)), np.nan_to_num(np.fmax.reduce(values), nan=1)


def _exceeds(values: Array, mean: float) -> bool:
    """Tell whether values that are at least 0 prove their mean to be above the given one."""
    if not mean < 1:
        return False
    gains = np.log1p(BETS * (values / max(mean, 1 / values.size) - 1)).sum(axis=1)
    return bool(log_sum(gains) - np.log(BETS.size) > np.log(2 / FALSE_ALARMS))
