"""Many integrals at once, each to a relative tolerance, from their log-integrands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import EPSILON, LOWEST, Array, Indices, log_sum_by, quiet_numpy
from raresum.numerics.rules import FINE, Rule

LogIntegrand = Callable[[Indices, Array], Array]

MAX_HALVED = 200_000  # panels that halving may add, over all rows
HIDDEN = 0.02  # a steep integrand can peak between a panel's nodes by this share of its fall
INTEGRAND_NOISE = 1e-5  # the most that rounding can explain of a smooth integrand's residual


@dataclass(frozen=True)
class Integrals:
    """The integrals, one per row, and the panels, in no order, that make them up."""

    log_totals: Array
    row: Indices
    left: Array
    right: Array
    values: Array
    log_errors: Array


def between(edges: Array) -> tuple[Indices, Array, Array]:
    """Return the row and the ends of each nonempty panel, given a row of edges per integral."""
    edges = np.sort(edges, axis=1)
    row, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return row, edges[row, column], edges[row, column + 1]


@quiet_numpy
def integrate(
    log_integrand: LogIntegrand,
    edges: Array,
    tolerance: float,
    *,
    smooth: bool = True,
    rule: Rule = FINE,
) -> Integrals:
    """Integrate each row over its edges, halving panels until none has an error that counts.

    `log_integrand(row, points)` gets a column of points per panel. `smooth` promises that it
    has no jump between the edges, so that an error that halving leaves as it was is rounding.
    """
    rows = len(edges)
    row, left, right = between(edges)
    budget = MAX_HALVED + row.size
    before = np.full(row.size, np.inf)
    settled = np.full(rows, -np.inf)
    found: list[tuple[np.ndarray, ...]] = []
    while True:
        values = log_integrand(row, rule.points(left, right))
        top = np.maximum(values.max(axis=0), LOWEST)
        shifted = values - top
        scaled = np.exp(shifted)
        log_scale = top + np.log(right - left)
        log_masses = log_scale + np.log(rule.mean(scaled))
        residual = rule.residual(scaled)
        log_errors = log_scale + np.log(residual)
        totals = np.logaddexp(settled, log_sum_by(row, log_masses, rows))

        hidden = -HIDDEN * shifted.min(axis=0, initial=0, where=shifted > -1e15)
        rough = log_errors + hidden > totals[row] + np.log(tolerance)
        rough &= right - left > 8 * EPSILON * (np.abs(left) + 1e-3)
        if smooth:
            rough &= (residual > INTEGRAND_NOISE) | (residual < before / 4)
        budget -= 2 * int(np.count_nonzero(rough))
        if budget < 0 or not rough.any():
            if not found:
                return Integrals(totals, row, left, right, values, log_errors)
            found.append((row, left, right, values, log_errors))
            columns = (np.concatenate(column, axis=-1) for column in zip(*found, strict=True))
            return Integrals(totals, *columns)

        done = ~rough
        found.append((row[done], left[done], right[done], values[:, done], log_errors[done]))
        settled = np.logaddexp(settled, log_sum_by(row[done], log_masses[done], rows))
        row, left, right, before = row[rough], left[rough], right[rough], residual[rough]
        middle = (left + right) / 2
        row, before = np.concatenate([row, row]), np.concatenate([before, before])
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])


@quiet_numpy
def refine(log_integrand: LogIntegrand, integrals: Integrals, parts: int) -> Integrals:
    """Cut each panel into equal parts, for a broken line that follows the integrand closely."""
    if parts == 1:
        return integrals
    cuts = np.linspace(integrals.left, integrals.right, parts + 1)
    wide = cuts[1:] > cuts[:-1]
    row, left, right = np.tile(integrals.row, (parts, 1))[wide], cuts[:-1][wide], cuts[1:][wide]
    log_errors = np.tile(integrals.log_errors - np.log(parts), (parts, 1))[wide]
    values = log_integrand(row, FINE.points(left, right))
    return Integrals(integrals.log_totals, row, left, right, values, log_errors)
