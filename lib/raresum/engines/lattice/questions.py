"""Both sides of a tree, and the questions that need both."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from raresum.engines.lattice.quantiles import Search
from raresum.engines.lattice.series import Found
from raresum.engines.lattice.side import Effort, Spectra, UpperSide
from raresum.engines.lattice.spectrum import atoms_of
from raresum.engines.lattice.steps import Units, in_steps
from raresum.engines.lattice.tree import Node
from raresum.engines.protocol import AIM, FLOAT_DEPTH
from raresum.numerics.arrays import Array, log_difference
from raresum.numerics.ties import TIE, past_ties

TRIMS = (1e-2, 1e-8, 1e-30, 1e-300)  # of the leaves' tails, tried in turn until a spread is left
MOSTLY = np.log(0.9)  # past this, a tail's complement is worked out by itself
COMPLEMENT_DEPTH = 21.0  # nats: an error this slight is no matter to a complement
NUDGE = 1e-9  # of the spread: how far inside an end its density is read


class Lattice:
    """A law that answers from lattices. Answers are logarithms, with their relative errors."""

    def __init__(self, tree: Node, aim: float = AIM, most_nodes: float = np.inf) -> None:
        self.effort = Effort(aim, most_nodes)
        self.tree, self.units = in_steps(tree) or (tree, Units())
        for trim in TRIMS:
            centre, variance = self.tree.moments(trim / self.tree.terms)
            if variance > np.square(TIE * centre):
                break
        self.centre, self.spread = centre, float(np.sqrt(variance)) or abs(centre) or 1.0

    @cached_property
    def sides(self) -> dict[int, UpperSide]:
        spectra = Spectra()
        return {
            way: UpperSide(tree, way * self.centre, self.spread, self.units, spectra, self.effort)
            for way, tree in ((1, self.tree), (-1, self.tree.scaled(-1)))
        }

    def log_tail(
        self, x: Array, *, upper: bool, closed: bool, depth: float, rival: float = np.nan
    ) -> Found:
        """Given a `rival` logarithm, work stops once it is clear which of the two is greater."""
        return self._log_tail(self.units.inward(x), upper, closed, depth, rival)

    def log_density(self, x: Array, depth: float) -> Found:
        read = partial(UpperSide.log_density, depth=depth, dense=True)
        lower, upper = self.tree.ends
        inward = NUDGE * self.spread * ((x <= lower) * 1.0 - (x >= upper))
        values, errors = self._by_side(x + inward, read)
        if (ends := inward != 0).any():  # the limit at an end, if a second reading agrees
            change = self._by_side((x + 4 * inward)[ends], read)[0] - values[ends]
            vanishes = change > 0.01  # like a power of the distance
            errors[ends] = np.where(vanishes, 0, errors[ends] + np.nan_to_num(np.abs(change)))
            values[ends] = np.where(vanishes, -np.inf, values[ends])
        return values, errors

    def log_heights(self, x: Array, depth: float) -> Found:
        """Return the masses at whole steps, or else a density that takes in the light atoms."""
        return self._by_side(x, partial(UpperSide.log_density, depth=depth, dense=False))

    def log_mass(self, x: Array) -> Found:
        values, errors = np.full(x.size, -np.inf), np.zeros(x.size)
        if (atoms := self._atoms) is None:
            return values, errors
        at, (lower, upper) = atoms.units.inward(x), atoms.tree.ends
        possible = (at >= past_ties(lower, False)) & (at <= past_ties(upper, True))
        possible &= (at % 1 == 0) | (not atoms.units.whole)
        for way, side in atoms.sides.items():
            at_end = possible & (way * at >= past_ties(side.tree.ends[1], False))
            values[at_end], possible = side.tree.log_top(), possible & ~at_end
        values[possible], errors[possible] = (
            atoms.log_heights(at[possible], FLOAT_DEPTH)
            if atoms.units.whole
            else atoms._by_side(at[possible], partial(UpperSide.log_atom, depth=FLOAT_DEPTH))
        )
        return values, errors

    def quantile(self, log_odds: float) -> tuple[float, float]:
        """Return the least x whose log-odds reach these, and the error of the tail there."""
        x, error = Search(self._log_tail, log_odds, self.sides[1]).quantile()
        return float(self.units.outward(x)), error

    def _log_tail(self, x: Array, upper: bool, closed: bool, depth: float, rival: float) -> Found:
        """Short of the centre, a tail is 1 less the other, unless that cancels too much."""
        way = 1 if upper else -1
        values, errors = np.zeros(x.size), np.zeros(x.size)
        short = way * x < way * self.centre
        other, doubts = self.sides[-way].log_tail(
            -way * x[short], not closed, COMPLEMENT_DEPTH, np.log(-np.expm1(rival))
        )
        values[short] = log_difference(0.0, other)
        errors[short] = np.where(doubts < np.inf, doubts * np.exp(other - values[short]), np.inf)
        own = ~short | (values < np.log1p(-np.exp(MOSTLY)))
        values[own], errors[own] = self.sides[way].log_tail(way * x[own], closed, depth, rival)
        return np.minimum(values, 0), errors

    def _by_side(self, x: Array, read: Callable[[UpperSide, Array], Found]) -> Found:
        values, errors = np.empty(x.size), np.empty(x.size)
        for way, own in ((1, x >= self.centre), (-1, x < self.centre)):
            values[own], errors[own] = read(self.sides[way], way * x[own])
        return values, errors

    @cached_property
    def _atoms(self) -> Lattice | None:
        """The part of the law that is atoms, which may lie on a step though the whole does not."""
        if self.units.whole:
            return self
        part = atoms_of(self.tree)
        return Lattice(part) if part else None
