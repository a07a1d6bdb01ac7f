"""Each question about a one-factor sum is the mean of that about a sum of independent terms."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from raresum.engines.protocol import FLOAT_DEPTH, Engine, Reading, Value
from raresum.laws.base import Law
from raresum.laws.one_factor.averaging import Given, average
from raresum.laws.one_factor.given import Conditionals
from raresum.laws.one_factor.inversion import invert_tails
from raresum.laws.one_factor.scores import REACH
from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.ties import past_ties, plus
from raresum.payoffs.base import Excess, Function, Payoff

BATCH = 256  # points that are averaged at once, to bound memory
ASIDE = 30.0  # a point whose tail is below exp(-ASIDE) lies to one side of a law
DEEPEST = REACH**2 / 2  # no answer is vouched for below exp(-DEEPEST)
MOVING_ATOMS = "a term with a loading of 1 or -1 spreads the other terms' atoms into a density"

Question = Callable[[Law, Array], Given]  # about the sum of the free terms, at points for it


class FactorEngine(Engine):
    def __init__(self, law: Law, conditionals: Conditionals) -> None:
        self._law, self._given = law, conditionals

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        followed = min(depth, DEEPEST)

        def score(law: Law, at: Array) -> Given:
            own = law.read_tail(at, upper=upper, closed=closed, depth=followed)
            likely = own.values > np.log(0.5)
            other = law.read_tail(at[likely], upper=not upper, closed=not closed, depth=followed)
            scores = special.ndtri_exp(_within(own.values, followed))
            scores[likely] = -special.ndtri_exp(_within(other.values, followed))
            return Given(scores, own.errors, own.cause)

        slope = self._given.slope * (1 if upper else -1)
        return self._average(score, x, depth, scores=True, slope=slope)

    @quiet_numpy
    def log_density(self, x: Array, *, depth: float) -> Reading:
        if self._given.smears_atoms:
            return Reading(np.full(x.size, np.nan), np.full(x.size, np.inf), MOVING_ATOMS)
        return self._average(partial(_local, density=True, depth=min(depth, DEEPEST)), x, depth)

    @quiet_numpy
    def log_mass(self, x: Array) -> Reading:
        return self._average(partial(_local, density=False, depth=FLOAT_DEPTH), x, FLOAT_DEPTH)

    def quantile(self, log_odds: Array) -> Reading:
        return invert_tails(self._law, self._given.groups, log_odds)

    @quiet_numpy
    def expectation(self, payoff: Payoff) -> Value:
        if infinite := self._given.infinite_value(payoff):
            return infinite
        seen: list[Value] = []

        def read(factor: float, _: Indices) -> Given:
            law, shift = self._given.at(factor)
            seen.append(found := law.value_of(_Shifted(payoff, shift) if shift else payoff))
            return Given(found.log_abs, found.error, found.cause, signs=found.sign)

        slope = self._given.slope if isinstance(payoff, Excess) else 0
        signs, found = average(read, 1, self._given.aim, FLOAT_DEPTH, slope=slope)
        if found.values[0] == -np.inf:  # each node knows whether its 0 is to be believed
            return max(seen, key=lambda value: value.error)
        return Value(float(signs[0]), float(found.values[0]), float(found.errors[0]), found.cause)

    def _average(
        self, question: Question, x: Array, depth: float, *, scores: bool = False, slope: int = 0
    ) -> Reading:
        def of_batch(batch: Array) -> Reading:
            def read(factor: float, rows: Indices) -> Given:
                law, shift = self._given.at(factor)
                return question(law, plus(batch[rows], -shift))

            return average(read, batch.size, self._given.aim, depth, scores=scores, slope=slope)[1]

        readings = [of_batch(batch) for batch in np.array_split(x, 1 + x.size // BATCH)]
        values, errors, _ = zip(*readings, strict=True)
        cause = max(readings, key=lambda reading: reading.errors.max()).cause
        return Reading(np.concatenate(values), np.concatenate(errors), cause)


def _within(logs: Array, depth: float) -> Array:
    return np.where(logs > -depth, logs, -np.inf)


def _local(law: Law, x: Array, *, density: bool, depth: float) -> Given:
    """Read the density or the mass, which vanishes on both sides of a law."""
    (errors, sides), values, cause = np.zeros((2, x.size)), np.full(x.size, -np.inf), ""
    if (inside := (x >= past_ties(law.lower, False)) & (x <= past_ties(law.upper, True))).any():
        ask = partial(law.engine.log_density, depth=depth) if density else law.engine.log_mass
        values[inside], errors[inside], cause = ask(x[inside])
    unseen = ~(values > -depth)
    for upper in (False, True):
        tail = law.read_tail(x[unseen], upper=upper, closed=True, depth=ASIDE)
        sides[unseen] += (tail.values < -ASIDE) * (1 if upper else -1)
    return Given(_within(values, depth), errors, cause, sides=sides)


class _Shifted(Function):
    def __init__(self, payoff: Payoff, shift: float) -> None:
        inner = payoff.unchecked if isinstance(payoff, Function) else payoff
        super().__init__(lambda s: inner(plus(s, shift)), payoff.jumps - shift)
        self.is_plain = not isinstance(payoff, Function) or payoff.is_plain
