"""The density of a sum of two parts that lie on rays, for many such sums at once.

This is the convolution that most sums are made of. As in `convolution`, the first part takes the
share expit(y) of the sum. A table is small, so the sums on one level of a tree share their arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from raresum.numerics.arrays import EPSILON, Array, Indices, distinct, log_shares, quiet_numpy
from raresum.numerics.piecewise import CENTRE, LEVEL, LIMIT, SCALE, horner
from raresum.numerics.quadrature import Integrals, Spans, integrate_spans
from raresum.numerics.rules import AVERAGED, COARSE, FINE, Rule
from raresum.numerics.tasks import Task, together
from raresum.numerics.ties import plus
from raresum.tables.convolution import FIXED_EDGES, MAX_FEATURES, Pair, corners, typical_gap
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING, Accuracy, Outline, spanning
from raresum.tables.frame import Frame
from raresum.tables.table import Piece

ENOUGH_REACH = 0.75  # of the way from the peak to the sum of the parts' ends: still past the depth
GENTLE = 3.0  # the most nats by which a heavy tail falls across the other part's bulk
PLACES = np.arange(6.0)  # the numbers of a sum's landmarks, which are its first edges
FINEST_CUT = 16  # a finer cut between two landmarks is a table's own affair
BOTH = np.array([[0], [1]])  # the lesser part and the greater
DRAWING_EDGES = np.append(FIXED_EDGES, [-1.5, 1.5])  # which halving would add for a sampler
COARSE_CUTS = {3.5, 4.5}  # few nodes seldom span a stretch of the right flank
EASY = 1e-4  # two panels whose residuals are this share of the tolerance might have been one
BATCH_EDGES = 30_000  # edges of integrals that are laid out at once, to stay in the cache
LARGE_BLOCK = 2**21  # floats, which are never touched
LOOSEST = 3e-3  # with a larger residual, an integrand is too little resolved to tell its error
NEGLIGIBLE = 1e-5  # a panel that cannot hold this share of an integral's tolerance is left out
FEW_SPANS = 1500  # to look for such panels among fewer costs more than it saves
SLIVER = 1e-6  # rounding can put a point well outside a piece that is narrower than this
SLACK = 10.0  # nats by which the highest ceiling of an integral's panels may overstate it


class RaySum(Pair):
    """The sum of two pieces on rays that point the same way. Their shifts are left out."""

    @quiet_numpy
    def __init__(self, first: Piece, second: Piece) -> None:
        super().__init__(first.density, second.density)
        a, b = first.frame, second.frame
        self.twins = first.density is second.density and a.unit == b.unit
        unit = typical_gap(first) + typical_gap(second)  # z has the most digits near 0
        self.frame = Frame(float(plus(a.start, b.start)), a.end, unit)
        self.log_units = np.log([a.unit / unit, b.unit / unit])
        self._breaks = NOTHING
        if first.density.breaks.size or second.density.breaks.size:
            self._breaks = self._worn(self._combine(*map(corners, self.parts)))
        self._landmarks = self._outline()
        self.edges = spanning(self._landmarks, self._breaks, self._modes())

    def _outline(self) -> Array:
        """Return the sum's first edges. The rising flank is the plainer one, with no shoulder.

        The right end is drawn in if a part's table turns into its straight line near it. Under a
        heavy tail the sum inherits that seam, and panels would crowd there for nothing.
        """
        a, b = self.parts
        *points, one, other, past_one, past_other = self._add(
            np.array([*a.outline, a.edges[-1], a.outline.peak, a.edges[-1], a.outline.right_foot]),
            np.array([*b.outline, b.outline.peak, b.edges[-1], b.outline.right_foot, b.edges[-1]]),
        ).tolist()
        own = Outline(*points)
        *reaches, whole = np.expm1([end - own.peak for end in (one, other, own.right_end)])
        seams = [
            s
            for part, s, past, reach in zip(
                self.parts, (one, other), (past_one, past_other), reaches, strict=True
            )
            # If the tail ends abruptly, the other part carries the sum well past the seam.
            if reach > ENOUGH_REACH * whole
            and part.modes.size == 1
            and -part.curve.slopes[1] * max(past - s, EPSILON) < GENTLE
        ]
        return np.array(sorted([*own[:2], *own[3:-1], min([own.right_end, *seams])]))

    def _add(self, z_a: Array, z_b: Array) -> Array:
        return np.logaddexp(z_a + self.log_units[0], z_b + self.log_units[1])

    def _combine(self, z_a: Array, z_b: Array) -> Array:
        z_a, z_b = (z[:: 1 + z.size // MAX_FEATURES] for z in (z_a, z_b))
        return distinct(self._add(z_a[:, None], z_b[None, :]).ravel())

    def split(self, z: Array, y: Array) -> tuple[Array, Array, float]:
        p, q = log_shares(y)
        return p + (z - self.log_units[0]), q + (z - self.log_units[1]), 0.0

    @cached_property
    def stack(self) -> _Stack:
        """Its own parts alone."""
        return _Stack([self])

    @quiet_numpy
    def integrals(self, z: Array, tolerance: float, *, totals_only: bool = False) -> Integrals:
        layout = _Layout(self.stack, np.zeros(z.size, np.intp), z, for_totals=False)
        return layout.integrals(None, tolerance, FINE, totals_only)

    def tabulating(self, accuracy: Accuracy) -> Task[Density]:
        """Start from the panels that the parts came to need, since a sum resembles its parts."""
        edges, flaws = self.edges, self.parts[1].flaws
        known = [own.origin.cuts(own) for own in self.parts if isinstance(own.origin, RaySum)]
        cuts = set.intersection(*known) if known else set()
        if accuracy.rule is COARSE:
            cuts |= COARSE_CUTS
        if cuts:
            edges = spanning(edges, np.interp(list(cuts), PLACES, self._landmarks))
        return self._tabulating(edges, self._breaks, accuracy, flaws, normalised=True)

    def cuts(self, density: Density) -> set[float]:
        """Return the edges that halving gave our table, as places between the landmarks.

        Those between two panels that both fit with ease are left out.
        """
        places = (np.interp(density.edges, self._landmarks, PLACES) * FINEST_CUT).tolist()
        easy = EASY * density.accuracy.tolerance
        residuals = pairwise([math.inf, *density.residuals.tolist(), math.inf])
        return {
            round(place) / FINEST_CUT
            for place, beside in zip(places, residuals, strict=True)
            if abs(place - round(place)) < 1e-6 and round(place) % FINEST_CUT and max(beside) > easy
        }


def tabulate_sums(sums: Sequence[RaySum], accuracy: Accuracy) -> list[Density]:
    """Return the tables of sums with one `rule`."""
    stack, rule = _Stack(sums) if sums[1:] else sums[0].stack, sums[0].rule(totals_only=True)
    if sums[1:]:  # until it has freed a large block, glibc maps a batch's arrays anew each time
        np.empty(LARGE_BLOCK)
    tolerance = accuracy.in_integrals
    if rule is FINE:  # whose errors average out, also where the table itself has fewer nodes
        tolerance = max(tolerance, min(accuracy.tolerance / AVERAGED, LOOSEST))
    height = max(BATCH_EDGES // (stack.edges[0].size + FIXED_EDGES.size), 1)

    def log_density(number: Indices, z: Array) -> Array:
        slabs = (slice(start, start + height) for start in range(0, z.size, height))
        layouts = (_Layout(stack, number[slab], z[slab], for_totals=True) for slab in slabs)
        totals = np.concatenate([own.log_totals(tolerance, rule) for own in layouts])
        return totals + math.log(2) * stack.twins[number]

    return together([own.tabulating(accuracy) for own in sums], log_density)


class _Stack:
    """The tables of the parts, side by side. Each array but `pieces` has a row for each sum."""

    def __init__(self, sums: Sequence[RaySum]) -> None:
        curves = [part.curve for own in sums for part in own.parts]
        width = max(curve.edges.size for curve in curves)
        edges = np.full((len(curves), width), np.inf)
        pieces = np.zeros((max(len(curve.pieces) for curve in curves), len(curves), width + 1))
        for index, curve in enumerate(curves):
            edges[index, : curve.edges.size] = curve.edges
            pieces[: len(curve.pieces), index, : curve.edges.size + 1] = curve.pieces
        self.width, self.edges = width, edges.reshape(len(sums), 2, width)
        self.pieces = pieces.reshape(len(pieces), -1)
        self.has_slivers = self.pieces[SCALE].max() > 2 / SLIVER
        self.log_units = np.array([own.log_units for own in sums])
        self.twins = np.array([own.twins for own in sums])
        self.has_twins, self.stops = self.twins.any(), np.where(self.twins, 0, np.inf)
        # As y rises, the first part goes up through its pieces, and the second down through its.
        # One running sum counts both, in its low and its high bits.
        self.steps = np.array([1] * width + [1 << 32] * width + [0] * DRAWING_EDGES.size)

    @cached_property
    def tangents(self) -> Array:
        """The centre, level and slope in z of a line that lies above each piece."""
        level, slope, *bends = self.pieces[LEVEL:]
        if bends:
            level = level + np.maximum(bends[0], 0) + np.abs(self.pieces[LEVEL + 3 :]).sum(axis=0)
        return np.array([self.pieces[CENTRE], level, slope * self.pieces[SCALE]])


class _Layout:
    """The panels in y of the integrals at some z, each within one piece of either part's table.

    No panel crosses y = 0, so in each one part is the lesser. `piece` and `offset` have a row for
    that part and one for the greater. A part's z is its offset plus the logarithm of its share.
    If `for_totals`, twins have only the half y < 0, which is as large as the other.
    """

    def __init__(self, stack: _Stack, number: Indices, z: Array, *, for_totals: bool) -> None:
        fixed = FIXED_EDGES if for_totals else DRAWING_EDGES
        self._stack, width, columns = stack, stack.width, 2 * stack.width + fixed.size
        offsets = z[:, None] - stack.log_units.take(number, axis=0)
        shares = np.minimum(stack.edges.take(number, axis=0) - offsets[:, :, None], 0)
        shares -= np.log(-np.expm1(shares))  # the y at which a part, if first, crosses its edges
        edges = np.empty((z.size, columns))
        edges[:, :width], edges[:, width : 2 * width] = shares[:, 0], -shares[:, 1, ::-1]
        edges[:, 2 * width :] = fixed
        order = edges.argsort(axis=1, kind="stable")
        steps = stack.steps.take(order).cumsum(axis=1)
        order += np.arange(0, order.size, columns)[:, None]
        ends = edges.take(order.ravel())
        if for_totals and stack.has_twins:
            ends = np.minimum(ends, stack.stops.take(number).repeat(columns))
        gaps = ends[1:] - ends[:-1]  # from one row to the next, that is negative

        place = ((gaps > 0) & (gaps < np.inf)).nonzero()[0]
        row, steps = place // columns, steps.take(place)
        self.spans = Spans(z.size, row, ends.take(place), ends.take(place + 1))
        base = (2 * (width + 1) * number).take(row)
        first, second = base + (steps & 0xFFFFFFFF), base + (2 * width + 1) - (steps >> 32)
        swapped = self.spans.left >= 0
        self._sign = np.where(swapped, -1.0, 1.0)
        self._piece = np.where(swapped, [second, first], [first, second])
        self._offset = offsets.take((2 * row + swapped) ^ BOTH)

    def integrals(
        self, chosen: Indices | None, tolerance: float, rule: Rule, totals_only: bool
    ) -> Integrals:
        """Integrate over the chosen panels, or all."""
        stack, (rows, row, left, right) = self._stack, self.spans
        piece, offset, sign = self._piece, self._offset, self._sign
        if chosen is not None:
            row, left, right, sign = row[chosen], left[chosen], right[chosen], sign[chosen]
            piece, offset = piece.take(chosen, axis=1), offset.take(chosen, axis=1)
        spans = Spans(rows, row, left, right)

        def log_integrand(span: Indices, y: Array) -> Array:
            pieces = stack.pieces.take(piece.take(span, axis=1), axis=1)[:, :, None]
            t = _log_shares(y, sign[span])
            t += offset.take(span, axis=1)[:, None] - pieces[CENTRE]
            t *= pieces[SCALE]
            if stack.has_slivers:
                np.clip(t, -pieces[LIMIT], pieces[LIMIT], out=t)
            values: Array = np.add(*horner(pieces[LEVEL:], t))
            return values

        return integrate_spans(log_integrand, spans, tolerance, rule=rule, totals_only=totals_only)

    def log_totals(self, tolerance: float, rule: Rule) -> Array:
        """Integrate, but spare the panels that cannot matter: about a quarter of them."""
        if self.spans.row.size < FEW_SPANS:
            return self.integrals(None, tolerance, rule, True).log_totals
        ceilings, row = self._ceilings(), self.spans.row
        highest = np.full(self.spans.rows, -np.inf)
        np.maximum.at(highest, row, ceilings)
        slight = math.log(NEGLIGIBLE * tolerance)
        spared = ceilings < (highest + (slight - SLACK))[row]
        totals = self.integrals(np.flatnonzero(~spared), tolerance, rule, True).log_totals
        if (missed := np.flatnonzero(spared & (ceilings > (totals + slight)[row]))).size:
            totals = np.logaddexp(totals, self.integrals(missed, tolerance, rule, True).log_totals)
        return totals

    def _ceilings(self) -> Array:
        """Return a bound on the logarithm of each panel's integral."""
        _, _, left, right = self.spans
        centre, level, slope = self._stack.tangents.take(self._piece, axis=1)[:, :, None]
        lines = _log_shares(np.array([left, right]), self._sign)
        lines += self._offset[:, None] - centre
        lines *= slope
        ceilings: Array = (level[:, 0] + lines.max(axis=1)).sum(axis=0) + np.log(right - left)
        return ceilings


def _log_shares(y: Array, sign: Array) -> Array:
    """Return the lesser and the greater of `log_shares`, given a sign that makes y negative."""
    shares = np.empty((2, *y.shape))
    lesser, greater = shares
    np.exp(np.multiply(y, sign, out=lesser), out=greater)
    np.negative(np.log1p(greater, out=greater), out=greater)
    lesser += greater
    return shares
