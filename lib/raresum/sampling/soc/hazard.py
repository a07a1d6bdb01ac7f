"""Hazard rate twisting, the paper's family.

A term with hazard function Λ = -ln(1 - F) has Λ(X) ~ Exp(1). The twist μ < 1 draws Λ(X) from
Exp(1 - μ) instead, at the weight exp(-μ Λ(X)) / (1 - μ). The control here is the *rate* 1 - μ,
since it keeps its digits as μ approaches 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raresum.laws.continuous import Continuous
from raresum.laws.sinr import SinrOutage
from raresum.numerics.arrays import Array, Curve, Mask, log_sum
from raresum.payoffs import Above, Payoff
from raresum.sampling.floats import LOG_RANGE, TINY
from raresum.sampling.soc.measures import Measures
from raresum.sampling.soc.quadrature import HazardNodes

_TOLERANCE = 1e-5  # on the logarithm of the rate
_MOST_ITERATIONS = 80  # bisection alone needs 27
_SHRINKAGE = 0.7  # a Newton step that shrinks by less gains little on bisection
_LEAP = 30.0  # between the rates of neighbouring nodes, compounded over a block
_SAFE_RATE = 1.5  # halfway from no twist to the rate of 2, where the variance is infinite


@dataclass(frozen=True)
class HazardTwists(Measures):
    payoff: Payoff

    def neutral(self, law: Continuous) -> float:
        return 1.0

    def step(
        self,
        law: Continuous,
        controls: Array | float,
        sums: Array,
        log_weight: Array,
        rng: np.random.Generator,
    ) -> None:
        unit = rng.standard_exponential(len(sums))
        log_weight += unit
        hazard = np.divide(unit, controls, out=unit)
        log_weight -= hazard
        log_weight -= np.log(controls)
        sums += law.inverse_hazard(hazard)

    def weigher(self, law: Continuous, nodes: HazardNodes) -> Curve:
        return lambda rates: (rates - 1) * nodes.hazard - np.log(rates)

    def solve(
        self, terms: Sequence[Continuous], nodes: HazardNodes, log_ahead: Array
    ) -> tuple[Array, Array]:
        log_mass = nodes.log_weight + log_ahead
        rate = best_rate(log_mass, nodes.hazard, len(terms))
        if isinstance(self.payoff, Above | SinrOutage):
            # These do not decay, so a rate of 2 has infinite variance; a block's bound hides that.
            rate = np.minimum(rate, _SAFE_RATE)
        return rate, log_cost(log_mass, nodes.hazard, len(terms), np.nan_to_num(rate, nan=1.0))

    def leaps(self, left: Array, right: Array, size: int) -> Mask:
        # The paper interpolates smooth controls. Where the rate leaps, a line overshoots and hides
        # huge weights that no run would meet.
        return np.maximum(left, right) > _LEAP ** (1 / size) * np.minimum(left, right)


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
