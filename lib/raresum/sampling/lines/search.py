"""Find the design points, which are the locally likeliest points of the event, from many starts.

Each is the end of a ray from the origin, and stands for one mode: one way for the event to arise.
A ray's distance to the event is least when it is normal to the boundary, so each ray turns toward
that normal for as long as its distance falls. A mode that needs several large terms has a sibling
for each other choice of them, so those are tried in turn.

Equal terms make exact ties, which rounding would break differently on each processor. So no start
lies on a symmetry, and of two distances within `EQUAL` the earlier one counts as the shorter.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from raresum.laws.scores import REACH
from raresum.numerics.arrays import LOG_RANGE, Array, quiet_numpy
from raresum.sampling.lines.limit_state import MeanLimit
from raresum.sampling.lines.lines import Crossings, StandardSpace, dot, unit

TURNS = 30
SETTLED = 0.1  # how far a point may still want to move
SAME = 0.5  # points closer than this are one
NEGLIGIBLE = 25.0  # in the logarithm of the density, below the best
RANDOM_STARTS = 8
MOST_RANDOM_STARTS = 100
MOST_MODES = 1200  # past this many more than the terms, the search for siblings gives up
NOTABLE = 10.0  # in the logarithm of the density, below the best: such a mode's siblings matter
LARGE = 0.3  # a term is large in a mode if it is pushed by this share of the hardest push
ENDLESS = 10.0  # a payoff's density must have fallen by this, in its logarithm, where floats end
SURVEYED_RAYS = 12
MOST_LEVELS = 8
EVEN_PUSH = 0.2  # a score that moves slower than this along a ray may hold the sum back
JITTER = 1e-3  # the angle by which each start is moved off any symmetry
EQUAL = 1e-7  # far more than the rounding in a distance
LEAN = 2.0  # how much farther a start goes in the mixers than in the terms
SURVEY_LEANS = 1.0, 4.0, 12.0  # far out, the mixers alone do nearly all


class Rays(NamedTuple):
    """One ray to a column."""

    directions: Array
    goals: Array
    distances: Array
    slopes: Array

    def take(self, which: np.ndarray) -> "Rays":
        return Rays(*(field[..., which] for field in self))

    @property
    def points(self) -> Array:
        return self.directions * self.distances


def search(
    space: StandardSpace, goals: Array, rng: np.random.Generator, known: Rays | None
) -> Rays:
    """Return the modes for each goal, from random starts and from `known` or else fixed ones.

    If there are more than `MOST_MODES` beyond one for each term, some are probably missing.
    """
    found = []
    for goal in goals.T:
        starts = [_random_starts(space, goal[1], rng)]
        if known is None:
            starts.append(_fixed_starts(space, goal[1]))
        starts += _leaning(space, np.hstack(starts), goal[1], [LEAN])
        if known is not None:
            starts.append(known.directions[:, (known.goals == goal[:, None]).all(0)])
        found.append(_modes(space, goal[:, None], _jittered(np.hstack(starts), rng), rng))
    return _join(found)


@quiet_numpy
def goals_of(space: StandardSpace) -> tuple[Array, bool]:
    """Return the levels near which the payoff's mass lies, and whether it seems to be infinite."""
    joint, limit = space.joint, space.limit
    if not isinstance(limit, MeanLimit):
        return np.array([[0.0], [1.0]]), False
    rng = np.random.default_rng(0)
    starts = np.hstack([_centre(space, 1), _fixed_starts(space, 1), _random_starts(space, 1, rng)])
    leaning = [_leaning(space, side * starts, side, SURVEY_LEANS) for side in (1, -1)]
    headings = joint.root @ np.hstack([starts, -starts, *leaning[0], *leaning[1]])
    if headings.shape[1] > 4 * SURVEYED_RAYS:  # those that go highest and lowest, near and far
        reached = [limit(joint.sums(t * headings)) for t in (6, 24)]
        best = [np.argsort(way * heights) for heights in reached for way in (-1, 1)]
        headings = headings[:, np.unique([order[:SURVEYED_RAYS] for order in best])]
    steps = np.linspace(0, REACH, 4 * REACH + 1)
    profiles = np.array([limit(joint.sums(np.outer(h, steps))) for h in headings.T])
    # How high and how low the limit state can be within each distance of the origin.
    highest = np.fmax.accumulate(np.fmax.reduce(profiles))
    if limit.stretch is None:
        radii, levels, log_abs = steps, highest, highest
    else:
        lowest = np.fmin.accumulate(np.fmin.reduce(profiles))
        radii = np.linspace(-REACH, REACH, 512 * REACH + 1)
        levels = np.interp(radii, [*-steps[:0:-1], *steps], [*lowest[:0:-1], *highest])
        log_abs = limit.log_abs_at(limit.stretch.back(levels)[None])[0]
    heights = np.where(np.isfinite(levels) & ~np.isnan(log_abs), log_abs - radii**2 / 2, -np.inf)
    peaks = _peaks(radii, heights)
    sides = np.where(radii[peaks] < 0, -1.0, 1.0)
    at_the_end = (abs(radii) > min(joint.reach, REACH) - 1) | (log_abs > LOG_RANGE - 10) & (
        log_abs.min() < 0.9 * LOG_RANGE
    )
    infinite = heights[at_the_end].max() > max(heights.max() - ENDLESS, -50)
    just_short = levels[peaks] - sides * 1e-9 * abs(levels[peaks])
    return np.array([just_short, sides]), bool(infinite)


