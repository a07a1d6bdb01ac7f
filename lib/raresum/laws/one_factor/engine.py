"""Each question about a one-factor sum is the mean of that about a sum of independent terms."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from raresum.engines.errors import ROUGH
from raresum.engines.protocol import FLOAT_DEPTH, Engine, Reading, Value
from raresum.engines.routing import Solver
from raresum.laws.base import Law
from raresum.laws.one_factor.averaging import REACH, Given, average
from raresum.laws.one_factor.given import Conditionals
from raresum.laws.one_factor.inversion import invert_tails
from raresum.laws.one_factor.unseen import UnseenPayoff
from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.ties import past_ties, plus
from raresum.payoffs import Composed, Excess, Payoff

# The logarithms of how many outcomes tables list in no time, quickly, and at all.
FEW_STEPS, FEW_WAYS, MANY_SUMS = np.log([2**8, 2**16, 2**22])
# The distinct terms for which lattices are quick, tables of few sums are, and lattices will do.
FEW_GROUPS, SOME_GROUPS, MOST_GROUPS = 8, 32, 200
BATCH = 256  # points that are averaged at once, to bound memory
ASIDE = 30.0  # a point whose tail is below exp(-ASIDE) lies to one side of a law
DEEPEST = REACH**2 / 2  # no answer is vouched for below exp(-DEEPEST)
MOVING_ATOMS = "a term with a loading of 1 or -1 spreads the other terms' atoms into a density"
CANCELLING = "terms with loadings of 1 and -1 may cancel, and make an atom that cannot be seen"
UNLISTED = "the sum has too many atoms to tell one from the next: round the terms to a common step"

Question = Callable[[Law, Array], Given]  # about the sum of the free terms, at points for it


class FactorSolver(Solver):
    """The saddle point comes first, unless tables are exact and quick. Then come tables."""

    def __init__(self, law: Law, given: Conditionals) -> None:
        super().__init__(law, given.aim)
        self._law, self._given, points = law, given, given.points
        self._tables = FactorEngine(law, given, saddle=False)
        ways, steps = points.log_outcomes if points.is_atoms else (np.inf, np.inf)
        self.is_large = np.inf > min(ways, steps) > MANY_SUMS and len(given.free) > FEW_GROUPS
        # A few atoms that lie far apart keep the transform alive.
        is_sparse = ways < min(FEW_WAYS, steps - 1)
        is_small = min(ways, steps) < FEW_STEPS and len(given.free) <= SOME_GROUPS
        self._engines = [] if self.is_large else [self._tables]
        if points.are_faithful and not (is_sparse or is_small):
            self._engines.insert(0, FactorEngine(law, given, saddle=True))

    def log_density(self, x: Array, *, depth: float) -> Reading:
        if self._given.smears_atoms:
            return Reading(np.full(x.size, np.nan), np.full(x.size, np.inf), MOVING_ATOMS)
        return super().log_density(x, depth=depth)

    def log_mass(self, x: Array) -> Reading:
        if self._given.may_cancel:
            return Reading(np.full(x.size, -np.inf), np.full(x.size, np.inf), CANCELLING)
        try:
            return super().log_mass(x)
        except ValueError:
            if self.is_large:
                raise ValueError(UNLISTED) from None
            raise

    def quantile(self, log_odds: Array) -> Reading:
        return invert_tails(self._law, self._given, log_odds)

    def expectation(self, payoff: Payoff) -> Value:
        if infinite := self._given.infinite_value(payoff):
            return infinite
        if isinstance(payoff, Excess):
            return super().expectation(payoff)
        if self.is_large and len(self._given.free) > MOST_GROUPS:
            raise ValueError(
                f"for more than {MOST_GROUPS} unequal correlated terms of atoms, Sum gives tails, "
                "quantiles and shortfalls. For another payoff, use estimate(terms, payoff)"
            )
        return self._tables.expectation(payoff)


class FactorEngine(Engine):
    """It reads the free terms' sum through its saddle point, or else as any other sum."""

    def __init__(self, law: Law, given: Conditionals, *, saddle: bool) -> None:
        self._law, self._given, self._saddle = law, given, saddle
        self._at = given.pointed if saddle else given.tabulated

    def _followed(self, depth: float) -> float:
        """At a saddle point depth costs nothing, and a curve that is not cut needs fewer nodes."""
        return np.inf if self._saddle else min(depth, DEEPEST)

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        followed = self._followed(depth)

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
        return self._average(partial(_local, density=True, depth=self._followed(depth)), x, depth)

    @quiet_numpy
    def log_mass(self, x: Array) -> Reading:
        mass = partial(_local, density=False, depth=self._followed(FLOAT_DEPTH))
        return self._average(mass, x, FLOAT_DEPTH)

    def quantile(self, log_odds: Array) -> Reading:
        return invert_tails(self._law, self._given, log_odds)

    @quiet_numpy
    def expectation(self, payoff: Payoff) -> Value:
        given, seen = self._given, list[Value]()

        def read(factor: float, _: Indices) -> Given:
            seen.append(found := self._at(factor).value_of(_shifted(payoff, given.shift(factor))))
            return Given(found.log_abs, found.error, found.cause, signs=found.sign)

        slope = given.slope if isinstance(payoff, Excess) else 0
        unseen = UnseenPayoff(given, payoff)
        signs, found = average(read, 1, given.aim, FLOAT_DEPTH, slope=slope, unseen=unseen)
        if found.values[0] == -np.inf:  # each node knows whether its 0 is to be believed
            return max(seen, key=lambda value: value.error)
        error = float(found.errors[0]) + given.marginal_error
        return Value(float(signs[0]), float(found.values[0]), error, found.cause)

    def _average(
        self, question: Question, x: Array, depth: float, *, scores: bool = False, slope: int = 0
    ) -> Reading:
        def of_batch(batch: Array) -> Reading:
            def read(factor: float, rows: Indices) -> Given:
                return question(self._at(factor), plus(batch[rows], -self._given.shift(factor)))

            return average(read, batch.size, self._given.aim, depth, scores=scores, slope=slope)[1]

        readings = [of_batch(batch) for batch in np.array_split(x, 1 + x.size // BATCH)]
        values, errors, _ = zip(*readings, strict=True)
        cause = max(readings, key=lambda reading: reading.errors.max()).cause
        logs, blur = np.concatenate(values), self._given.marginal_error
        blur *= np.sqrt(1 + 2 * np.minimum(np.abs(logs), depth))
        cause = ROUGH if np.max(blur) > max(map(np.max, errors)) else cause
        return Reading(logs, np.concatenate(errors) + blur, cause)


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


def _shifted(payoff: Payoff, shift: float) -> Payoff:
    if isinstance(payoff, Excess):
        return Excess(float(plus(payoff.start, -shift)))
    return Composed(payoff, partial(plus, shift), payoff.jumps - shift) if shift else payoff
