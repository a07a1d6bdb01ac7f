"""From a law to its tree. A kind of law that is unknown here comes in through its table."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np

from raresum.engines.lattice import clipping, counts, tree
from raresum.engines.lattice.questions import Lattice
from raresum.engines.lattice.roughness import is_rough
from raresum.engines.lattice.tree import Atoms, Density, Node
from raresum.engines.protocol import FLOAT_DEPTH
from raresum.laws import counts as count_laws
from raresum.laws.base import Law
from raresum.laws.compound import Compound
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.empirical import Empirical
from raresum.laws.layer import Layer
from raresum.laws.mixture import Mixture
from raresum.laws.product import Scaled
from raresum.laws.sum import Sum
from raresum.numerics.arrays import Array, Curve
from raresum.numerics.ties import plus, times
from raresum.tables import atoms, flaws
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.density import MAX_DEPTH
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import END_Z, Frame
from raresum.tables.table import Loose, Piece, Table

ACCURACY = Accuracy(FLOAT_DEPTH + 50, 1e-10)  # of a leaf's table, which stands for the truth
LANDMARKS = np.array([-30.0, -10, -3, 0, 3, 10, 30])  # log-odds that show where a density lies


class Translation:
    """A law's `tree`, and what its leaves are known to get wrong.

    They have `flaws`, miss what lies below exp(-`depth`), and may misplace the `loose` mass.
    If `blurred`, some of the law's atoms are held as a density.
    """

    def __init__(self, law: Law) -> None:
        self.flaws, self.depth = flaws.NONE, MAX_DEPTH
        self.blurred, self._has_atoms = False, law.has_atoms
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
                return _of_atoms(law.atoms), Loose()
            case LogNormal():
                return Density.of(law.logpdf, law.support(), hints=law.quantile(LANDMARKS)), Loose()
            case Continuous():
                return self._tabulated(law.whole)
            case Layer():
                return self._layer(law)
        return self._tabulated(self._table(law))

    def _table(self, law: Law) -> Table:
        self.depth = min(self.depth, ACCURACY.depth)
        return self._builder.table(law)

    def _layer(self, law: Layer) -> tuple[Node | None, Loose]:
        if not is_rough(law.loss):
            with suppress(TooRough):
                return self._tabulated(self._table(law))
        loss, loose = self._of(law.loss)
        node, error, graininess = clipping.clipped(Lattice(loss), law.deductible, law.width)
        # A density in the sum smooths the grain away.
        self.blurred |= self._has_atoms and law.loss.has_atoms
        self.flaws |= flaws.Flaws.throughout(error + self._has_atoms * graininess)
        self.depth = min(self.depth, clipping.DEPTH)
        return node, Loose(loose.log_mass, *law.support()) if loose.low < law.top else Loose()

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
                table = self._table(count.law)
                own, certain = counts.Listed(table.atoms.values, table.atoms.log_masses), 0
                least = times(table.loose.low, law.term.lower) if law.lower >= 0 else law.lower
                loose = Loose.joined([loose, Loose(table.loose.log_mass, float(least), law.upper)])
        return tree.total([(tree.compound(own, term), 1), (term, certain)]), loose

    def _tabulated(self, table: Table) -> tuple[Node | None, Loose]:
        self.flaws |= flaws.Flaws.throughout(table.doubt)
        parts = [_of_piece(piece) for piece in table.pieces]
        log_weights = [piece.shifts.log_mass for piece in table.pieces]
        for piece in table.pieces:
            self.flaws |= piece.density.flaws.facing(piece.frame.sign)
        if len(table.atoms):
            parts.append(_of_atoms(table.atoms))
            log_weights.append(table.atoms.log_mass)
        return tree.choice(parts, np.array(log_weights) - table.log_mass), table.loose


def _of_atoms(own: atoms.Atoms) -> Node:
    return Atoms(own.values, own.log_masses - own.log_mass)


def _of_piece(piece: Piece) -> Node:
    frame, density, shifts = piece.frame, piece.density, piece.shifts
    if piece.poles[0]:  # it keeps its digits only at 0
        places, frame = plus(shifts.values, frame.start), frame.shifted(-frame.start)
    else:
        places, frame = plus(shifts.values, -shifts.values[0]), piece.copies.take(0)
    hints = frame.x(np.append(density.outline.points, density.modes))
    log_f = partial(_log_density, density.curve, frame)
    shape = Density.of(log_f, (frame.lower, frame.upper), frame.x(density.breaks), hints=hints)
    moves = Atoms(places, shifts.log_masses - shifts.log_mass)
    return tree.Total(((moves, 1), (shape, 1))) if places.any() else shape


def _log_density(curve: Curve, frame: Frame, x: Array) -> Array:
    z = np.clip(frame.z(x), -END_Z, END_Z)
    return curve(z) - frame.log_jacobian(z)


def _among(loose: Loose, copies: float, whole: Law) -> Loose:
    """Return a term's loose mass as that of a sum with so many copies of it."""
    if not loose:
        return loose
    terms = list(whole.groups) if isinstance(whole, Sum) else [whole]
    rises = all(term.lower >= 0 for term in terms)
    return Loose(loose.log_mass + math.log(copies), loose.low if rises else -np.inf, np.inf)
