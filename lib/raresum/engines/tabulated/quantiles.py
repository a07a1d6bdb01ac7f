"""The quantiles of a table."""

import numpy as np
from scipy.optimize import elementwise

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.table import Table

TINY = 1e-300
MAX_KNOTS = 100_000


@quiet_numpy
def quantiles(table: Table, log_odds: Array) -> Array:
    """Return the least x at which the table's log-odds reach each target."""
    if len(table.pieces) == 1 and not len(table.atoms) and len(table.pieces[0].shifts) == 1:
        frame, density = table.pieces[0].copies.take(0), table.pieces[0].density
        return frame.x(density.quantile(frame.sign * log_odds))

    def odds(x: Array, closed: bool = True) -> Array:
        return np.subtract(*table.log_tails(x, closed=closed)[0])

    # Bisect over the knots, between which the law is smooth and has no atom.
    knots = _knots(table)
    before, at = np.full(log_odds.size, -1), np.full(log_odds.size, knots.size - 1)
    while (wide := at - before > 1).any():
        middle = (before + at)[wide] // 2
        reached = odds(knots[middle]) >= log_odds[wide]
        at[wide], before[wide] = (
            np.where(reached, middle, at[wide]),
            np.where(reached, before[wide], middle),
        )
    result = knots[at]
    between = (before >= 0) & (odds(result, closed=False) > log_odds)
    if not between.any():
        return result

    left, right = knots[before[between]], result[between]
    # Knots that are orders of magnitude apart have one sign, and are searched by the logarithm.
    wide = (left * np.sign(right) > 0) & (np.abs(np.log(np.abs(right)) - np.log(np.abs(left))) > 1)

    def x(t: Array, left: Array, right: Array, wide: Array) -> Array:
        geometric = np.sign(left) * np.exp(
            (1 - t) * np.log(np.abs(left)) + t * np.log(np.abs(right))
        )
        return np.clip(np.where(wide, geometric, (1 - t) * left + t * right), left, right)

    def miss(t: Array, target: Array, *bracket: Array) -> Array:
        return np.arctan(odds(x(t, *bracket).ravel()).reshape(t.shape) - target)

    found = elementwise.find_root(
        miss,
        (0.0, 1.0),
        args=(log_odds[between], left, right, wide),
        tolerances={"xatol": 1e-16, "fatol": 1e-12},
    )
    result[between] = np.where(found.success, x(found.x, left, right, wide), right)
    return result


def _knots(table: Table) -> Array:
    knots = [table.atoms.values]
    for piece in table.pieces:
        copies, z = (
            piece.copies.take(np.s_[:, None]),
            np.append(piece.density.edges, [-np.inf, np.inf]),
        )
        points = copies.x(z).ravel()
        knots += [
            points[:: 1 + points.size // MAX_KNOTS],
            points[[0, -1, -2, z.size - 2, z.size - 1]],
            np.array([-TINY, 0, TINY]),
        ]
    points = np.unique(np.concatenate(knots))
    largest = np.finfo(float).max
    return np.unique(np.clip(points, -largest, largest))
