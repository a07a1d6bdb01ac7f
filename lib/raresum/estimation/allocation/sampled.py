"""The parts of dependent terms, from weighted draws of the terms near the tail.

The same draws give the value-at-risk, so the parts add up to their own shortfall. An error in that
level moves outcomes in or out at the edge of the tail. So each draw's influence on a part is its
term less that term's mean at the edge, which gives the standard error.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from raresum.diagnostics import ConvergenceWarning, collected, warn
from raresum.estimation.auto import path_sampler
from raresum.estimation.driver import GROWTH, Plan
from raresum.estimation.estimate import estimate
from raresum.laws.dependence.terms import Correlated
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import past_ties, snap
from raresum.payoffs import Above, Excess, Payoff
from raresum.payoffs.risk import expected_shortfall, upper_quantile
from raresum.sampling.base import PathSampler
from raresum.sampling.problem import Problem

PILOT = 8192  # samples
LEAD = 0.5  # of the mean excess: how far below the value-at-risk the draws start
EDGE = 0.05  # of the tail probability, on either side of the level
DISAGREEMENT = 5.0  # standard errors
CHUNK_VALUES, KEPT_VALUES = 2**21, 2**25  # of terms. Any more are drawn again, and not kept
MOST_SAMPLES = 2**24  # whose sums and weights must all be held


@quiet_numpy
def sampled_parts(
    terms: Correlated, tail: float, plan: Plan, options: dict[str, Any]
) -> tuple[Array, Array]:
    rng = np.random.default_rng(plan.seed)
    options = dict(options, rng=rng)
    # This run brings all the checks of an estimate, and the parts must agree with it.
    shortfall = estimate(terms, expected_shortfall(tail), **options)
    with collected():
        level = estimate(terms, upper_quantile(tail), samples=PILOT, rng=rng).value
    start = level - LEAD * (shortfall.value - level)
    payoff = Excess(start) if start < past_ties(level, False) else Above(level, closed=True)
    sampler = path_sampler(Problem.of(terms, payoff), plan.effort, rng)
    draws = _Draws(sampler, payoff, len(terms.terms), plan.seed)

    most = min(plan.max_samples, MOST_SAMPLES)
    size = min(plan.samples or PILOT, most)
    while True:
        values, stderrs, stderr = _parts(draws, size, tail)
        error = max(float(np.linalg.norm(stderrs)), stderr) / abs(values.sum())
        shortage = (plan.quantile * error / plan.rtol) ** 2
        if not shortage > 1 or plan.samples or size >= most:
            break
        size = min(int(size * min(1.1 * shortage, GROWTH)), most)

    spread = np.hypot(stderr, shortfall.stderr) + 1e-9 * np.abs(values).sum()
    if not abs(values.sum() - shortfall.value) <= DISAGREEMENT * spread:
        reason = f"they add up to {values.sum():.6g}, but another run gave {shortfall.value:.6g}"
        warn(f"allocate cannot vouch for these values: {reason}", ConvergenceWarning)
    elif shortage > 1 and not plan.samples and shortfall.converged:
        warn(f"allocate did not reach rtol in {size:,} samples", ConvergenceWarning)
    return values, stderrs


class _Draws:
    """Chunks of draws, each from its own seed, so that they can be gone through twice."""

    def __init__(self, sampler: PathSampler, payoff: Payoff, columns: int, seed: list[int]) -> None:
        self._sampler, self._payoff, self._seed = sampler, payoff, seed
        self._rows = int(np.clip(CHUNK_VALUES // columns, 16, PILOT))
        self._most_kept = KEPT_VALUES // (self._rows * columns)
        self._terms: dict[int, Array] = {}
        self._outcomes: list[Array] = []

    def outcomes(self, size: int) -> Array:
        """Return the sums of the first draws, and their weights without the payoff."""
        while len(self._outcomes) * self._rows < size:
            terms, log_weights = self._drawn(number := len(self._outcomes))
            sums = snap(terms.sum(1), np.abs(terms).sum(1))
            weights = np.exp(log_weights - self._payoff.log_abs(sums)[0])
            self._outcomes.append(np.array([sums, np.where(np.isfinite(weights), weights, 0)]))
            if number < self._most_kept:
                self._terms[number] = terms
        return np.hstack(self._outcomes)[:, :size]

    def terms(self, size: int) -> Iterator[tuple[slice, Array]]:
        for number, start in enumerate(range(0, size, self._rows)):
            terms = self._terms[number] if number in self._terms else self._drawn(number)[0]
            yield slice(start, start + self._rows), terms[: size - start]

    def _drawn(self, number: int) -> tuple[Array, Array]:
        return self._sampler.paths(self._rows, np.random.default_rng([*self._seed, 3, number]))


def _parts(draws: _Draws, size: int, tail: float) -> tuple[Array, Array, float]:
    """Return the parts, their standard errors, and that of their total."""
    sums, weights = draws.outcomes(size)
    weights = weights / (size * tail)
    levels, place = np.unique(sums, return_inverse=True)
    masses = np.bincount(place, weights)
    above = masses[::-1].cumsum()[::-1] - masses
    worst = weights * np.nan_to_num((1 - above) / masses).clip(0, 1)[place]
    level = int(np.argmax((above < 1) & (masses > 0)))
    # An atom is the edge by itself. Otherwise the draws on either side of the level are.
    is_near = (above < 1 + EDGE) & (above + masses > 1 - EDGE)
    edge = weights * (place == level if masses[level] > EDGE else is_near[place])

    moments: Any = 0.0
    for rows, terms in draws.terms(size):
        if rows.start == 0:  # sums of squares about a value near the terms keep their digits
            centre = np.median(terms, axis=0)
        own = np.array([worst[rows], worst[rows] ** 2, edge[rows]])
        terms = np.where(weights[rows, None] > 0, terms - centre, 0)
        moments = moments + np.vstack([own @ terms, np.square(own[0, :, None] * terms).sum(0)])
    means, by_squares, at_edge, squares = moments
    at_edge /= edge.sum()
    squares += at_edge * (at_edge * np.square(worst).sum() - 2 * by_squares)
    stderrs = np.sqrt(np.maximum(squares - (means - at_edge) ** 2 / size, 0))
    excess = np.where(worst > 0, worst * (sums - levels[level]), 0)
    return centre * worst.sum() + means, stderrs, float(np.sqrt(size) * excess.std())
