"""E[g(S)] for any payoff g, as a sum over segments of the line that each have their own tilt.

Neighbouring segments fade into each other, so that their borders add no roughness. Each starts as
a mere bound, and the one with the largest error is improved: split, integrated, or integrated on a
finer lattice. Far out in a heavy tail, the sum is its one large term plus a constant.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from raresum.engines.lattice.panels import GaussPanels
from raresum.engines.lattice.questions import Lattice
from raresum.engines.lattice.side import Cell, UpperSide
from raresum.engines.lattice.spectrum import Weight, signed_part
from raresum.engines.lattice.tilting import STRAY
from raresum.engines.lattice.tree import DensityLeaf
from raresum.engines.tabulated.expectation import FLAT
from raresum.numerics.arrays import Array, log_sum
from raresum.payoffs.features import find_features

FADE = 8  # a fade has so many derivatives, less one
SPAN_NATS = 10.0  # by which the tilt may change the masses across one segment
LOG_HUGE = float(np.log(np.finfo(float).max))
OVERFLOWING = LOG_HUGE - 1  # a payoff this large may stand for one that is no number
DEPTH = 1600.0  # a tail this deep is lost to floats, even times the largest payoff
FARTHEST = 1e280
PROBES = np.linspace(0, 1, 1025)  # where a segment's largest payoff is looked for
SEARCH, FEATURES = (
    np.linspace(0, 1, 2**14),
    2000,
)  # where a segment's jumps are looked for; the most
MOST_STEPS = 600


class Knot(NamedTuple):
    """One segment fades into the next from `x - radius` to `x + radius`."""

    x: float
    radius: float

    def risen(self, s: Array) -> Array:
        return special.betainc(FADE, FADE, np.clip((s - self.x) / self.radius / 2 + 0.5, 0, 1))


@dataclass(frozen=True)
class Segment:
    """The payoff's share between two knots, in the coordinate of one side."""

    payoff: Weight
    way: int
    low: Knot
    high: Knot

    @property
    def ends(self) -> tuple[float, float]:
        knots = self.low, self.high
        return min(k.x - k.radius for k in knots), max(k.x + k.radius for k in knots)

    @property
    def can_split(self) -> bool:
        return self.high.x - self.low.x > max(self.low.radius, self.high.radius)

    def __call__(self, s: Array) -> tuple[Array, Array]:
        log_abs, signs = np.full(s.shape, -np.inf), np.ones(s.shape)
        inside = (s > self.ends[0]) & (s < self.ends[1])
        at = s[inside]
        # Past the middle, 1 - (1 - small) would lose the small.
        mirrored = [Knot(-knot.x, knot.radius) for knot in (self.high, self.low)]
        share = np.where(
            at < (self.low.x + self.high.x) / 2,
            self.low.risen(at) - self.high.risen(at),
            mirrored[0].risen(-at) - mirrored[1].risen(-at),
        )
        if at.size:
            own, own_signs = self.payoff(self.way * at)
            log_abs[inside] = np.minimum(own, LOG_HUGE) + np.log(np.abs(share))
            signs[inside] = own_signs * np.sign(share)
        return log_abs, signs


@dataclass(frozen=True)
class Contribution:
    """A segment's value so far. `cell` is set once it is read from a lattice."""

    segment: Segment
    log_error: float
    sign: float = 0.0
    log_abs: float = -np.inf
    log_gross: float = -np.inf
    cell: Cell | None = None
    better: Callable[[], list[Contribution]] | None = field(default=None, compare=False)


