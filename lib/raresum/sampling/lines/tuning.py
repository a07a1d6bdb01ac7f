"""The last settings of a fitted sampler: its mixture, its control variates, its least error."""

import numpy as np
from scipy import special

from raresum.sampling.lines.doubts import ROUNDING_DECIDES, rounding_decides
from raresum.sampling.lines.lines import Crossings, dot
from raresum.sampling.lines.sampler import MIX, LineSampler

LEAST_MIX = np.array([0.2, 0.05, 0.03, 0.02])
BLIND_SAMPLES = 2**16  # the most to draw if neither the search nor the fit met the payoff
NEARLY_EXACT = 5e-3  # below this relative variance, unseen outcomes could decide the error
SCOUTS, FAR = 512, 3.0  # lines that look for them, and how much wider they spread
FINEST = 1e-9  # the tolerance of a crossing where the usual one would be the largest error


def tune(sampler: LineSampler, size: int, rng: np.random.Generator) -> float:
    """Set the mixture's shares and the control variates. Return the relative variance."""
    which = sampler.choose(size, rng)
    pilot = sampler.sample(which, rng)
    weights = np.exp(pilot.log_weights - sampler.log_value) / sampler.chances[which]
    sampler.patience = BLIND_SAMPLES if pilot.log_weights.max() == -np.inf else np.inf
    normals = pilot.bases + pilot.places * sampler.headings[:, which]
    if rounding_decides(sampler.space.limit, normals[:, ::4], weights[::4]):
        sampler.flaw = ROUNDING_DECIDES
    if not 0.2 < weights.mean() < 5:  # the pilots disagree, so none is a guide
        return np.inf
    old, mix = sampler.mix, sampler.mix
    for _ in range(8):  # toward the least second moment
        gains = pilot.controls @ np.square(weights / (mix @ pilot.controls + 1e-9)).clip(0, 1e4)
        mix = np.maximum(mix * gains / (mix @ gains), LEAST_MIX)
        mix /= mix.sum()
    sampler.mix = (old + mix) / 2

    # The same points, as the new mixture would have weighted them.
    ratios = (sampler.mix @ pilot.controls + 1e-9) / (old @ pilot.controls + 1e-9)
    weights *= (1 if pilot.signs is None else pilot.signs) / ratios
    controls = sampler.centred_controls(which, pilot._replace(controls=pilot.controls / ratios))
    controls -= (controls @ ratios / ratios.sum())[:, None]
    products = (controls * ratios) @ controls.T + 0.3 * np.eye(MIX.size)
    sampler.coefficients = np.linalg.solve(products, (controls * ratios) @ weights.clip(-10, 10))
    residuals = weights - sampler.coefficients @ controls
    mean = np.average(residuals, weights=ratios)
    return float(np.average(np.square(residuals / mean - 1), weights=ratios))


def lower_floor(sampler: LineSampler, rng: np.random.Generator) -> None:
    """Let a nearly exact sampler claim a small error, if far lines show that it may."""
    if sampler.variance < NEARLY_EXACT and (surprise := _surprise(sampler, rng)) < 1:
        sampler.unseen, sampler.tolerance = surprise * sampler.unseen, FINEST


def _surprise(sampler: LineSampler, rng: np.random.Generator) -> float:
    """Return the most by which the weight of a far line differs from a typical one, relatively.

    If the boundary is all but flat out there, then an outcome too rare to be drawn changes little.
    """
    space, which = sampler.space, np.arange(len(sampler.modes)).repeat(SCOUTS)
    if space.joint.has_atoms or np.isfinite(sampler.along[2]).any() or len(sampler.modes) > 2:
        return np.inf
    directions, (typical, slopes) = sampler.directions[:, which], sampler.along[:2, which]
    noise = FAR * rng.standard_normal(directions.shape)
    noise -= directions * dot(directions, noise)
    across = sampler.shape(noise, which) + sampler.offsets[:, which]
    bases, headings = space.joint.root @ across, sampler.headings[:, which]
    guess = Crossings(typical, slopes)
    places = space.cross(bases, headings, sampler.goals[:, which], guess, tolerance=FINEST).places
    log_weights = special.log_ndtr(-places) + (dot(noise, noise) - dot(across, across)) / 2
    return float(np.expm1(np.ptp(log_weights.reshape(-1, SCOUTS), axis=1).max()))
