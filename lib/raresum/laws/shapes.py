"""Densities in a frame's z. Laws that differ by a shift and a scale share one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from raresum.numerics.arrays import EPSILON, Array, Curve, quiet_numpy, subdivide
from raresum.numerics.inverse import Inverse
from raresum.numerics.piecewise import Piecewise, end_slopes, fit
from raresum.numerics.rules import COARSE, FINE
from raresum.tables.density import Density
from raresum.tables.fitting import DROPS, NOTHING, Accuracy, Outline, spanning, tabulate
from raresum.tables.survey import ACCURACY, Source

ODDS_TOLERANCE = 3e-11  # of the interpolants that make tails and quantiles fast
EXTRA_PANELS = 2000
PAST_JUMP = 1e-10  # in z: far enough not to be taken for the jump itself
STEPS_PER_PANEL = 32  # of the envelope for rejection, which then keeps nine draws in ten
HEADROOM = 0.01  # nats by which a density may rise between the nodes on such a step
SPARE_DEPTH = 40.0  # a lognormal's table goes so much deeper than asked, which costs nothing


class BaseShape(ABC):
    """`density` is its finest and deepest table, from which tails and draws come."""

    density: Density

    @abstractmethod
    def tabulated(self, accuracy: Accuracy) -> Density:
        """Return a table that is no finer or deeper, and so no dearer to use, than asked."""

    @cached_property
    def log_odds(self) -> Piecewise:
        density = self.density
        return _interpolate(density.log_odds, spanning(density.outline.points, density.edges))

    def quantile(self, log_odds: Array) -> Array:
        """Invert `log_odds`, with the straight lines that continue it past its ends."""
        inverse, (first, last) = self._inverse, self.log_odds.slopes
        past = log_odds - np.clip(log_odds, inverse.knots[0], inverse.knots[-1])
        return inverse(log_odds) + np.where(past == 0, 0, past / np.where(past < 0, first, last))

    @cached_property
    def _inverse(self) -> Inverse:
        def read(z: Array) -> tuple[Array, Array]:
            odds = self.log_odds(z)
            return odds, ODDS_TOLERANCE / 10 * (1 + np.abs(odds))

        return Inverse.fitted(read, self.log_odds.edges)

    @cached_property
    @quiet_numpy
    def _envelope(self) -> tuple[Array, Array, Array, Array]:
        """Steps above the density: their starts, widths, log-heights and shares of their area."""
        edges = subdivide(self.density.edges, STEPS_PER_PANEL)
        starts, widths = edges[:-1], np.diff(edges)
        tops = self.density.curve.by_column(COARSE.points(starts, edges[1:])).max(axis=0) + HEADROOM
        areas = widths * np.exp(tops)
        kept = areas > EPSILON**2
        return starts[kept], widths[kept], tops[kept], areas[kept] / areas[kept].sum()

    @quiet_numpy
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw z, in no random order, by rejection. That needs no quantiles, which are dear."""
        starts, widths, tops, shares = self._envelope
        found = [NOTHING]
        while size:
            counts = rng.multinomial(size, shares)
            z = starts.repeat(counts) + widths.repeat(counts) * rng.random(size)
            found.append(
                z[tops.repeat(counts) - self.density.curve(z) < rng.exponential(size=size)]
            )
            size -= found[-1].size
        return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class Shape(BaseShape):
    """A density that was surveyed."""

    density: Density
    source: Source

    @quiet_numpy
    def tabulated(self, accuracy: Accuracy) -> Density:
        full = self.density
        z = FINE.points(full.edges[:-1], full.edges[1:]).T.ravel()
        values = full.curve(z)
        outline = Outline.of(z, values, accuracy.depth)
        # A table that ends at a jump needs a panel beyond it, to show that nothing follows.
        above = np.flatnonzero(values > -accuracy.depth)[[0, -1]]
        beyond = np.clip(above + np.array([-1, 1]), 0, z.size - 1)
        cliffs = (z[beyond] + np.array([-PAST_JUMP, PAST_JUMP]) * (1 + np.abs(z[beyond])))[
            values[above] - values[beyond] > 1e3 * np.abs(z[above] - z[beyond])
        ]
        modes = full.modes if full.modes.size > 1 else NOTHING
        edges = spanning(np.append(outline.points, cliffs), full.breaks, modes)
        witnesses = (full.edges[1:] + full.edges[:-1]) / 2
        panels = tabulate(full.curve, edges, accuracy, full.edges.size + EXTRA_PANELS, witnesses)
        return Density(panels, accuracy, self.source, breaks=full.breaks, flaws=full.flaws)


@dataclass(frozen=True)
class Gaussian(BaseShape):
    """The shape of a lognormal law, which needs no survey."""

    sigma: float

    @cached_property
    def density(self) -> Density:  # type: ignore[override]
        return self.tabulated(ACCURACY)

    def tabulated(self, accuracy: Accuracy) -> Density:
        return _standard_normal(accuracy).stretched(self.sigma, Source(self.log_density))

    def log_density(self, z: Array) -> Array:
        return -0.5 * (z / self.sigma) ** 2 - np.log(self.sigma * np.sqrt(2 * np.pi))


@lru_cache(maxsize=32)
def _standard_normal(accuracy: Accuracy) -> Density:
    reach = np.sqrt(2 * np.append(accuracy.depth + SPARE_DEPTH, DROPS[0]))
    edges, log_density = np.concatenate([-reach, [0], reach[::-1]]), Gaussian(1.0).log_density
    panels = tabulate(log_density, edges, accuracy, edges.size)
    return Density(panels, accuracy, Source(log_density), breaks=NOTHING)


def _interpolate(function: Curve, edges: Array) -> Piecewise:
    panels = fit(function, edges, FINE, lambda _: ODDS_TOLERANCE, 2 * edges.size + EXTRA_PANELS)
    return Piecewise(panels, end_slopes(panels))
