"""Fit each mode's law to its share of the payoff, from pilot samples that are then discarded.

Rounds by gradients come first. They regress the gradient of the log-target on the line, which is
Newton's method on a smoothed target: it needs few samples, sees through corners, and starts from
afar. Rounds by weighted moments then cover what gradients cannot see. Every step is shrunk by its
own noise, so a fit that has too few samples for its dimension stays as it was.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, Indices, log_sum, quiet_numpy
from raresum.sampling.lines.doubts import TOO_MANY_MODES
from raresum.sampling.lines.lines import StandardSpace, dot, unit
from raresum.sampling.lines.sampler import (
    FITTED,
    CrossSection,
    LineSampler,
    Mode,
    Sample,
    hazard,
)
from raresum.sampling.lines.search import EQUAL, MOST_MODES, Rays, distinct
from raresum.sampling.lines.tuning import lower_floor, tune

ROUNDS = 10  # of each kind, at most
SETTLED = 0.05  # the variance of the log-weights that a round removes, below which it is the last
ROUGHLY_SETTLED = 0.5  # the same for a fit that will draw only a few samples
NOISY = 0.3  # a gain below this that no longer falls is the noise of the pilots
MOST_CELLS = 10**6  # scores in a pilot that is not needed, but only worth its cost
TUNING = 1024  # samples
FEWEST = 16  # samples of a mode in a round
NEGLIGIBLE = 20.0  # in the logarithm of a mode's mass, below the largest
SAME = 0.7  # modes whose centres are closer than this are one
WIDEST = 2.0  # standard deviation across a line
ELITE = 0.1  # the share of a pilot that a step must rest on
LOGISTIC = float(np.sqrt(3) / np.pi)  # the scale of a logistic law of variance 1


class Update(NamedTuple):
    """A change of a mode's normal law, in the units of that law."""

    shift: Array
    covariance: Array | None
    gain: float


