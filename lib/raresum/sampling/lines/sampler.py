"""Importance sampling on lines through the modes.

A sample picks a mode, then a line parallel to the mode's direction, then a point on that line.

- Across the lines it follows a fitted normal, mixed with three laws of heavier tails.
- Along a line it finds the crossing, and draws from the normal tail beyond it. For a payoff that
  is no event, it draws near the crossing. A Cauchy law is mixed into either.
- Smooth shares, which add up to 1 at every point, divide the payoff among the modes.

Each mode's proposal is positive everywhere, and the true payoff is weighted at the point drawn.
So a missed mode, a poor fit or a second crossing adds variance, and never bias.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from raresum.numerics.arrays import LOWEST, Array, Indices, log_add, log_sum, quiet_numpy
from raresum.sampling.base import Draws, PathSampler, Sampler, require_positive
from raresum.sampling.lines.doubts import unsure_quantiles
from raresum.sampling.lines.lines import TOLERANCE, Crossings, StandardSpace, dot, pick, unit

FITTED, ONE_WIDE, STUDENT, PLAIN = range(4)  # the laws across the lines
MIX = np.array([0.8, 0.1, 0.07, 0.03])  # their shares, until a pilot finds better
WIDE = 3.0  # how much ONE_WIDE spreads one score, so that any one term can be large
DEGREES = 3.0  # of the Student law
CAUCHY = 0.04  # its share along a line
WINDING_CAUCHY = 0.5  # the same, where a line may enter and leave the event many times
WINDING_PILOT = 8192  # such short visits are hit seldom
CONTRARY = 0.02  # a score that falls back faster than this along a line makes it wind
EVEN = 0.1  # the share of samples that is spread evenly over the modes
SHARPEST = 2.0  # the power of the shares. A greater one cuts the modes too hard to fit.
CELLS = 2**16  # scores in a chunk, so that its arrays stay in the cache
LOG_ROOT_TAU = float(np.log(2 * np.pi) / 2)
NOWHERE = -200.0  # a logarithm of a weight, below the value's, at which a payoff need not exist


def hazard(start: Array | float) -> Array:
    """Return the normal law's hazard rate, which is also its mean beyond `start`."""
    return np.exp(-np.square(start) / 2 - LOG_ROOT_TAU - special.log_ndtr(-start))


class CrossSection(NamedTuple):
    """A covariance across a line, as its symmetric root. Along the line it is 1."""

    root: Array
    inverse: Array
    log_determinant: float
    narrowest: float  # of its standard deviations


@dataclass(frozen=True)
class Mode:
    """One way for the payoff to arise, with the law from which it is sampled."""

    direction: Array
    goal: Array
    crossing: float  # of a typical line
    offset: Array  # of the mean line from the origin
    log_mass: float = 0.0
    slope: float = np.nan
    spread: CrossSection | None = None
    # A logistic law along the line, in place of the normal tail: it has this scale, and its centre
    # is at place + pull x (the line's crossing - the typical one).
    scale: float = np.nan
    place: float = np.nan
    pull: float = 1.0

    @property
    def height(self) -> float:
        """The mean place along the line."""
        return self.place if np.isfinite(self.scale) else float(hazard(self.crossing))

    @property
    def centre(self) -> Array:
        return self.height * self.direction + self.offset


class Sample(NamedTuple):
    """Points, one to a column, with all that a refit needs."""

    kinds: Indices
    noise: Array  # the line, in the units of its mode's fitted normal
    bases: Array  # the normals where the line is nearest to the origin
    crossings: Crossings
    places: Array
    values: Array
    pulls: Array | None  # each mode's share in the point
    log_weights: Array  # of the mode's share in the payoff, over the density within the mode
    signs: Array | None
    controls: Array  # densities over the proposal's, so each has mean 1


