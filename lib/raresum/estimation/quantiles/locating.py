"""Find a level just short of the quantile of dependent terms, and a sampler for the tail there.

Levels are of the sum times the tail's side, so that the tail is always the upper one. Subset
simulation sketches that tail cheaply, to within a few times. Pilots of the true sampler then
correct the level, until the tail beyond it is surely above p, and not by much.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raresum.estimation.auto import prepare
from raresum.estimation.driver import Plan, relative_error
from raresum.estimation.moments import Moments
from raresum.estimation.quantiles.readouts import TallyQuantile
from raresum.estimation.task import Task
from raresum.laws.dependence.joint import JointLaw
from raresum.laws.dependence.vector_payoffs import VectorFunction
from raresum.numerics.arrays import Array, quiet_numpy, subdivide
from raresum.payoffs import Above, Below, Payoff
from raresum.payoffs.risk import Quantile
from raresum.sampling.base import Draws, Method, PathSampler, Sampler
from raresum.sampling.problem import Problem

FEWEST_POINTS, MOST_POINTS = 16, 256  # of the sketch
SKETCH_NORMALS = 2**16  # in all its points together, between those limits
SPLIT = 4  # each stage keeps one point in so many, and copies it
MOVES = 4  # of each copy
ACCEPTED = 0.4  # the share of moves that their length aims at

AIM = 3.0  # times p: the tail at a level that is read from the sketch
CLOSE, NEAR = 1.6, 30.0  # times p: a tail that always serves, and one that a pilot can see past
SURE = 4.0  # standard errors
PILOT = 1024
MOST_LEVELS = 16
BINS = 4  # between two sums of a pilot


class TailSketch(NamedTuple):
    """Rising levels, and about ln P(Y >= level)."""

    levels: Array
    log_tails: Array

    def level(self, log_tail: float) -> float:
        return float(self.levels[max(int((self.log_tails >= log_tail).sum()) - 1, 0)])

    def log_beyond(self, level: float) -> float:
        return float(self.log_tails[min(int((self.levels <= level).sum()), self.levels.size - 1)])

    def before(self, level: float) -> float:
        return float(self.levels[self.levels < level].max(initial=-math.inf))


class TallySampler(Sampler):
    """A sampler of a tail whose weights are tallied by the level that each sample reaches."""

    def __init__(self, sampler: PathSampler, side: int) -> None:
        self._sampler, self._side = sampler, side
        self.chunk, self.pilot, self.patience = 2 * sampler.chunk, sampler.pilot, sampler.patience
        self.resolution = sampler.resolution

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        sums, log_weights = self._sampler.outcomes(size, rng)
        return Draws(log_weights, None, log_weights, self._side * sums)

    def doubt(self, error: float) -> str | None:
        return self._sampler.doubt(error)

    def refitted(self) -> Sampler | None:
        return self._sampler.refitted()


@quiet_numpy
def locate(
    joint: JointLaw,
    problem_of: Callable[[Payoff], Problem],
    quantile: Quantile,
    method: Method | None,
    plan: Plan,
    kind: type[TallyQuantile],
) -> Task:
    """Return the tail to sample, with a readout of this kind."""
    side, log_p = 1 if quantile.upper else -1, math.log(quantile.probability)
    rng = np.random.default_rng([*plan.seed, 4, 0])
    sketch = _sketch(joint, quantile, log_p - math.log(NEAR), rng)
    # P(Y >= floor) is surely above p, and P(Y > ceiling) may not be.
    floor, ceiling = float(sketch.levels[0]), math.inf
    if joint.scalar and joint.extents[0].lower == joint.extents[0].upper:
        floor = ceiling = side * joint.extents[0].lower
    guess = sketch.level(min(log_p + math.log(AIM), log_p / 2))
    for moves_left in reversed(range(MOST_LEVELS)):
        if guess >= ceiling:
            guess = sketch.before(ceiling)
        level = max(guess, floor) if moves_left else floor
        problem = problem_of((Above if quantile.upper else Below)(side * level, False))
        if problem.known_value() == 0:
            if level == floor:
                return Task(problem, kind(quantile, level, 0.0, joint.has_atoms))
            ceiling = level
            continue

        used, inner = prepare(problem, method, plan)
        sampler = TallySampler(_showing_sums(used, inner), side)
        pilot, scale = _pilot(sampler, log_p, level, rng)
        readout = kind(quantile, level, scale, joint.has_atoms)
        sure, log_ratio = _last_sure(pilot, log_p), pilot.log_abs_mean - log_p
        if sure is None and level > floor:
            ceiling = level
        elif sure is None or log_ratio < math.log(CLOSE) or not moves_left:
            break
        elif log_ratio < math.log(NEAR):
            width = readout.width(pilot, relative_error(pilot, sampler), plan.quantile)
            if width < 2 * plan.rtol:  # so few samples are needed that a new fit would cost more
                break
            floor = guess = sure
            continue
        else:
            floor = sure
        guess = sketch.level(sketch.log_beyond(level) + math.log(AIM) - max(log_ratio, -10))
    return Task(problem, readout, (used, sampler))


def _showing_sums(method: Method, sampler: Sampler) -> PathSampler:
    if not isinstance(sampler, PathSampler):
        raise ValueError(
            f"method {method.name!r} does not fit this problem: a quantile of dependent terms "
            "needs the sums behind the samples. This does: auto"
        )
    return sampler


def _pilot(
    sampler: TallySampler, log_p: float, level: float, rng: np.random.Generator
) -> tuple[Moments, float]:
    """Set the sampler's bins from a pilot. Return that, and about how far the tail reaches."""
    parts = [sampler.draw(min(sampler.chunk, PILOT), rng) for _ in range(0, PILOT, sampler.chunk)]
    log_weights = np.hstack([part.log_abs for part in parts])
    sums = np.hstack([part.sums for part in parts if part.sums is not None])
    hits = np.flatnonzero(log_weights > -np.inf)
    hits = hits[np.argsort(sums[hits], kind="stable")]
    log_tails = np.logaddexp.accumulate(log_weights[hits][::-1])[::-1] - math.log(sums.size)
    kept = sums[hits[: np.count_nonzero(log_tails > log_p - math.log(AIM)) + 1]]
    edges = np.unique(np.append(level, kept))
    # One edge more, so that an atom at the last does not share its bin with all that follows.
    sampler.edges = subdivide(np.append(edges, edges[-1] + 1e-9 * np.ptp(edges)), BINS)
    draws = Draws(log_weights, None, None, sums)
    return Moments.of(draws, sampler.edges), float(sampler.edges[-1] - level)


