"""Find where a function jumps or turns sharply, from its values at many probes.

A quadrature sees nothing of a window that falls between its nodes. Given the window's ends as
edges, it is exact.
"""

from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import EPSILON, Array, Curve, log_sum, quiet_numpy

NOISE = 1e-13  # of the function's size: a smaller irregularity is rounding
NEGLIGIBLE = np.log(1e-12)  # a feature with this share of the integral needs no edge
ZOOM, ZOOMS = np.linspace(0, 1, 9)[:, None], 16  # which together exhaust a float's digits
PERSISTS = 0.25  # a jump keeps more than this of its size under a zoom, and a bend does not
NODE_GAP = 20  # probes that may lie between the nodes of a quadrature
SAFETY = 3.0


class Features(NamedTuple):
    """Edges for a quadrature, and the logarithms of how much of the integral is still in doubt.

    Some features may be unseen, and a jump's place is known only to the spacing of floats.
    """

    edges: Array
    log_unseen: float = -np.inf
    log_rounded: float = -np.inf


@quiet_numpy
def find_features(
    function: Curve, x: Array, log_weight: Curve, known: Array, most: int
) -> Features:
    """Search between probes x, which rise, for up to `most` features that are not `known`.

    The function is to be integrated against exp(`log_weight`), which need only be about right.
    """
    values = function(x)
    widths, steps = np.diff(x), np.diff(values)
    slopes = np.pad(steps / widths, 2, mode="edge") if steps.size else np.zeros(4)
    before, after = slopes[:-4], slopes[4:]
    usual = np.clip(slopes[2:-2], np.minimum(before, after), np.maximum(before, after))
    excess = np.abs(steps - usual * widths)
    odd = np.isfinite(excess) & (excess > NOISE * np.abs(values[1:]))
    index = np.setdiff1d(odd.nonzero()[0], x.searchsorted(known) - 1)
    if not index.size:
        return Features(x[:0])

    log_masses = log_weight(x[1:]) + np.log(widths)
    logs = log_masses + np.log(np.abs(values[1:]))
    log_sizes = log_masses[index] + np.log(excess[index])
    order = np.argsort(-log_sizes)
    order = order[log_sizes[order] > log_sum(np.where(logs < np.inf, logs, -np.inf)) + NEGLIGIBLE]
    edges, rises = _closed_in(function, x[index[order]], x[index[order] + 1], excess[index[order]])
    left_out = log_sizes[order[most:][rises[most:] != 0]] + np.log(NODE_GAP)

    # A window that is narrower than the probes' spacing was hit by luck, and stands for others.
    place = np.argsort(edges)
    gaps, spacing = np.diff(edges[place]), widths[index[order[place[1:]]]]
    narrow = (rises[place[1:]] * rises[place[:-1]] < 0) & (gaps < spacing)
    narrow &= gaps > 8 * EPSILON * np.abs(edges[place[1:]])  # a single point has no weight
    missed = np.minimum(log_sizes[order[place[1:]]], log_sizes[order[place[:-1]]])[narrow]
    unseen = np.concatenate([left_out, missed + np.log(SAFETY), [-np.inf]])
    rounded = log_sizes[order] + np.log(np.abs(rises * np.spacing(edges)) / widths[index[order]])
    return Features(edges[:most], float(log_sum(unseen)), float(np.logaddexp.reduce(rounded)))


def _closed_in(function: Curve, left: Array, right: Array, sizes: Array) -> tuple[Array, Array]:
    """Zoom in on each interval's oddest part. Return where, and the way it leaps: 0 if not."""
    rises, open_ = np.zeros(left.size), np.arange(left.size)
    for _ in range(ZOOMS):
        if not open_.size:
            break
        grid = left[open_] + ZOOM * (right - left)[open_]
        steps = np.diff(function(grid.ravel()).reshape(grid.shape), axis=0)
        excess = np.nan_to_num(steps - np.median(steps, axis=0))
        row, column = np.abs(excess).argmax(axis=0), np.arange(open_.size)
        found = excess[row, column]
        left[open_], right[open_] = grid[row, column], grid[row + 1, column]
        persists = np.abs(found) > PERSISTS * sizes[open_]
        open_ = open_[persists]
        rises[open_], sizes[open_] = np.sign(found[persists]), np.abs(found[persists])
    return right, rises