class LineSampler(PathSampler):
    pilot = 2048
    cauchy = CAUCHY
    tolerance = TOLERANCE  # of a crossing
    variance = np.inf  # relative, in the last pilot
    flaw: str | None = None  # what the search or the fit found to be wrong
    refit: Callable[[], Sampler] | None = None

    def __init__(self, space: StandardSpace, modes: Sequence[Mode], mix: Array = MIX) -> None:
        self.space, self.modes, self.mix = space, tuple(modes), mix
        joint = space.joint
        self.chunk = max(CELLS // joint.size // 2, 256)
        self.resolution = 1e-6 if joint.reach < np.inf else 1e-8

        def stack(field: str) -> Array:
            return np.stack([np.asarray(getattr(mode, field)) for mode in modes], axis=-1)

        self.directions, self.goals, self.offsets = map(stack, ("direction", "goal", "offset"))
        self.along = np.stack(list(map(stack, ("crossing", "slope", "scale", "place", "pull"))))
        self.headings, self.centres = joint.root @ self.directions, stack("centre")
        # Where one term steps up as another steps down, the sum is no monotone staircase.
        signs = joint.per_term(space.limit.signs[:, None]) * self.goals[1]
        is_contrary = (self.headings[: joint.size] * signs).min() < -CONTRARY
        if joint.has_atoms and (is_contrary or joint.mixers):
            self.cauchy, self.pilot = WINDING_CAUCHY, WINDING_PILOT
        self.log_value = float(log_sum(stack("log_mass")))
        self.log_shares = stack("log_mass") - self.log_value
        self.chances = (1 - EVEN) * np.exp(self.log_shares) + EVEN / len(modes)
        self.shaped = [(k, mode.spread) for k, mode in enumerate(modes) if mode.spread]
        self.log_determinants = np.zeros(len(modes))
        variances = 1 - self.headings**2
        for k, spread in self.shaped:
            self.log_determinants[k] = spread.log_determinant
            variances[:, k] += np.square(joint.root @ spread.root).sum(1) - 1
        # A narrow law falls off fast toward its neighbours, and its share must do so too.
        widths = [mode.spread.narrowest if mode.spread else 1.0 for mode in modes]
        self.sharpness = min(1 / float(np.exp(self.log_shares) @ widths), SHARPEST)
        # Of each score across the line. A score that only the line moves has none.
        self.precisions = np.where(variances > 1e-9, 1 / variances.clip(1e-9), 0.0)
        self.base_offsets = joint.root @ self.offsets
        self.coefficients = np.zeros(MIX.size)  # of the control variates

    def choose(self, size: int, rng: np.random.Generator) -> Indices:
        return np.arange(len(self.modes)).repeat(rng.multinomial(size, self.chances))

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Return the means of pairs of lines that mirror each other, in which skewness cancels."""
        which = self.choose(size, rng).repeat(2)
        sample = self.sample(which, rng, mirrored=True)
        log_weights = sample.log_weights - np.log(self.chances)[which]
        log_scale = max(log_weights.max(), self.log_value if self.coefficients.any() else LOWEST)
        weights = np.exp(log_weights - log_scale) * (1 if sample.signs is None else sample.signs)
        if self.coefficients.any():
            coefficients = self.coefficients * np.exp(self.log_value - log_scale)
            weights -= coefficients @ self.centred_controls(which, sample)
        means = (weights[::2] + weights[1::2]) / 2
        return Draws(np.log(abs(means)) + log_scale, np.sign(means), log_weights)

    @quiet_numpy
    def paths(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the terms, one sample to a row, and the logarithms of their weights."""
        which = self.choose(size, rng)
        sample, order = self.sample(which, rng), rng.permutation(size)
        require_positive(sample.signs)
        return sample.values.T[order], (sample.log_weights - np.log(self.chances)[which])[order]

    @quiet_numpy
    def outcomes(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        terms, log_weights = self.paths(size, rng)
        return self.space.limit.quantities(self.space.joint.total(terms.T))[0], log_weights

    def doubt(self, error: float) -> str | None:
        notable = self.centres[:, self.log_shares > np.log(error) - 2]
        return self.flaw or unsure_quantiles(self.space.joint, notable, error)

    def refitted(self) -> Sampler | None:
        return self.refit() if self.refit else None

    def centred_controls(self, which: Indices, sample: Sample) -> Array:
        """Return variates of mean 0, which take back the variance that the heavy tails cost."""
        return sample.controls * (np.exp(self.log_shares) / self.chances)[which] - 1

    @quiet_numpy
    def sample(self, which: Indices, rng: np.random.Generator, *, mirrored: bool = False) -> Sample:
        """Draw a point from each of these modes, which must be in order."""
        space, root = self.space, self.space.joint.root
        kinds, noise = self._noise(which, rng, mirrored)
        across = self.shape(noise, which) + pick(self.offsets, which)
        bases, headings = root @ across, pick(self.headings, which)
        log_across, controls = self._log_across(which, noise, across, bases)

        typical, slopes = (row[which] for row in self.along[:2])
        guess = Crossings(typical, slopes)
        goals = pick(self.goals, which)
        crossings = space.cross(bases, headings, goals, guess, tolerance=self.tolerance)
        places, log_along, main = self._along(which, crossings.places, rng)
        log_weights = log_across + log_along
        pulls = None
        if len(self.modes) > 1:
            log_pulls = self.centres.T @ (across + places * self.directions[:, which])
            log_pulls += (self.log_shares - dot(self.centres, self.centres) / 2)[:, None]
            log_pulls -= log_pulls.max(0)
            log_pulls *= self.sharpness
            pulls = np.exp(log_pulls)
            pulls /= (total := pulls.sum(0))
            log_weights += log_pulls[which, np.arange(which.size)] - np.log(total)

        values = space.joint.values(bases + places * headings)
        sums = space.joint.total(values)
        log_abs, signs = space.limit.log_abs(sums)
        if (undefined := np.isnan(log_abs)).any():
            if (matters := undefined & (log_weights > NOWHERE)).any():
                raise ValueError(f"payoff returned NaN at the sum {sums.T[matters][0].squeeze()}")
            log_abs[undefined], signs = -np.inf, None if signs is None else np.nan_to_num(signs)
        log_weights += log_abs
        return Sample(
            kinds,
            noise,
            bases,
            crossings,
            places,
            values,
            pulls,
            log_weights,
            signs,
            controls * main,
        )

    def _noise(
        self, which: Indices, rng: np.random.Generator, mirrored: bool
    ) -> tuple[Indices, Array]:
        kinds, noise = self._symmetric_noise(which[::2] if mirrored else which, rng)
        if mirrored:
            kinds, noise = kinds.repeat(2), noise.repeat(2, axis=1)
            noise[:, 1::2] *= -1
        chosen = np.flatnonzero(kinds == PLAIN)
        plain = noise[:, chosen] - self.offsets[:, which[chosen]]
        noise[:, chosen] = self.shape(plain, which[chosen], inverse=True)
        return kinds, noise

    def _symmetric_noise(self, which: Indices, rng: np.random.Generator) -> tuple[Indices, Array]:
        root, directions = self.space.joint.root, pick(self.directions, which)
        kinds = np.searchsorted(self.mix.cumsum()[:-1], rng.random(which.size))
        noise = rng.standard_normal((root.shape[1], which.size))
        noise -= directions * dot(directions, noise)

        chosen = np.flatnonzero(kinds == ONE_WIDE)
        rows, modes = rng.integers(len(root), size=chosen.size), which[chosen]
        axes = root[rows].T - self.directions[:, modes] * self.headings[rows, modes]
        axes = unit(self.shape(axes, modes)) * (self.precisions[rows, modes] > 0)
        noise[:, chosen] += (WIDE - 1) * axes * dot(axes, noise[:, chosen])

        chosen = np.flatnonzero(kinds == STUDENT)
        noise[:, chosen] *= np.sqrt(DEGREES / rng.chisquare(DEGREES, chosen.size))
        return kinds, noise

    def shape(self, noise: Array, which: Indices, *, inverse: bool = False) -> Array:
        shaped, edges = noise.copy(), np.searchsorted(which, np.arange(len(self.modes) + 1))
        for k, spread in self.shaped:
            own = slice(edges[k], edges[k + 1])
            shaped[:, own] = (spread.inverse if inverse else spread.root) @ noise[:, own]
        return shaped

    def _log_across(
        self, which: Indices, noise: Array, across: Array, bases: Array
    ) -> tuple[Array, Array]:
        """Return the logarithm of a line's weight, and each law over their mixture."""
        size, dimension = len(bases), len(noise) - 1
        radii, log_determinants = dot(noise, noise), pick(self.log_determinants, which)
        squares = np.square(bases - pick(self.base_offsets, which))
        squares *= pick(self.precisions, which) * ((1 - WIDE**-2) / 2)
        top = squares.max(0)
        squares -= top
        fixed = (self.precisions == 0).sum(0)[which] * (WIDE - 1) * np.exp(-top)

        logs = np.empty((MIX.size, which.size))
        logs[FITTED] = -radii / 2 - log_determinants
        logs[ONE_WIDE] = np.log((np.exp(squares, out=squares).sum(0) + fixed) / (WIDE * size))
        logs[ONE_WIDE] += logs[FITTED] + top
        logs[STUDENT] = (
            special.gammaln((DEGREES + dimension) / 2)
            - special.gammaln(DEGREES / 2)
            - dimension / 2 * np.log(DEGREES / 2)
            - log_determinants
        ) - (DEGREES + dimension) / 2 * np.log1p(radii / DEGREES)
        logs[PLAIN] = -dot(across, across) / 2
        logs -= logs.max(0)
        densities = np.exp(logs)
        mixture = self.mix @ densities
        return logs[PLAIN] - np.log(mixture), densities / mixture

    def _along(
        self, which: Indices, crossings: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return places, the logarithms of their weights, and the main law over the mixture."""
        typical, _, scales, centres, pulls = self.along[:, which]
        starts = np.where(crossings < np.inf, crossings, typical)
        log_tails = special.log_ndtr(-starts)
        places = -special.ndtri_exp(log_tails - rng.standard_exponential(which.size))
        np.maximum(places, starts, out=places)
        is_logistic = np.isfinite(scales)
        if some := is_logistic.any():
            anchors = np.where(is_logistic, centres, typical)
            centres = centres + pulls * np.nan_to_num(starts - typical, neginf=0)
            places = np.where(is_logistic, centres + scales * rng.logistic(size=which.size), places)
        else:
            anchors = typical
        strays = np.flatnonzero(rng.random(which.size) < self.cauchy)
        places[strays] = anchors[strays] + rng.standard_cauchy(strays.size)

        log_normal = -(places**2) / 2 - LOG_ROOT_TAU
        log_main = np.where(places >= starts, log_normal - log_tails, -np.inf)
        if some:
            gaps = abs(places - centres) / scales
            logistic = -gaps - 2 * np.log1p(np.exp(-gaps)) - np.log(scales)
            log_main = np.where(is_logistic, logistic, log_main)
        log_cauchy = np.log(self.cauchy / np.pi / (1 + (places - anchors) ** 2))
        log_mixture = log_add(np.log1p(-self.cauchy) + log_main, log_cauchy)
        return places, log_normal - log_mixture, np.exp(log_main - log_mixture)