class LatticeExpectation:
    """`parts` add up to `sign` exp(`log_abs`), with a relative `error`.

    `log_largest` is the payoff's size where that matters.
    `payoff` and its known `kinks` are in the tree's units. The segments that are not read from a
    lattice are held to `aim`, and the others to `rough_aim`. Unless the payoff `is_plain`, it is
    searched for more kinks, and those that may have been missed weigh about exp(`log_unseen`).
    """

    def __init__(
        self,
        lattice: Lattice,
        payoff: Weight,
        kinks: Array,
        aim: float,
        rough_aim: float,
        is_plain: bool = True,
    ) -> None:
        self._lattice, self._kinks, self.log_unseen = lattice, kinks, -np.inf
        self._searches = not (is_plain or lattice.units.whole)  # whole steps are read one by one
        self._far_mismatches: dict[tuple[int, float], float] = {}
        order, slack = itertools.count(), np.log(rough_aim / aim)
        waiting: list[tuple[float, int, Contribution]] = []
        done: list[Contribution] = []

        def add(parts: list[Contribution]) -> None:
            for part in parts:
                if part.better and part.log_error > -np.inf:
                    urgency = part.log_error - slack * bool(part.cell)
                    heapq.heappush(waiting, (-urgency, next(order), part))
                else:
                    done.append(part)

        add([part for way in (1, -1) for part in self._first_parts(payoff, way)])
        for step in itertools.count():
            self.parts = done + [part for _, _, part in waiting]
            self.sign, self.log_abs = signed_sum([(p.sign, p.log_abs) for p in self.parts])
            self.log_gross = _log_total([part.log_gross for part in self.parts])
            # A value that cancels to nothing can only be known relative to its parts.
            wanted = max(self.log_abs + np.log(aim), self.log_gross + np.log(aim) - 12)
            wanted = max(wanted, _log_total([part.log_error for part in done]) - 2)
            if _log_total([-key for key, _, _ in waiting]) <= wanted or step == MOST_STEPS:
                break
            part = heapq.heappop(waiting)[2]
            assert part.better is not None
            add(part.better())
        self.log_error = _log_total([part.log_error for part in self.parts])
        weighty = [p for p in self.parts if max(p.log_gross, p.log_error) > wanted]
        self.log_largest = max((self._log_largest(p.segment) for p in weighty), default=0.0)
        self.overflows = self.log_largest >= OVERFLOWING
        self.error = float(
            np.nan_to_num(np.exp(self.log_error - self.log_abs), nan=np.inf, posinf=np.inf)
        )

    def _first_parts(self, payoff: Weight, way: int) -> list[Contribution]:
        side = self._lattice.sides[way]
        low, top, parts = Knot(side.centre, side.spread / 2), side.tree.ends[1], []
        gap, ratio = 2 * side.spread, 2.0
        while side.centre + gap < min(top - gap / 4, FARTHEST):
            high = self._knot(side, side.centre + gap, (side.centre + gap - low.x) / 4)
            parts.append(self._searched(Segment(payoff, way, low, high)))
            low, gap, ratio = high, gap * ratio, ratio**1.4
            if side.cell_at(low.x - low.radius, DEPTH).log_bound <= -DEPTH + 1:
                break
        else:
            if top < FARTHEST:  # the last segment fades out past the end
                radius = max(top - low.x, low.radius) / 4
                high = Knot(top + 2 * radius, radius)
                return [*parts, self._searched(Segment(payoff, way, low, high))]
            high = Knot(2 * FARTHEST, FARTHEST / 2)
            parts.append(self._bounded(Segment(payoff, way, low, high)))
            low = high
        # Nothing is known of what lies beyond, but that a slow decay would leave many octaves.
        beyond = self._bounded(Segment(payoff, way, low, Knot(low.x + 4 * low.radius, low.radius)))
        return [*parts, Contribution(beyond.segment, beyond.log_error + np.log(LOG_HUGE))]

    @staticmethod
    def _knot(side: UpperSide, x: float, room: float) -> Knot:
        if x >= side.tree.ends[1]:
            return Knot(x, room)
        return Knot(x, min(room, side.cell_at(x, DEPTH).width or room))

    def _searched(self, segment: Segment) -> Contribution:
        """Add the payoff's features within a segment to the kinks, and then bound the segment."""
        side, way, start = self._lattice.sides[segment.way], segment.way, segment.ends[0]
        if self._searches and start < side.tree.ends[1]:
            log_tail = side.cell_at(start, DEPTH).log_bound if start > side.centre else 0.0

            def payoff(s: Array) -> Array:
                log_abs, signs = segment.payoff(way * s)
                return signs * np.exp(log_abs)

            def log_weight(s: Array) -> Array:
                return log_tail - np.log(np.abs(s - side.centre) + side.spread)

            s = self._edges(segment, SEARCH)
            found = find_features(payoff, s, log_weight, way * self._kinks, FEATURES)
            self._kinks = np.append(self._kinks, way * found.edges)
            self.log_unseen = float(np.logaddexp(self.log_unseen, found.log_unseen))
        return self._bounded(segment)

    def _bounded(self, segment: Segment) -> Contribution:
        """Return a segment that is only bounded: by its largest payoff times the tail."""
        side, start = self._lattice.sides[segment.way], segment.ends[0]
        log_error = self._log_largest(segment)
        if start >= side.tree.ends[1]:
            log_error = -np.inf
        elif start > side.centre and log_error > -np.inf:
            log_error += side.cell_at(start, DEPTH).log_bound
        return Contribution(
            segment, log_error, better=lambda: self._far(segment) or self._near(segment)
        )

    def _log_largest(self, segment: Segment) -> float:
        edges = self._edges(segment, PROBES)
        places = np.concatenate([edges, (edges[1:] + edges[:-1]) / 2])
        return float(segment(np.rint(places) if self._lattice.units.whole else places)[0].max())

    def _edges(self, segment: Segment, shares: Array) -> Array:
        """Return places across a segment, evenly and by octaves, with every kink that is known."""
        side, (start, end) = self._lattice.sides[segment.way], segment.ends
        length, radius = end - start, segment.low.radius
        fades = [k.x + way * k.radius for k in (segment.low, segment.high) for way in (-1, 1)]
        octaves = (
            start + radius * (length / radius) ** shares if length > 64 * radius else shares[:0]
        )
        kinks = segment.way * self._kinks
        places = np.concatenate([start + length * shares, octaves, fades, kinks, side.tree.ends])
        return np.unique(places[(places >= start) & (places <= end)])

    def _halves(self, segment: Segment) -> list[Contribution]:
        side, low, high = self._lattice.sides[segment.way], segment.low, segment.high
        near, far = (knot.x - side.centre + side.spread for knot in (low, high))
        middle = low.x + np.sqrt(near) * (np.sqrt(far) - np.sqrt(near))
        knot = self._knot(side, middle, (middle - low.x) / 3)
        halves = (low, knot), (knot, high)
        return [self._bounded(Segment(segment.payoff, segment.way, *ends)) for ends in halves]

    def _near(self, segment: Segment) -> list[Contribution]:
        side, (start, end) = self._lattice.sides[segment.way], segment.ends
        log_largest, can_split = self._log_largest(segment), segment.can_split
        if can_split and start > side.centre and end - start > 8 * side.cell_at(start, DEPTH).width:
            return self._halves(segment)
        cell = side.span(start, (end - start) / 1.2, DEPTH)
        if cell.window is None:
            return [
                Contribution(segment, log_largest + np.logaddexp(cell.log_rest, cell.log_doubt))
            ]
        if can_split and cell.window.tilt * (min(end, side.tree.ends[1]) - start) > SPAN_NATS:
            return self._halves(segment)
        return self._read(segment, cell, side.sizes(cell.window), log_largest)

    def _read(
        self, segment: Segment, cell: Cell, sizes: list[int], log_largest: float
    ) -> list[Contribution]:
        side, window = self._lattice.sides[segment.way], cell.window
        assert window is not None

        def untilted(s: Array) -> tuple[Array, Array]:
            log_abs, signs = segment(s)
            return log_abs - window.tilt * (s - window.start), signs

        spectrum = side.spectrum(window, sizes[0], teeth=True)
        value, gross, error, log_unit = spectrum.integral(
            untilted, self._edges(segment, PROBES[::16])
        )
        log_unit += window.log_scale
        log_gross = log_unit + np.log(abs(gross))
        log_fixed = _log_total(
            [
                log_largest + cell.log_doubt,
                log_largest + window.log_scale + np.log(STRAY),
                log_unit + np.log(abs(gross) * (window.flaw if log_largest < OVERFLOWING else 1)),
            ]
        )
        log_error = log_unit + np.log(error)
        better: Callable[[], list[Contribution]] | None = None
        # A payoff that is largest where the masses are slight would magnify their rounding.
        magnified = log_largest + cell.log_bound - log_gross > 2 * SPAN_NATS
        if magnified and segment.can_split:
            better = partial(self._halves, segment)
        elif len(sizes) > 1 and log_error > log_fixed - 2:
            better = partial(self._read, segment, cell, sizes[1:], log_largest)
        part = Contribution(
            segment,
            float(np.logaddexp(log_error, log_fixed)),
            float(np.sign(value)),
            log_unit + np.log(abs(value)),
            log_gross,
            cell,
            better,
        )
        return [part]

    def _far(self, segment: Segment) -> list[Contribution]:
        """Integrate as if one large term made the sum, if the tails at both ends bear that out."""
        side = self._lattice.sides[segment.way]
        if side.tree.ends[1] < np.inf or segment.low.x < side.centre + 8 * side.spread:
            return []
        mismatch = self._mismatch(segment.way, segment.low.x)
        if (
            mismatch > 0.1
            or (mismatch := max(mismatch, self._mismatch(segment.way, segment.high.x))) > 0.1
        ):
            return []
        found: list[tuple[float, float]] = []
        edges = self._edges(segment, PROBES[::8])
        for leaf, log_rate in side.tree.leaves:
            if isinstance(leaf, DensityLeaf):
                pieces = self._far_density(segment, leaf, side.centre, edges)
                found += [(sign, log_rate + piece.log_total) for sign, piece in pieces]
            else:
                log_abs, signs = segment(leaf.points[0] + side.centre)
                logs = log_rate + log_abs + leaf.points[1]
                found += [(s, float(log_sum(np.where(signs == s, logs, -np.inf)))) for s in (1, -1)]
        log_gross = _log_total([log_abs for _, log_abs in found])
        log_error = log_gross + np.log(
            2 * mismatch if self._log_largest(segment) < OVERFLOWING else 1
        )
        wide = segment.high.x - side.centre > 4 * (segment.low.x - side.centre)
        better = (lambda: self._halves(segment)) if wide else (lambda: self._near(segment))
        return [Contribution(segment, log_error, *signed_sum(found), log_gross, None, better)]

    @staticmethod
    def _far_density(
        segment: Segment, leaf: DensityLeaf, shift: float, edges: Array
    ) -> list[tuple[int, GaussPanels]]:
        def weighted(x: Array) -> tuple[Array, Array]:
            log_abs, signs = segment(x + shift)
            return log_abs + leaf.panels.shape(x), signs

        start, end = np.clip(edges[[0, -1]] - shift, *leaf.support)
        own = np.concatenate([edges - shift, leaf.panels.left, [start, end]])
        own = np.unique(own[(own >= start) & (own <= end)])
        return [(sign, signed_part(weighted, sign, own)) for sign in (1, -1)]

    def _mismatch(self, way: int, x: float) -> float:
        """Return how far the tail at x is from that of one large term."""
        if (way, x) not in self._far_mismatches:
            side, mismatch = self._lattice.sides[way], np.inf
            tails = [rate + leaf.split_at(x - side.centre)[1] for leaf, rate in side.tree.leaves]
            alone, cell = _log_total(tails), side.cell_at(x, DEPTH)
            if cell.log_bound <= -DEPTH + 1:
                mismatch = 0.0
            elif alone > cell.log_bound - 2 * SPAN_NATS:
                (true,), (error,) = side.log_tail(np.array([x]), False, DEPTH, rival=alone)
                mismatch = abs(true - alone) + error
            self._far_mismatches[way, x] = mismatch
        return self._far_mismatches[way, x]


