"""Weighted squares as a table, for quantiles, expectations, sums and samplers."""

from dataclasses import replace

import numpy as np

from raresum.engines.contour.contour import log_nearer
from raresum.engines.contour.spectrum import FAR_CENTRE
from raresum.engines.contour.squares import Squares
from raresum.numerics.arrays import LOG_RANGE, Array, distinct, log_difference, quiet_numpy
from raresum.tables.density import MAX_DEPTH, Density
from raresum.tables.fitting import NOTHING, first_edges, spanning, tabulate
from raresum.tables.flaws import NONE, Flaws
from raresum.tables.frame import Frame
from raresum.tables.survey import ACCURACY, Source

STRAIGHT = 40.0  # so far in z below the slightest part, the log-density is a straight line
DEVIATIONS = 2.0 ** np.arange(-1, 25)  # distances from the mean that reach the tables' depth
MAX_PANELS = 1000


@quiet_numpy
def rays(squares: Squares, unit: float) -> list[tuple[Density, Frame, float]]:
    """Return `unit` times the squares, as one or two rays from the one point that is not smooth.

    Each is a table, its frame, and the logarithm of its share of the law.
    """
    near = abs(squares.mean - squares.vertex) < FAR_CENTRE * np.sqrt(squares.variance)
    cut = squares.vertex if near else squares.mean
    moved, sides = replace(squares, constant=squares.constant - cut), []
    for sign in (-1, 1):
        if (found := _ray(moved.scaled(sign))) is not None:
            density, scale, log_mass = found
            frame = Frame(unit * cut + 0.0, sign * np.inf, sign * scale * unit)
            sides.append((density, frame, log_mass))
    return sides


def _ray(squares: Squares) -> tuple[Density, float, float] | None:
    """Return the table of ln(Q / scale) given that Q > 0, that scale, and ln P(Q > 0)."""
    (lower, upper), mean, deviation = squares.support, squares.mean, np.sqrt(squares.variance)
    if upper <= 0:
        return None
    log_mass = float(_log_tails(squares, np.zeros(1))[1, 0]) if lower < 0 else 0.0
    if log_mass < -MAX_DEPTH / 2:
        return None
    scale = mean if mean > deviation else deviation

    def read(z: Array) -> Array:
        x, found = scale * np.exp(z), np.zeros((3, z.size))
        inside = (x > lower) & (x < upper)
        found[:, inside] = log_nearer(squares, x[inside], density=True)
        found[0] = np.where(inside, found[0] + z + np.log(scale) - log_mass, -np.inf)
        return found

    sizes = np.concatenate([np.abs(squares.weights), np.sqrt(squares.spreads)])
    # A ray that starts far out in a tail, or in a large noncentrality, is steep from the start.
    least = sizes[sizes > 0].min() / (1 + np.abs(squares.shifts).sum() / sizes.max())
    first = max(np.log(least / scale) - STRAIGHT, -LOG_RANGE)
    x = np.concatenate([[mean], *(mean + sign * deviation * DEVIATIONS for sign in (-1, 1))])
    z = distinct(np.concatenate([np.arange(first, 0, 2.0), np.log(DEVIATIONS), np.log(x / scale)]))
    outline = first_edges(z, read(z)[0], MAX_DEPTH)
    assert outline is not None
    edges = spanning(outline, z[z < -STRAIGHT / 8][::4], z[z > outline[-2]][::3])
    panels = tabulate(lambda z: read(z)[0], edges, ACCURACY, MAX_PANELS)

    centres = (panels.edges[1:] + panels.edges[:-1]) / 2
    errors, flaws = np.minimum(read(centres)[1:].sum(axis=0), 1), NONE
    if (notable := errors > ACCURACY.notable).any():
        masses = panels.log_means + np.log(np.diff(panels.edges))
        tails = np.logaddexp.accumulate(masses), np.logaddexp.accumulate(masses[::-1])[::-1]
        flaws = Flaws.located(errors[notable], np.array(tails)[:, notable])
    origin = Source(np.zeros_like)  # only the tables that a `Shape` makes from this one need theirs
    return Density(panels, ACCURACY, origin, breaks=NOTHING, flaws=flaws), scale, log_mass


def _log_tails(squares: Squares, x: Array) -> Array:
    nearer = log_nearer(squares, x, density=False)[0]
    farther = log_difference(0.0, nearer)
    return np.where(x >= squares.mean, [farther, nearer], [nearer, farther])