def _last_sure(pilot: Moments, log_p: float) -> float | None:
    """Return the highest sum whose tail, with the sum itself, is surely above p."""
    if pilot.tally is None:
        return None
    tails, errors, least, _ = pilot.tally.tails(pilot.size)
    lowest = tails - SURE * np.maximum(errors, tails / pilot.size)
    sure = np.flatnonzero(np.log(lowest) + pilot.log_scale > log_p)
    return float(least[sure[-1]]) if sure.size else None


def _sketch(
    joint: JointLaw, quantile: Quantile, log_depth: float, rng: np.random.Generator
) -> TailSketch:
    """Au and Beck's subset simulation, with moves that keep the normal law."""
    side = 1 if quantile.upper else -1
    size = SPLIT * (np.clip(SKETCH_NORMALS // joint.dimension, FEWEST_POINTS, MOST_POINTS) // SPLIT)

    def heights(points: Array) -> np.ndarray:
        """Complex numbers are ordered by their real part first. The scores break ties of atoms."""
        scores = joint.scores(joint.combine(points))
        sums = joint.for_payoff(joint.total(joint.values_at(scores)))
        sums = VectorFunction(quantile.of, "of")(sums) if quantile.of else sums
        return side * (np.nan_to_num(sums) + 1j * scores.sum(0))

    points = rng.standard_normal((joint.dimension, size))
    reached, length, dropped = heights(points), 0.7, size - size // SPLIT
    stages, levels = np.arange(0, log_depth, -math.log(SPLIT)), []
    for _ in stages:
        order = np.argsort(reached, kind="stable")
        levels.append(reached[order[:dropped]].real)
        bar, kept = reached[order[dropped - 1]], order[dropped:].repeat(SPLIT)
        points, reached = points[:, kept], reached[kept]
        for _ in range(MOVES * (len(levels) < stages.size)):
            tried = math.sqrt(1 - length**2) * points + length * rng.standard_normal(points.shape)
            moved = (new := heights(tried)) > bar
            points, reached = np.where(moved, tried, points), np.where(moved, new, reached)
            length = min(length * math.exp(moved.mean() - ACCEPTED), 1.0)
    log_tails = stages[:, None] + np.log1p(-np.arange(dropped) / size)
    return TailSketch(np.concatenate(levels), log_tails.ravel())
