"""The best twist at each of many states."""

import numpy as np

from raresum.numerics.arrays import Array, log_sum
from raresum.sampling.floats import LOG_RANGE, TINY

_TOLERANCE = 1e-5  # on the logarithm of the rate
_MOST_ITERATIONS = 80  # bisection alone needs 27
_SHRINKAGE = 0.7  # a Newton step that shrinks by less gains little on bisection


def log_cost(log_mass: Array, hazard: Array, size: int, rate: Array) -> Array:
    """ln of Σ mass exp(-μ hazard) / (1 - μ)^size in each row, for rate = 1 - μ."""
    return log_sum(log_mass + (rate[:, None] - 1) * hazard, axis=1) - size * np.log(rate)


def best_rate(log_mass: Array, hazard: Array, size: int) -> Array:
    """The rate that minimises `log_cost` in each row; NaN in a row with no mass.

    The cost is log-convex, and stationary where rate × (the tilted mean hazard) = size. The
    logarithm of that ratio rises with slope at least 1 in ln rate, so every evaluation brackets
    the root. Newton's steps are taken while they stay inside the bracket and keep shrinking.
    """
    rates = np.full(len(log_mass), np.nan)
    rows = np.flatnonzero(log_mass.max(axis=1) > -np.inf)
    log_mass, hazard = log_mass[rows], np.broadcast_to(hazard, log_mass.shape)[rows]
    guess = np.zeros(len(rows))
    low, high, last_move = guess - LOG_RANGE, guess + LOG_RANGE, guess + np.inf
    for _ in range(_MOST_ITERATIONS):
        rate = np.exp(guess)
        scaled = hazard * rate[:, None]
        mass = log_mass + (scaled - hazard)
        mass = np.exp(mass - mass.max(axis=1, keepdims=True))
        total = mass.sum(axis=1)
        mass *= scaled
        mean = np.maximum(mass.sum(axis=1) / total, TINY)
        excess = np.log(mean / size)
        slope = 1 + np.maximum(np.einsum("ij,ij->i", mass, scaled) / (total * mean) - mean, 0)
        low = np.maximum(low, guess - np.maximum(excess, 0))
        high = np.minimum(high, guess - np.minimum(excess, 0))
        newton = guess - excess / slope
        move = np.abs(newton - guess)
        trusted = (low <= newton) & (newton <= high) & (move < _SHRINKAGE * last_move)
        better = np.where(trusted | (move < _TOLERANCE), newton, (low + high) / 2)
        rates[rows] = np.exp(better)
        last_move = np.abs(better - guess)
        busy = last_move > _TOLERANCE
        if not busy.any():
            break
        rows, log_mass, hazard = rows[busy], log_mass[busy], hazard[busy]
        guess, low, high, last_move = better[busy], low[busy], high[busy], last_move[busy]
    return rates