def _peaks(radii: Array, heights: Array) -> list[int]:
    """Return the places, highest first, that are higher than all within one unit of them."""
    peaks = [int(heights.argmax()) if heights.max() > -np.inf else int(abs(radii).argmin())]
    rising = np.diff(heights, prepend=-np.inf) > 0
    tops = np.flatnonzero(rising & ~np.append(rising[1:], False))
    tops = tops[heights[tops] > heights[peaks[0]] - NEGLIGIBLE]
    for top in tops[np.argsort(-heights[tops])]:
        if len(peaks) < MOST_LEVELS and abs(radii[peaks] - radii[top]).min() > 1:
            peaks.append(top)
    return peaks


def _push(space: StandardSpace, side: float, weights: Array) -> Array:
    """Return the cheapest directions in which weighted sums of scores move toward the goal."""
    return unit(space.joint.root[: space.joint.size].T @ (_signs(space, side) * weights))


def _leaning(
    space: StandardSpace, starts: Array, side: float, leans: Sequence[float]
) -> list[Array]:
    """Return the starts, with the mixers moved in the way that helps each of them."""
    if not (mixers := space.joint.mixers):
        return []
    helping = space.uphill(space.joint.root @ (3 * starts), side)
    helping[:-mixers] = 0.0
    return [unit(starts + lean * unit(helping)) for lean in leans]


def _jittered(starts: Array, rng: np.random.Generator) -> Array:
    return unit(starts + JITTER * unit(rng.standard_normal(starts.shape)))


def _signs(space: StandardSpace, side: float) -> Array:
    """Return a column that tells whether each score must rise or fall."""
    signs = space.joint.per_term(side * space.limit.signs[:, None])
    return np.where(signs, signs, 1.0)