def divergent_signs(lattice: Lattice, payoff: Weight) -> set[float]:
    """Return the payoff's signs in those tails of a term where the integrand never falls."""
    found = set()
    for way, side in lattice.sides.items():
        x = 2.0 ** np.arange(np.log2(lattice.spread) + 4, np.log2(FARTHEST))
        for leaf, _ in side.tree.leaves:
            if isinstance(leaf, DensityLeaf) and leaf.support[1] == np.inf:
                log_abs, signs = payoff(way * x)
                logs = log_abs + leaf.panels.shape(x) + np.log(x)
                last = np.flatnonzero(log_abs < np.inf)[-3:]
                rises = np.diff(logs[last])
                if last.size == 3 and rises[1] > -FLAT and rises[1] - rises[0] > -FLAT:
                    found.add(float(signs[last[-1]]))
    return found


def signed_sum(terms: list[tuple[float, float]]) -> tuple[float, float]:
    """Add numbers that are each a sign and a logarithm."""
    signs, logs = np.array(terms, float).T
    if logs.max() == -np.inf:
        return 0.0, -np.inf
    net = (signs * np.exp(logs - logs.max())).sum()
    return float(np.sign(net)), float(logs.max() + np.log(abs(net)))


def _log_total(logs: list[float]) -> float:
    return float(np.logaddexp.reduce(logs, initial=-np.inf))
