"""The excess of several terms over a threshold v, which is an ordinary sum once v is given.

It is tabulated at the nodes of a few panels in v, and interpolated between them.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from raresum.numerics.arrays import (
    Array,
    distinct,
    log_sum,
    subdivide,
)
from raresum.numerics.piecewise import Piecewise
from raresum.numerics.rules import FINE
from raresum.tables.atoms import ORIGIN, TooRough
from raresum.tables.builder import Builder
from raresum.tables.density import Density
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import Frame
from raresum.tables.merge import Merge
from raresum.tables.order.threshold import Entrant, Threshold, excess_at, log_ways, past
from raresum.tables.reweight import piece_of
from raresum.tables.survey import Source
from raresum.tables.table import ZERO, Piece, Table

# Both are multiples of the result's tolerance. Errors that change sign average out over v.
LOOSER = 10.0  # the tolerance of the tables at the nodes
RESIDUAL = 1000.0  # and that of a residual across them, which overstates the error besides
MAX_PANELS = 24
FLOOR = -1e5  # a log-density below this is as good as that of no mass, and can be interpolated
PROBES = np.array([-30.0, -15, -8, -4, -2, 0, 2, 4, 8])  # more u at which a fit across v is judged

_BARYCENTRIC = (-1.0) ** np.arange(FINE.nodes.size)[:, None]
_BARYCENTRIC[[0, -1]] /= 2


class SeveralAbove:
    """The joint log-density of v and u, with so many terms `above` v. `pivot` is v's alone."""

    def __init__(self, threshold: Threshold, pivot: Piece, above: int, accuracy: Accuracy) -> None:
        self.threshold, self.above, self.error = threshold, above, 0.0
        self.pivot, self.log_mass = pivot.density.curve, pivot.shifts.log_mass
        self._wanted = accuracy
        self.accuracy = Accuracy(1.5 * accuracy.depth, LOOSER * accuracy.tolerance)
        self._curves: dict[float, list[tuple[Piecewise, float]]] = {}
        # A single term needs no table, and shows at little cost where the panels must be narrow.
        edges = self._halved(pivot.density.outline.ends, self._residual_of_one)
        self.edges = self._halved(edges, self._residual_of_all)

    def _halved(self, edges: Array, residual: Callable[[Array], float]) -> Array:
        found, work, self.error = list(edges), list(pairwise(edges)), 0.0
        while work:
            left, right = work.pop(0)
            if (miss := residual(np.array([left, right]))) <= RESIDUAL * self._wanted.tolerance:
                continue
            if len(found) > MAX_PANELS:
                self.error = max(self.error, miss)
            else:
                found.append(middle := (left + right) / 2)
                work += [(left, middle), (middle, right)]
        return np.sort(found)

    def _residual(self, v: Array, values: Array, log_shares: Array) -> float:
        """Return the worst residual across v, sparing the columns whose share is too slight."""
        weights = (log_shares + self.pivot(v)[:, None]).max(axis=0) + self.log_mass
        slight = np.exp(-self._wanted.depth - weights) / self._wanted.tolerance
        return float((FINE.residual(np.fmax(values, FLOOR)) / (1 + slight)).max())

    def _residual_of_one(self, ends: Array) -> float:
        v, threshold = FINE.points(ends[:1], ends[1:]), self.threshold
        marks = excess_at(threshold.frame, v[-1, 0], threshold.reader.marks[::4])
        z, stretch = past(threshold.frame, v, distinct(np.concatenate([marks, v[::2, 0], PROBES])))
        _, below, above = threshold.read(v[:, 0])
        odds = np.log([[own.copies] for own in threshold.inside]) - below
        densities = threshold.reader(z.ravel())[0].reshape(-1, *z.shape)
        values = log_sum(densities + odds[:, :, None]) + stretch - log_sum(above + odds)[:, None]
        return self._residual(v[:, 0], values, self.above * np.minimum(values, 0))

    def _residual_of_all(self, ends: Array) -> float:
        v = FINE.points(ends[:1], ends[1:])[:, 0]
        tables = self._tables(v)
        self._curves[ends[0]] = [(own.curve, shift) for own, shift in tables]
        u = np.concatenate([subdivide(own.outline.points, 3) + shift for own, shift in tables[::4]])
        values = np.array([own.curve(u - shift) for own, shift in tables])
        return self._residual(v, values, values)

    def _tables(self, v: Array) -> list[tuple[Density, float]]:
        """Return the density of the excess at each v, and what makes its z into u."""
        builder, nodes = Builder(self.accuracy, patience=np.inf), range(v.size)
        # Each state has the log-chance of reaching it, and the excess so far, at every node.
        states = {(False, 0): (np.zeros(v.size), [ZERO] * v.size)}
        inside, read = self.threshold.inside, self.threshold.read(v).swapaxes(0, 1)
        for index, own in enumerate(inside):
            single = [self._beyond(own, point) for point in v]
            later = sum(other.copies for other in inside[index + 1 :])
            arrivals: dict[tuple[bool, int], list[tuple[Array, list[Table]]]] = {}
            for chosen in range(min(own.copies, self.above) + 1):
                ways = log_ways(own.copies, chosen, *read[index])
                for (met, count), (chances, tables) in states.items():
                    targets = [
                        ((met or pivotal, count + chosen), chances + ways[int(pivotal)])
                        for pivotal in (False, True)[: 1 + (not met and chosen < own.copies)]
                        if 0 <= self.above - count - chosen <= later - (not (met or pivotal))
                    ]
                    if targets:
                        powers = builder.powers([(table, chosen) for table in single])
                        sums = builder.add_all(list(zip(tables, powers, strict=True)))
                        for target, reached in targets:
                            arrivals.setdefault(target, []).append((reached, sums))
            states = {}
            for state, ways_in in arrivals.items():
                chances = np.maximum([reached for reached, _ in ways_in], 1e3 * FLOOR)
                total = log_sum(chances)
                mixed = [
                    builder.mix([sums[i] for _, sums in ways_in], chances[:, i] - total[i])
                    if state[1] and len(ways_in) > 1
                    else ways_in[0][1][i]
                    for i in nodes
                ]
                states[state] = total, mixed
        return [self._single(table) for table in states[True, self.above][1]]

    def _beyond(self, own: Entrant, v: float) -> Table:
        """Return the law of one term's excess, given that it is above v."""
        assert own.piece is not None
        frame, density = self.threshold.frame, own.piece.density
        unit = Frame(0.0, np.inf if frame.sign > 0 and not frame.bounded else 1.0, 1.0)
        shares = own.piece.log_shares(np.array([v]))[1, 0]

        def log_density(u: Array) -> Array:
            z, stretch = past(frame, v, u)
            return density.curve(z) + stretch - shares

        marks = distinct(excess_at(frame, v, np.append(subdivide(density.edges, 2), density.modes)))
        ends = marks[[0, -1]] if marks.size else np.full(2, v * (unit.end > 1))
        ladder = 2.0 ** np.arange(np.log2(self.accuracy.depth) + 3)
        marks = np.concatenate([marks, ends[0] - ladder, ends, ends[1] + ladder])
        found = piece_of(log_density, Source(log_density), unit, self.accuracy, marks=marks)
        if found is None:
            raise TooRough
        return Table(pieces=(found.at(ORIGIN),))

    def _single(self, table: Table) -> tuple[Density, float]:
        piece = table.pieces[0]
        if len(table.pieces) > 1:
            merged = Merge(table.pieces, piece.frame).tabulated(self.accuracy)
            assert merged is not None
            piece = merged
        return piece.density, 0.0 if piece.frame.bounded else piece.frame.log_unit

    def __call__(self, v: Array, u: Array) -> Array:
        found, inside = self.pivot(v) + self.log_mass, np.clip(v, *self.edges[[0, -1]])
        panel = np.clip(self.edges.searchsorted(inside) - 1, 0, self.edges.size - 2)
        for index in np.unique(panel):
            own, (left, right) = panel == index, self.edges[index : index + 2]
            at = u[own]
            values = np.maximum([curve(at - shift) for curve, shift in self._curves[left]], FLOOR)
            gaps = (2 * inside[own] - left - right) / (right - left) - FINE.nodes[:, None]
            weights = _BARYCENTRIC / np.where(gaps == 0, 1e-100, gaps)
            blend = np.einsum("ij,ij->j", weights, values) / weights.sum(axis=0)
            found[own] += np.minimum(blend, values.max(axis=0) + 1)  # far down, it may swing
        return found
