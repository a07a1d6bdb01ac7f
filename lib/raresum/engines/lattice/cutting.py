"""Cut each leaf where it alone would carry the sum past a level.

Such outcomes are counted at once. What is left is bounded above, so it can be tilted however
heavy its tails were. How low the rest of the sum can be comes from Chernoff's bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from raresum.engines.lattice.counts import ListedPgf
from raresum.engines.lattice.tree import (
    ChoiceNode,
    CompoundNode,
    Leaf,
    Node,
    SumNode,
    choice,
    compound,
    total,
)
from raresum.numerics.arrays import Array, log_sum
from raresum.numerics.ties import TIE

SLOPES = 2.0 ** np.arange(-36, 13)  # of the bounds, over the sum's spread
MOST_POINTS = 2**14  # of a leaf, in those bounds


class _LowerBound(NamedTuple):
    """How low a sum can be: ln E[exp(-slope S)] at each slope, and its lower end."""

    cumulants: Array
    end: float


class Cutter:
    """`doubt` bounds the chance that an outcome which is cut does not pass the level after all."""

    def __init__(self, tree: Node, spread: float, doubt: float) -> None:
        self.tree, self.doubt, self._slopes = tree, doubt, SLOPES / spread
        self._lows: dict[Node, _LowerBound] = {}
        self._rests: dict[Node, _LowerBound] = {}
        self._descend(tree, _LowerBound(np.zeros(SLOPES.size), 0.0))

    def cut(self, level: float) -> tuple[Node | None, float]:
        """Return what is left of the tree, and the log-probability of what is cut."""
        return self._cut(self.tree, level)

    def _cut(self, node: Node, level: float) -> tuple[Node | None, float]:
        match node:
            case SumNode(groups):
                cuts = [(*self._cut(part, level), copies) for part, copies in groups]
                log_hazards = [_log_hazard(log_cut) + np.log(n) for _, log_cut, n in cuts]
                return total((part, n) for part, _, n in cuts), _log_chance(log_hazards)
            case ChoiceNode(parts, log_weights):
                kept, log_cuts = zip(*(self._cut(part, level) for part in parts), strict=True)
                return choice(kept, log_weights), float(log_sum(log_weights + log_cuts))
            case CompoundNode(count, term):
                left, log_cut = self._cut(term, level)
                log_many = -np.inf
                if isinstance(count, ListedPgf):
                    few = count.values < self._too_many(node, level)
                    if not few.any():
                        return None, 0.0
                    if not few.all():
                        log_many = float(log_sum(count.log_masses[~few]))
                        count = ListedPgf(count.values[few], count.log_masses[few])
                return compound(count, left), float(np.logaddexp(log_many, count.log_any(log_cut)))
        assert isinstance(node, Leaf)
        rest = self._rests[node]
        least = max(rest.end, ((np.log(self.doubt / 2) - rest.cumulants) / self._slopes).max())
        return node.split_at(level - least + TIE * (abs(level) + abs(least)))

    def _too_many(self, node: CompoundNode, level: float) -> float:
        """Return the number of terms from which on the sum passes the level."""
        gains = -self._low(node.term).cumulants
        needs = self._rests[node].cumulants + self._slopes * level - np.log(self.doubt / 2)
        return float(np.where(gains > 0, needs / gains, np.inf).min())

    def _descend(self, node: Node, rest: _LowerBound) -> None:
        """Record how low the rest of the sum can be, given that the node is drawn."""
        known = self._rests.get(node, rest)  # a node in several places takes the worst
        self._rests[node] = _LowerBound(
            np.maximum(known.cumulants, rest.cumulants), min(known.end, rest.end)
        )
        match node:
            case SumNode(groups):
                copies = np.array([[n] for _, n in groups])
                # Running sums from both sides, since a difference would meet inf - inf.
                each = np.array([np.append(*self._low(part)) for part, _ in groups])
                padded = np.vstack([np.append(*rest), copies * each, np.zeros(each.shape[1])])
                others = padded.cumsum(axis=0)[:-2] + padded[::-1].cumsum(axis=0)[::-1][2:]
                others += np.where(copies > 1, (copies - 1) * each, 0)
                for (part, _), row in zip(groups, others, strict=True):
                    self._descend(part, _LowerBound(row[:-1], row[-1]))
            case ChoiceNode(parts, _):
                for part in parts:
                    self._descend(part, rest)
            case CompoundNode(count, term):
                others_too = self._low(CompoundNode(count.others(), term))
                self._descend(
                    term, _LowerBound(rest.cumulants + others_too[0], rest.end + others_too[1])
                )

    def _low(self, node: Node) -> _LowerBound:
        if node not in self._lows:
            cumulants = self._cumulants(node)
            self._lows[node] = _LowerBound(
                np.where(np.isnan(cumulants), np.inf, cumulants), node.ends[0]
            )
        return self._lows[node]

    def _cumulants(self, node: Node) -> Array:
        match node:
            case SumNode(groups):
                return np.sum([n * self._low(part).cumulants for part, n in groups], axis=0)
            case ChoiceNode(parts, log_weights):
                each = np.array([self._low(part).cumulants for part in parts])
                return log_sum(each + log_weights[:, None])
            case CompoundNode(count, term):
                return count.log_generating(self._low(term).cumulants)
        assert isinstance(node, Leaf)
        x, log_masses = node.points
        # A heavy lower tail has no such bound, so its far end takes the other half of the doubt.
        kept = np.exp(log_masses).cumsum() > self.doubt / 2 / self.tree.terms
        kept[-1] = True
        x, log_masses = x[kept], log_masses[kept]
        runs = np.arange(0, x.size, 1 + x.size // MOST_POINTS)  # each is moved down to its first
        x, log_masses = x[runs], np.logaddexp.reduceat(log_masses, runs)
        return log_sum(log_masses - self._slopes[:, None] * x, axis=1)


def _log_hazard(log_chance: float) -> float:
    """Return ln(-ln(1 - p)), which adds over independent chances."""
    return log_chance if log_chance < -40 else np.log(-np.log1p(-np.exp(min(log_chance, 0.0))))


def _log_chance(log_hazards: list[float]) -> float:
    log_hazard = float(np.logaddexp.reduce(log_hazards))
    return log_hazard if log_hazard < -40 else float(np.log(-np.expm1(-np.exp(log_hazard))))
