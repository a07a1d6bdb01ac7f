"""Many integrals at once, each to a relative tolerance, from their log-integrands."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import EPSILON, LOWEST, Array, Indices, log_sum_by, quiet_numpy
from raresum.numerics.rules import FINE, Rule

LogIntegrand = Callable[[Indices, Array], Array]

MAX_HALVED = 200_000  # panels that halving may add, over all rows
HALVED_PER_SPAN = 50  # or so many for each that it starts from, if their values are not kept
HIDDEN = 0.02  # a steep integrand can peak between a panel's nodes by this share of its fall
INTEGRAND_NOISE = 1e-5  # the most that rounding can explain of a smooth integrand's residual
ABSENT = -1e15  # so far below a panel's top, the integrand has ended rather than fallen
CACHED_PANELS = 1200  # the values of so many stay in a processor's cache
SHORT_BUFFER = 256  # NumPy copies shorter rows than its buffer to broadcast them, at half the speed


@dataclass(frozen=True)
class Integrals:
    """The integrals, one per row, and the panels, in no order, that make them up."""

    log_totals: Array
    row: Indices
    left: Array
    right: Array
    values: Array
    log_errors: Array


class Spans(NamedTuple):
    """The panels that integrals start from, each with the row of its integral."""

    rows: int
    row: Indices
    left: Array
    right: Array

    @classmethod
    def between(cls, edges: Array) -> "Spans":
        """Return the nonempty panels, given a row of edges for each integral."""
        edges = np.sort(edges, axis=1)
        row, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
        return cls(len(edges), row, edges[row, column], edges[row, column + 1])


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
    spans = Spans.between(edges)
    return integrate_spans(
        lambda span, y: log_integrand(spans.row[span], y),
        spans,
        tolerance,
        smooth=smooth,
        rule=rule,
    )


@quiet_numpy
def integrate_spans(
    log_integrand: LogIntegrand,
    spans: Spans,
    tolerance: float,
    *,
    smooth: bool = True,
    rule: Rule = FINE,
    totals_only: bool = False,
) -> Integrals:
    """Like `integrate`, but the integrand is told the span that each panel lies in.

    With `totals_only`, the result lists no panels, and the integrand's arrays are overwritten.
    """
    np.setbufsize(SHORT_BUFFER)  # until `quiet_numpy` ends
    rows, row, left, right = spans
    span = np.arange(row.size)
    budget = max(MAX_HALVED + row.size, totals_only * HALVED_PER_SPAN * row.size)
    before: Array | float = np.inf
    settled: Array | None = None
    found: list[tuple[np.ndarray, ...]] = []
    while True:
        values, (top, bottom, mean, residual) = _read(
            log_integrand, span, left, right, rule, totals_only
        )
        log_scale = top + np.log(right - left)
        log_masses, log_errors = log_scale + np.log(mean), log_scale + np.log(residual)
        totals = log_sum_by(row, log_masses, rows)
        if settled is not None:
            totals = np.logaddexp(settled, totals)

        unsettled = log_errors - HIDDEN * bottom > (totals + math.log(tolerance))[row]
        if unsettled.any():
            unsettled &= right - left > 8 * EPSILON * (np.abs(left) + 1e-3)
            if smooth:
                unsettled &= (residual > INTEGRAND_NOISE) | (residual < before / 4)
        halved = np.flatnonzero(unsettled)
        budget -= 2 * halved.size
        is_last = budget < 0 or not halved.size
        if not totals_only:
            panels = row, left, right, values, log_errors
            done = ~unsettled
            found.append(panels if is_last else tuple(own.compress(done, -1) for own in panels))
        if is_last:
            return Integrals(totals, *_joined(found, rule))

        log_masses[halved] = -np.inf
        newly = log_sum_by(row, log_masses, rows)
        settled = newly if settled is None else np.logaddexp(settled, newly)
        both = np.concatenate([halved, halved])
        span, row, before = span[both], row[both], residual[both]
        left, right = left[both], right[both]
        left[halved.size :] = right[: halved.size] = (left + right)[: halved.size] / 2


def _joined(found: list[tuple[np.ndarray, ...]], rule: Rule) -> Sequence[np.ndarray]:
    if not found:
        return np.empty(0, np.intp), *np.empty((2, 0)), np.empty((rule.nodes.size, 0)), np.empty(0)
    if len(found) == 1:
        return found[0]
    return [np.concatenate(column, axis=-1) for column in zip(*found, strict=True)]


def _read(
    log_integrand: LogIntegrand, span: Indices, left: Array, right: Array, rule: Rule, brief: bool
) -> tuple[Array, Array]:
    """Return the values, unless `brief`, and four numbers for each panel.

    They are its highest value and, relative to that, its lowest, its mean and its residual.
    """
    values = np.empty((rule.nodes.size, 0 if brief else span.size))
    summary = np.empty((4, span.size))
    width = math.ceil(span.size / (1 + span.size // CACHED_PANELS))
    for start in range(0, span.size, max(width, 1)):
        slab = slice(start, start + width)
        own = log_integrand(span[slab], rule.points(left[slab], right[slab]))
        if not brief:
            values[:, slab] = own
        top, bottom = summary[:2, slab]
        np.maximum(own.max(axis=0), LOWEST, out=top)
        own = np.subtract(own, top, out=own if brief else None)
        if not own.min(axis=0, out=bottom).min() > ABSENT:
            own.min(axis=0, initial=0, where=own > ABSENT, out=bottom)
        summary[2:, slab] = rule.mean_and_residual(np.exp(own, out=own))
    return values, summary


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
