"""Which partial sums the backward pass must cover."""

from collections import Counter

import numpy as np

from raresum.numerics.arrays import Array
from raresum.payoffs import Above, Below
from raresum.sampling.floats import TINY
from raresum.sampling.problem import Problem

_JUST_INSIDE = 1e-30  # of the window: where g is read in place of the least sum

# The hazards at which a sum's routes are priced, more closely where most events lie.
_MOST_COST = 700  # nats: a probability below exp(-700) all but underflows
_HAZARDS = np.append(np.geomspace(1e-100, 1e-6, 400), np.geomspace(1e-6, _MOST_COST, 800)[1:])
_BUDGETS = (50, 200, _MOST_COST)  # nats: the search widens until the peak lies well inside


class Horizon:
    """The window of states after each number of terms: [0, S̄] for laws on (0, ∞).

    Shifted and bounded laws narrow it to the states that can occur and still matter. A tail's S̄
    is its threshold, past which the value function is known.
    """

    def __init__(self, problem: Problem, s_max: float) -> None:
        payoff = problem.payoff
        lowers = np.array([law.lower for law in problem.terms])
        uppers = np.array([law.upper for law in problem.terms])
        self.payoff, self.s_max = payoff, s_max
        self._least_to_come, self._most = _to_come(lowers), np.nextafter(uppers.sum(), 0)
        self.closed = isinstance(payoff, Below)  # nothing lies past the window
        self.low = _so_far(lowers)
        self.high = s_max - self._least_to_come
        self.high[1:] = np.minimum(self.high, _so_far(uppers))[1:]
        if isinstance(payoff, Above):
            self.low = np.maximum(self.low, s_max - _to_come(uppers))

    def mesh(self, step: int, cells: int) -> Array:
        """The uniform mesh of the states after ``step`` terms."""
        return np.linspace(self.low[step], self.high[step], cells + 1)

    def log_payoff(self, sums: Array) -> Array:
        """ln |g|, asked only strictly inside the sum's support: elsewhere g may be undefined."""
        least = self._least_to_come[0]
        just_above = least + max(np.spacing(least), _JUST_INSIDE * (self.s_max - least))
        inside = np.where(sums > least, np.minimum(sums, self._most), just_above)
        return self.payoff.log_abs(inside)[0]

    def log_decay(self, step: int, states: Array) -> Array:
        """ln of how far the envelope of |g| falls past the window, along rows of rising states."""
        log_abs = self.log_payoff(np.maximum(states, self.high[step]) + self._least_to_come[step])
        envelope = np.maximum.accumulate(log_abs[:, ::-1], axis=1)[:, ::-1]
        return envelope - np.maximum(envelope[:, :1], -1 / TINY)


def largest_relevant_sum(problem: Problem, drop: float) -> float:
    """The sum past which |g| times the density has fallen ``drop`` nats below its peak, roughly.

    A sum strays by all terms moving together, or by one alone. A term at hazard e costs
    e - 1 - ln e nats, which prices both routes with no convolution.
    """
    hazards = _HAZARDS
    cost = hazards - 1 - np.log(hazards)
    together, typical, jump = np.zeros_like(hazards), 0.0, np.zeros_like(hazards)
    for law, repeats in Counter(problem.terms).items():
        term, usual = law.inverse_hazard(hazards), law.inverse_hazard(np.ones(1))[0]
        together += repeats * term
        typical += repeats * usual
        jump = np.maximum(jump, term - usual)
    sums = np.concatenate([together, typical + jump[hazards > 1]])
    costs = np.concatenate([len(problem.terms) * cost, cost[hazards > 1]])
    least = sum(law.lower for law in problem.terms)
    usable = np.isfinite(sums) & (sums > least) & (costs < _MOST_COST)
    sums, costs = sums[usable], costs[usable]
    # Likely sums come first: far out, a user's payoff may overflow or be undefined.
    for budget in _BUDGETS:
        near = costs < budget
        score = problem.payoff.log_abs(sums[near])[0] - costs[near]
        if score.max() > -np.inf and costs[near][score.argmax()] < budget / 2:
            break
    if score.max() == -np.inf:
        return float(typical)
    return float(sums[near][score >= score.max() - drop].max())


def _so_far(values: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(values)])


def _to_come(values: Array) -> Array:
    return _so_far(values[::-1])[::-1]