def _fixed_starts(space: StandardSpace, side: float) -> Array:
    """Push all terms, each term alone, and each vector alone."""
    joint = space.joint
    pushes = [np.ones((joint.size, 1)), np.eye(joint.size)]
    if 1 < joint.components < joint.size:
        pushes.append(np.eye(joint.size // joint.components).repeat(joint.components, 0))
    # A little of every term, for events that one term cannot bring about.
    starts = _push(space, side, np.hstack(pushes) + 0.1 / joint.size)
    if (joint.root[: joint.size] @ starts[:, 0] * _signs(space, side)[:, 0]).min() < EVEN_PUSH:
        # Under negative correlations, that push moves some scores the wrong way. This moves none.
        evenly = space.inverse[:, : joint.size] @ _signs(space, side)
        starts = np.hstack([starts, unit(evenly)])
    return starts if space.limit.signs.all() else np.hstack([starts, -starts])


def _random_starts(space: StandardSpace, side: float, rng: np.random.Generator) -> Array:
    """Push one term of each component, push a few terms, and go anywhere."""
    joint = space.joint
    vectors, components = joint.size // joint.components, joint.components
    choices = min(4 * vectors**components, MOST_RANDOM_STARTS) if 1 < components < joint.size else 0
    one_each = np.arange(vectors)[:, None, None] == rng.integers(
        vectors, size=(components, choices)
    )
    few = rng.random((joint.size, 2 * RANDOM_STARTS)) < np.geomspace(
        min(2 / joint.size, 0.5), 0.7, 2 * RANDOM_STARTS
    )
    pushes = np.hstack([one_each.reshape(joint.size, choices), few]) + 0.1 / joint.size
    anywhere = unit(rng.standard_normal((space.dimension, RANDOM_STARTS)))
    return np.hstack([_push(space, side, pushes), anywhere])


def _centre(space: StandardSpace, side: float) -> Array:
    """Return the direction in which the bulk of the law is nearest to the goal."""
    joint = space.joint
    normals = joint.root @ np.random.default_rng(0).standard_normal((space.dimension, 32))
    choices = [
        unit(space.uphill(np.hstack([normals, -normals]), side).sum(1, keepdims=True)),
        _push(space, side, np.ones((joint.size, 1))),
        np.eye(space.dimension, 1),
    ]
    return next(choice for choice in choices if choice.any())


def _shoot(space: StandardSpace, directions: Array, like: Rays) -> Rays:
    """Follow rays to their goal, starting from where similar rays reached it."""
    size, goal = directions.shape[1], like.goals[:, :1]
    guess = Crossings(np.resize(like.distances, size), np.resize(like.slopes, size))
    headings = space.joint.root @ directions
    found = space.cross(np.zeros((1, 1)), headings, goal, guess, outline=True)
    return Rays(directions, goal.repeat(size, 1), *found)


def _modes(space: StandardSpace, goal: Array, starts: Array, rng: np.random.Generator) -> Rays:
    # Many terms together shift the bulk of the sum, which no single point shows. So the way
    # through the middle is always kept, for samples to judge.
    middle = Rays(_centre(space, goal[1, 0]), goal, np.zeros(1), np.full(1, np.nan))
    middle = _shoot(space, middle.directions, middle)
    if space.limit.is_convex and 0 < middle.distances[0] < np.inf:
        return _descend(space, middle)
    middle.distances[np.isinf(middle.distances)] = 0.0
    origin = space.joint.sums(np.zeros((space.rows, 1)), outline=True)
    if space.excess(origin, goal)[0] >= 0:
        return middle
    rays = _shoot(space, np.hstack([middle.directions, starts]), middle)
    if not np.isfinite(rays.distances).any():
        return middle
    rays = _with_siblings(space, _minima(space, _descend(space, rays)), rng)
    is_new = dot(rays.directions, middle.directions).max() < 0.95
    return _join([rays, middle]) if is_new and middle.distances[0] > 0 else rays


def _minima(space: StandardSpace, rays: Rays) -> Rays:
    """Return the distinct rays that matter, nearest first."""
    rays = rays.take(distinct(rays.points, -rays.distances, SAME))
    rays = rays.take(_depths(rays) < NEGLIGIBLE)
    if rays.distances.size == 1:
        return rays
    # A ray that stalled, as in a corner, still gains by a turn toward the best one.
    toward = unit(3 * rays.directions + rays.directions[:, :1])
    stalled = _shoot(space, toward, rays).distances < rays.distances - EQUAL
    return rays.take(np.append(True, ~stalled[1:]))


def _depths(rays: Rays) -> Array:
    return (rays.distances**2 - rays.distances[0] ** 2) / 2


def _with_siblings(space: StandardSpace, rays: Rays, rng: np.random.Generator) -> Rays:
    """Swap a large term of a mode for a small one, for as long as that finds new modes."""
    root, tried = space.joint.root, set[frozenset[int]]()
    while rays.distances.size <= MOST_MODES + space.joint.size:
        # The weights of the sums of normals that rise fastest toward the design points.
        pushes = space.inverse.T @ rays.directions[:, _depths(rays) < NOTABLE]
        starts = list(islice(_swaps(space, pushes, tried, rng), 2 * pushes.shape[1] + 16))
        if not starts:
            break
        new = _descend(space, _shoot(space, unit(root.T @ np.transpose(starts)), rays))
        rays = _minima(space, _join([rays, new]))
        if (_depths(rays) < NOTABLE).sum() <= pushes.shape[1]:
            break
    return rays


def _swaps(
    space: StandardSpace, pushes: Array, tried: set[frozenset[int]], rng: np.random.Generator
) -> Iterator[Array]:
    """Yield pushes whose sets of large terms have not been tried, and note them as tried."""
    joint = space.joint
    is_large = abs(pushes[: joint.size]) > LARGE * abs(pushes[: joint.size]).max(0)
    sets = [frozenset(np.flatnonzero(column).tolist()) for column in is_large.T]
    tried.update(sets)
    # Among several vectors, a term can stand in only for one of the same component.
    kinds = np.arange(joint.size) % (joint.components if joint.components < joint.size else 1)
    for k in rng.permutation(len(sets)):
        if len(sets[k]) == 1:  # each single term is among the fixed starts
            continue
        pairs = np.argwhere(is_large[:, k, None] & ~is_large[:, k] & (kinds[:, None] == kinds))
        for out, into in pairs[rng.permutation(len(pairs))[:MOST_MODES]].tolist():
            if (swapped := sets[k] ^ {out, into}) not in tried:
                tried.add(swapped)
                push = pushes[:, k].copy()
                push[[out, into]] = push[[into, out]]
                yield push


def _descend(space: StandardSpace, rays: Rays) -> Rays:
    """Turn each ray that reaches its goal toward the normal there."""
    rays = rays.take(np.isfinite(rays.distances))
    if not rays.distances.size:
        return rays
    rates, turns = np.ones(rays.distances.size), _turns(space, rays)
    for _ in range(TURNS):
        kept = distinct(rays.points, -rays.distances, SAME)
        rays, rates, turns = rays.take(kept), rates[kept], turns[:, kept]
        moving = np.flatnonzero(rates)
        if not moving.size:
            break
        old, turn, rate = rays.take(moving), turns[:, moving], rates[moving]
        new = _shoot(space, unit(old.directions + rate * turn), old)
        better = (new.distances < old.distances - EQUAL) & (new.distances > 0)
        new_turn = _turns(space, new._replace(distances=np.where(better, new.distances, 0)))
        for field, update in zip((*rays, turns), (*new, new_turn), strict=True):
            field[..., moving[better]] = update[..., better]
        # Barzilai and Borwein's rate: one over the curvature that the step met.
        step = new.directions - old.directions
        curvature = dot(step, turn - new_turn) / (dot(step, step) + 1e-300)
        wish = np.minimum(rate, 1) * np.sqrt(dot(turn, turn)) * old.distances
        rates[moving] = np.where(better, 1 / curvature.clip(0.3), rate / 3) * (wish > SETTLED)
    return rays


def _turns(space: StandardSpace, rays: Rays) -> Array:
    return space.uphill(space.joint.root @ rays.points, rays.goals[1]) - rays.directions


def distinct(points: Array, merits: Array, radius: float) -> np.ndarray:
    """Return the columns, best first, that have no better one within the radius."""
    order = np.argsort(EQUAL * np.arange(merits.size) - merits, kind="stable")
    products = points[:, order].T @ points[:, order]
    near = products.diagonal()[:, None] + products.diagonal() - 2 * products < radius**2
    kept = np.ones(order.size, bool)
    for index in np.flatnonzero(np.triu(near, 1).any(1)):
        if kept[index]:
            kept[index + 1 :] &= ~near[index, index + 1 :]
    return order[kept]


def _join(parts: list[Rays]) -> Rays:
    return Rays(*(np.concatenate(fields, axis=-1) for fields in zip(*parts, strict=True)))