@quiet_numpy
def fit(space: StandardSpace, rays: Rays, effort: float, rng: np.random.Generator) -> LineSampler:
    """Return a sampler. `effort` is how many samples it will draw for a relative variance of 1."""
    scale = np.nan if space.limit.is_event else LOGISTIC
    modes = [
        Mode(direction, goal, distance, 0 * direction, slope=slope, scale=scale, place=distance)
        for direction, goal, distance, slope in zip(*(field.T for field in rays), strict=True)
    ]
    sampler, joint = LineSampler(space, modes), space.joint
    for by_gradients, extra in (True, 200), (False, 1000):
        wanted, last_gain = 3 * space.dimension + extra, np.inf
        for _ in range(ROUNDS):
            sampler, gain = _round(sampler, by_gradients, wanted, rng)
            if gain < (SETTLED if effort else ROUGHLY_SETTLED) or 0.7 * last_gain < gain < NOISY:
                break
            last_gain = gain
    variance = tune(sampler, TUNING, rng)
    # A long run repays larger pilots.
    while (wanted := 4 * wanted) * joint.size < MOST_CELLS and effort * variance > 30 * wanted:
        sampler, _ = _round(sampler, False, wanted, rng)
        variance = tune(sampler, wanted // 2, rng)
    sampler.variance = variance
    if rays.distances.size > MOST_MODES + joint.size:
        sampler.flaw = TOO_MANY_MODES
    lower_floor(sampler, rng)
    return sampler


def _round(
    sampler: LineSampler, by_gradients: bool, wanted: int, rng: np.random.Generator
) -> tuple[LineSampler, float]:
    """Return a better sampler, and about how much variance the change removed."""
    space = sampler.space
    budget = wanted * np.sqrt(len(sampler.modes))
    counts = np.clip(budget * sampler.chances + EQUAL, FEWEST, wanted).astype(int)
    modes, gains = [], []
    for batch in _batches(counts, 4 * sampler.chunk):
        which = batch.repeat(counts[batch])
        pilot = sampler.sample(which, rng)
        gradients = _gradients(sampler, which, pilot) if by_gradients else None
        for k, end in zip(batch, counts[batch].cumsum(), strict=True):
            own = slice(end - counts[k], end)
            mode, gain = _refit(sampler, sampler.modes[k], pilot, own, gradients)
            modes.append(mode)
            gains.append(gain)
    log_masses = np.array([mode.log_mass for mode in modes])
    if log_masses.max() == -np.inf:  # no sample has hit yet
        modes, log_masses = [replace(mode, log_mass=0.0) for mode in modes], np.zeros(len(modes))
    gain = float(np.exp(log_masses - log_sum(log_masses)) @ gains)
    kept = distinct(np.column_stack([mode.centre for mode in modes]), log_masses, SAME)
    kept = kept[log_masses[kept] > log_masses.max() - NEGLIGIBLE]
    return LineSampler(space, [modes[k] for k in kept], sampler.mix), gain


def _batches(counts: Indices, size: int) -> list[Indices]:
    """Group the modes so that a pilot's memory stays small."""
    return np.split(np.arange(counts.size), np.flatnonzero(np.diff(counts.cumsum() // size)) + 1)


def _gradients(sampler: LineSampler, which: Indices, pilot: Sample) -> Array:
    """Return the gradient of ln(a line's mass) across the lines, or NaN where none is known."""
    directions = sampler.directions[:, which]
    crossings, is_tail = pilot.crossings.places, np.isnan(sampler.along[2, which])
    places = np.where(is_tail & np.isfinite(crossings), crossings, pilot.places)
    normals = sampler.space.uphill(
        pilot.bases + places * sampler.headings[:, which], sampler.goals[1, which]
    )
    # Moving the line by v moves its crossing by -tilts . v, and its mass by the height times that.
    cosines = dot(normals, directions)
    tilts = normals / cosines.clip(0.1) - directions * cosines / cosines.clip(0.1)
    heights = np.where(is_tail, hazard(crossings), sampler.along[3, which])
    # A line that never crosses is drawn toward the goal from the point that was sampled on it.
    misses = is_tail & (crossings == np.inf) | (cosines <= 0)
    tilts = np.where(misses, normals - directions * cosines, tilts)
    heights = np.where(misses, abs(dot(sampler.centres, sampler.directions))[which], heights)
    gradients = np.zeros(directions.shape)
    if pilot.pulls is not None:
        pulls = sampler.sharpness * (sampler.centres[:, which] - sampler.centres @ pilot.pulls)
        gradients = pulls - directions * dot(pulls, directions)
        heights = heights - np.where(is_tail, dot(pulls, directions), 0)
    return np.where(normals.any(0), gradients + heights * tilts, np.nan)


def _refit(
    sampler: LineSampler, mode: Mode, pilot: Sample, own: slice, gradients: Array | None
) -> tuple[Mode, float]:
    log_weights, noise, fitted = pilot.log_weights[own], pilot.noise[:, own], pilot.controls[0, own]
    crossings, slopes = (field[own] for field in pilot.crossings)
    central = pilot.kinds[own] == FITTED
    hit_rate = np.isfinite(log_weights[central]).mean() if central.any() else 1.0
    if hit_rate > ELITE:
        weights = _tempered(log_weights, fitted)
    else:  # too few hits to learn from, so move toward the nearest misses
        sums = sampler.space.joint.total(pilot.values[:, own])
        excess = np.nan_to_num(sampler.space.excess(sums, mode.goal[:, None]), nan=-np.inf)
        if not sampler.space.limit.is_event:  # its mass is near the level, not beyond it
            excess = -abs(excess)
        cut = np.quantile(excess[central], 1 - ELITE, method="nearest")
        weights = fitted * (excess >= cut) + 1e-300
        weights /= weights.sum()

    new = replace(mode, log_mass=float(log_sum(log_weights) - np.log(log_weights.size)))
    if (crossed := np.isfinite(crossings) & central).any():
        order = np.argsort(crossings[crossed] + EQUAL * np.arange(crossed.sum()))
        middle = np.flatnonzero(crossed)[order[order.size // 2]]
        new = replace(new, crossing=crossings[middle], slope=slopes[middle])
    gain = 0.0
    is_tail, some_cross = np.isnan(mode.scale), crossed.sum() > ELITE * central.sum()
    if not is_tail and sampler.space.limit.is_event and some_cross and hit_rate <= ELITE:
        new, gain = replace(new, scale=np.nan), 1.0  # it has found the event, and needs no guide
    elif not is_tail or hit_rate < 0.5 * crossed.sum() / max(central.sum(), 1) or not some_cross:
        new, gain = _refit_along(mode, new, pilot.places[own], crossings, weights)

    if gradients is None:
        step = _step_by_moments(mode, noise, weights, fitted / fitted.sum())
        return _moved(new, step, turn=False), gain + step.gain
    usable = central & np.isfinite(gradients[0, own])
    if usable.sum() <= max(0.7 * central.sum(), 2):
        return new, gain
    step = _step_by_gradients(mode, noise[:, usable], gradients[:, own][:, usable])
    return _moved(new, step, turn=True), gain + step.gain


def _tempered(log_weights: Array, fitted: Array) -> Array:
    """Return weights that add up to 1, flattened toward the fitted law if few would count."""
    log_fitted, hits = np.log(fitted + 1e-300), np.isfinite(log_weights)
    for power in 0.7 ** np.arange(20):
        logs = np.where(hits, power * log_weights + (1 - power) * log_fitted, -np.inf)
        weights = np.exp(logs - log_sum(logs))
        if weights @ weights * hits.sum() * ELITE < 1:
            break
    return weights


def _refit_along(
    old: Mode, new: Mode, places: Array, crossings: Array, weights: Array
) -> tuple[Mode, float]:
    """Regress the place on the line's crossing."""
    gaps = np.nan_to_num(crossings - new.crossing, posinf=0, neginf=0)
    places, gaps = places - (mean := weights @ places), gaps - (mean_gap := weights @ gaps)
    trust = 1 / (1 + 4 * weights @ weights)
    pull = np.clip(weights @ (places * gaps) / (weights @ gaps**2 + 1e-9), 0, 1)
    scale = LOGISTIC * np.sqrt(weights @ (places - pull * gaps) ** 2)
    before = old.scale if np.isfinite(old.scale) else LOGISTIC
    scale = np.hypot(np.sqrt(trust) * scale, np.sqrt(1 - trust) * before)
    place = mean - pull * mean_gap
    moved = (place - old.height - pull * (new.crossing - old.crossing)) * LOGISTIC / before
    gain = moved**2 + 2 * np.log(scale / before) ** 2 - 3 * weights @ weights
    return replace(new, scale=float(scale), place=float(place), pull=float(pull)), max(gain, 0.0)


def _step_by_gradients(mode: Mode, noise: Array, gradients: Array) -> Update:
    dimension, size = noise.shape
    root = mode.spread.root if mode.spread else None
    # What the fitted normal leaves unexplained of the gradient of the log-target.
    scores = gradients - mode.offset[:, None] - (noise if root is None else root @ noise)
    scores = noise + (scores if root is None else root @ scores)
    lengths = np.sqrt(dot(scores, scores))
    scores *= np.minimum(5 * (np.median(lengths) + 0.2) / lengths, 1)
    mean, centred = scores.mean(1), noise - noise.mean(1, keepdims=True)
    scatter = scores.var(1).sum()
    if size < 2 * dimension + 10:  # too few for the curvature, which the scatter bounds
        shift = _shrunk(mean, scatter / size) / (1 + np.sqrt(scatter))
        return Update(shift, None, shift @ shift)
    products = centred @ centred.T + np.outer(mode.direction, mode.direction)
    slopes = np.linalg.solve(products, centred @ scores.T).T
    residual = max(scatter - np.sum(slopes * (scores @ centred.T)) / size, 0) / (size - dimension)
    mean -= slopes @ noise.mean(1)
    change = _shrunk((slopes + slopes.T) / 2, residual * dimension / 2)
    values, vectors = np.linalg.eigh(change)
    variances = 1 / np.maximum(1 - values, 0.5)
    covariance = (vectors * variances) @ vectors.T
    shift = covariance @ _shrunk(mean, residual)
    shift /= max(np.sqrt(shift @ shift) / 3, 1)
    gain = shift @ shift + np.square(np.log(variances)).sum() / 2
    return Update(shift, covariance if change.any() else None, gain)


def _step_by_moments(mode: Mode, noise: Array, weights: Array, fitted: Array) -> Update:
    dimension, size = noise.shape
    # Moments under the fitted law are known, so only the difference from them is noisy.
    excess, radii = weights - fitted, dot(noise, noise)
    if size < 2 * dimension + 10 or not np.isfinite(excess).all():
        return Update(np.zeros(dimension), None, 0.0)
    shift = _shrunk(noise @ excess, 2 * excess**2 @ radii)
    change = (noise * excess) @ noise.T - np.outer(shift, shift)
    # One width for all directions is known long before the shape is.
    across = (np.eye(dimension) - np.outer(mode.direction, mode.direction)) / max(dimension - 1, 1)
    growth, doubt = change.trace(), 2 * excess**2 @ (radii - fitted @ radii) ** 2
    shape = _shrunk(change - growth * across, 1.5 * excess**2 @ radii**2)
    change = shape + _shrunk(growth, doubt) * across
    if not change.any():
        return Update(shift, None, float(shift @ shift))
    values, vectors = np.linalg.eigh(change)
    variances = (1 + values).clip(0.1, 4)
    gain = shift @ shift + np.square(np.log(variances)).sum() / 2
    return Update(shift, (vectors * variances) @ vectors.T, gain)


def _shrunk(estimate: Array, noise: Array | float) -> Array:
    """Apply James and Stein's rule, given the expected sum of squared errors."""
    signal = np.square(estimate).sum()
    return estimate * (1 - noise / signal if signal > noise + 1e-6 else 0.0)


def _moved(mode: Mode, step: Update, *, turn: bool) -> Mode:
    """Apply a step. A turn aims the line at the new centre, rather than moving it sideways."""
    root = mode.spread.root if mode.spread else None
    offset = mode.offset + (step.shift if root is None else root @ step.shift)
    direction, height = mode.direction, mode.height
    if turn and abs(height) > 0.1:
        direction, offset = unit(direction + offset / height), 0 * offset
    mode = replace(mode, direction=direction, offset=offset - direction * (direction @ offset))
    if step.covariance is None and (root is None or not turn):
        return mode
    inner = np.eye(direction.size) if step.covariance is None else step.covariance
    covariance = inner if root is None else root @ inner @ root
    along = covariance @ direction
    covariance = covariance - np.outer(along, direction) - np.outer(direction, along)
    covariance += (direction @ along + 1) * np.outer(direction, direction)
    values, vectors = np.linalg.eigh(covariance)
    widths = np.sqrt(values.clip(1e-10, WIDEST**2))
    spread = CrossSection(
        (vectors * widths) @ vectors.T,
        (vectors / widths) @ vectors.T,
        np.log(widths).sum(),
        widths[0],
    )
    return replace(mode, spread=spread)
