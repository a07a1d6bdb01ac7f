"""Weighted draws of independent terms, from their law times a payoff of their sum."""

import numpy as np

from raresum.diagnostics import AccuracyWarning, warn
from raresum.estimation.scenarios.cells import LAW_ERROR
from raresum.estimation.scenarios.climb import Climb
from raresum.estimation.scenarios.stairs import Stairs, refuse_negative
from raresum.laws.independent import IndependentSum
from raresum.numerics.arrays import Array, log_sum, quiet_numpy
from raresum.numerics.ties import snap
from raresum.payoffs import Payoff, Tail

DEPTHS = (45.0, 90.0, 250.0, 800.0, 2500.0)  # the -ln(probability) that each attempt can steer to
MARGIN = 15.0  # how far short of the depth the event must lie
BEYOND = 1e-4  # the share of the expectation that may lie further out


class Independent:
    @quiet_numpy
    def __init__(self, total: IndependentSum, payoff: Payoff) -> None:
        self._total, self._payoff = total, payoff
        if total.known_value(payoff) == 0:
            raise ValueError(
                f"the event is impossible: the sum lies between {total.lower:g} and "
                f"{total.upper:g}, where the payoff is 0"
            )
        for depth in DEPTHS:
            self._sides = self._cover(depth)
            log_values = np.concatenate([[-np.inf], *(side.log_values for side in self._sides)])
            log_chances = np.concatenate([[0], *(side.log_chances for side in self._sides)])
            log_value = log_sum(log_values)
            shares = np.exp(log_values - log_value)
            # A probability may rise to 1 beyond the depth, unseen.
            seen = log_value > (MARGIN - depth if payoff.is_probability else -np.inf)
            if seen and shares[log_chances < MARGIN - depth].sum() < BEYOND:
                self._shares, self._log_chances = shares[1:] / shares.sum(), log_chances[1:]
                return
        if log_value == -np.inf:
            raise ValueError(
                "the event seems impossible: the payoff is 0 at every sum that was tried"
            )
        raise ValueError(
            f"the event is too rare: scenarios reach probabilities of exp(-{depth - MARGIN:.0f})"
        )

    def _cover(self, depth: float) -> list[Stairs]:
        terms, payoff = self._total.terms, self._payoff
        if isinstance(payoff, Tail):
            return [Stairs.of_tail(Climb(terms, 1 if payoff.upper else -1, depth), payoff)]
        up, down = (Climb(terms, sign, depth) for sign in (1, -1))
        median = up.total.knots[np.argmax(up.total.log_tails < np.log(0.5))]
        return [Stairs.covering(climb, payoff, median) for climb in (up, down)]

    @quiet_numpy
    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return rows of terms and their log-weights, which are right up to a common factor."""
        steps = rng.choice(self._shares.size, count, p=self._shares)
        values, log_weights = np.empty((count, len(self._total.terms))), -self._log_chances[steps]
        for side in self._sides:
            rows = np.flatnonzero((steps >= 0) & (steps < side.thresholds.size))
            if rows.size:
                thresholds = side.thresholds[steps[rows]]
                values[rows], log_ratios = side.climb.draw(thresholds, rng)
                passed = side.climb.sign * self._sums(values[rows]) > thresholds
                log_weights[rows] += np.where(passed, log_ratios, -np.inf)
            steps -= side.thresholds.size

        rows = np.flatnonzero(log_weights > -np.inf)
        if rows.size:
            sums = self._sums(values[rows])
            log_payoffs, signs = self._payoff.log_abs(sums)
            if signs is not None:
                refuse_negative(signs * np.exp(log_payoffs), sums)
            log_covers = log_sum(np.array([side.log_height(sums) for side in self._sides]))
            log_weights[rows] += log_payoffs - log_covers
        return values, log_weights

    def vouch(self, values: Array) -> None:
        """Warn if a value was drawn where its term's law is not well known."""
        columns = self._sides[0].climb.columns
        for cells in dict.fromkeys(columns):
            own = values[:, [column is cells for column in columns]]
            for tail in cells.tails(np.array([own.min(), own.max()])):
                if tail.errors.max() > LAW_ERROR:
                    message = f"scenarios cannot vouch for terms[{columns.index(cells)}]"
                    warn(f"{message}: {tail.cause}", AccuracyWarning)
                    return

    def _sums(self, values: Array) -> Array:
        sums = values.sum(axis=1)
        return snap(sums, np.abs(values).sum(axis=1)) if self._total.has_atoms else sums
