"""From a law to its tree. A kind of law that is unknown here comes in through its table."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from raresum.exact.engine import FLOAT_DEPTH
from raresum.lattice import counts, tree
from raresum.lattice.panels import spanning
from raresum.lattice.tree import Atoms, Density, Node
from raresum.laws import counts as count_laws
from raresum.laws.base import Law
from raresum.laws.compound import Compound
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.empirical import Empirical
from raresum.laws.mixture import Mixture
from raresum.laws.product import Scaled
from raresum.laws.sum import Sum
from raresum.numerics.arrays import Array, Curve
from raresum.numerics.ties import snap, times
from raresum.tables import flaws
from raresum.tables.builder import Builder
from raresum.tables.density import MAX_DEPTH
from raresum.tables.fitting import NOTHING, Accuracy
from raresum.tables.frame import END_Z
from raresum.tables.table import Loose, Piece, Table

ACCURACY = Accuracy(FLOAT_DEPTH + 50, 1e-10)  # of a leaf's table, which stands for the truth
LANDMARKS = np.array([-30.0, -10, -3, 0, 3, 10, 30])  # log-odds that show where a density lies


class Translation:
    """A law's `tree`, and what its leaves are known to get wrong.

    They have `flaws`, miss what lies below exp(-`depth`), and may misplace the `loose` mass.
    """

    def __init__(self, law: Law) -> None:
        self.flaws, self.depth = flaws.NONE, MAX_DEPTH
        self._builder = Builder(ACCURACY)
        self._made: dict[Law, tuple[Node, Loose]] = {}
        self.tree, self.loose = self._of(law)

    def _of(self, law: Law) -> tuple[Node, Loose]:
        if law not in self._made:
            node, loose = self._made_of(law)
            assert node is not None
            self._made[law] = node, loose
        return self._made[law]

    def _made_of(self, law: Law) -> tuple[Node | None, Loose]:
        match law:
            case Sum():
                parts = [(*self._of(part), copies) for part, copies in law.groups.items()]
                loose = Loose.joined(_among(own, n, law) for _, own, n in parts)
                return tree.total((node, copies) for node, _, copies in parts), loose
            case Mixture():
                nodes, losses = zip(*map(self._of, law.laws), strict=True)
                weighted = zip(losses, law.log_weights, strict=True)
                loose = Loose.joined(o._replace(log_mass=o.log_mass + w) for o, w in weighted)
                return tree.choice(nodes, law.log_weights), loose
            case Compound():
                return self._compound(law)
            case Scaled():
                node, loose = self._of(law.law)
                self.flaws |= self.flaws.facing(1 if law.factor > 0 else -1)
                ends = sorted(law.factor * end for end in loose[1:])
                return node.scaled(law.factor), Loose(loose.log_mass, *ends) if loose else loose
            case Empirical():
                return Atoms(law.atoms.values, law.atoms.log_masses), Loose()
            case LogNormal():
                return _density(
                    law.logpdf, law.support(), NOTHING, law.quantile(LANDMARKS)
                ), Loose()
            case Continuous():
                return self._tabulated(law.whole)
        table = self._builder.table(law)
        self.depth = ACCURACY.depth
        return self._tabulated(table)

    def _compound(self, law: Compound) -> tuple[Node | None, Loose]:
        term, loose = self._of(law.term)
        loose, count = _among(loose, law.count.law.spread.mean, law), law.count
        own: counts.Count
        match count:
            case count_laws.Poisson():
                own, certain = counts.Poisson(count.rate), count.shift
            case count_laws.Binomial():
                log_odds = math.log(count.chance) - math.log1p(-count.chance)
                own, certain = counts.Binomial(count.trials, log_odds), count.shift
            case count_laws.NegativeBinomial():
                own, certain = counts.NegativeBinomial(count.successes, count.odds), count.shift
            case _:
                table, self.depth = self._builder.table(count.law), ACCURACY.depth
                own, certain = counts.Listed(table.atoms.values, table.atoms.log_masses), 0
                least = times(table.loose.low, law.term.lower) if law.lower >= 0 else law.lower
                loose = Loose.joined([loose, Loose(table.loose.log_mass, float(least), law.upper)])
        return tree.total([(tree.compound(own, term), 1), (term, certain)]), loose

    def _tabulated(self, table: Table) -> tuple[Node | None, Loose]:
        self.flaws |= flaws.Flaws.throughout(table.doubt)
        parts: list[Node] = [Atoms(table.atoms.values, table.atoms.log_masses)]
        parts = parts if len(table.atoms) else []
        for piece in table.pieces:
            self.flaws |= piece.density.flaws.facing(piece.frame.sign)
            frame, density = piece.frame, piece.density
            breaks = frame.x(density.breaks)
            hints = frame.x(np.append(density.outline.points, density.modes))
            shape = _density(_Unshifted(piece), (frame.lower, frame.upper), breaks, hints)
            shifts = piece.shifts
            if len(shifts) == 1 and not shifts.values[0]:
                parts.append(tree.Choice((shape,), shifts.log_masses) if shifts.log_mass else shape)
            else:
                parts.append(tree.Total(((Atoms(shifts.values, shifts.log_masses), 1), (shape, 1))))
        return tree.choice(parts, np.zeros(len(parts))), table.loose


@dataclass(frozen=True)
class _Unshifted:
    """The log-density of a piece, as it is before its shifts."""

    piece: Piece

    def __call__(self, x: Array) -> Array:
        frame = self.piece.frame
        z = np.clip(frame.z(x), -END_Z, END_Z)
        return self.piece.density.curve(z) - frame.log_jacobian(z)


def _density(log_f: Curve, support: tuple[float, float], breaks: Array, hints: Array) -> Density:
    lower, upper = map(float, support)
    breaks = snap(breaks, np.abs(breaks))
    panels = spanning(log_f, lower, upper, np.append(breaks, hints))
    ends = np.append(breaks, [end for end in (lower, upper) if np.isfinite(end)])
    return Density(panels.tilted(0.0, -panels.log_total), (lower, upper), ends)


def _among(loose: Loose, copies: float, whole: Law) -> Loose:
    """Return a term's loose mass as that of a sum with so many copies of it."""
    if not loose:
        return loose
    terms = list(whole.groups) if isinstance(whole, Sum) else [whole]
    rises = all(term.lower >= 0 for term in terms)
    return Loose(loose.log_mass + math.log(copies), loose.low if rises else -np.inf, np.inf)
