"""Both sides of a tree, and the questions that need both."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np
from scipy import optimize

from raresum.exact.engine import AIM, FLOAT_DEPTH
from raresum.lattice.side import Side
from raresum.lattice.spectrum import Found, atoms_of
from raresum.lattice.steps import Units, in_steps
from raresum.lattice.tree import Node
from raresum.numerics.arrays import EPSILON, Array, log_difference
from raresum.numerics.ties import TIE, past_ties, snap

TRIMS = (1e-2, 1e-8, 1e-30, 1e-300)  # of the leaves' tails, tried in turn until a spread is left
MOSTLY = np.log(0.9)  # past this, a tail's complement is worked out by itself
SAME = 1e-9  # log-odds this close are equal to a blurred lattice
NUDGE = 1e-9  # of the spread: how far inside an end its density is read


class Lattice:
    """A law that answers from lattices. Answers are logarithms, with their relative errors."""

    def __init__(self, tree: Node) -> None:
        self.tree, self.units = in_steps(tree) or (tree, Units())
        for trim in TRIMS:
            centre, variance = self.tree.moments(trim / self.tree.terms)
            if variance > np.square(TIE * centre):
                break
        self.centre, self.spread = centre, float(np.sqrt(variance)) or abs(centre) or 1.0

    @cached_property
    def sides(self) -> dict[int, Side]:
        whole, unit = self.units.whole, 1 / self.units.step
        return {
            way: Side(tree, way * self.centre, self.spread, whole, unit)
            for way, tree in ((1, self.tree), (-1, self.tree.scaled(-1)))
        }

    def log_tail(
        self, x: Array, *, upper: bool, closed: bool, depth: float, rival: float = np.nan
    ) -> Found:
        """Given a `rival` logarithm, work stops once it is clear which of the two is greater."""
        rivals = np.array([rival, log_difference(0.0, rival) + 0 * rival])[:: -1 if upper else 1]
        tails, errors = self._log_tails(self.units.inward(x), closed != upper, depth, rivals)
        return tails[int(upper)], errors[int(upper)]

    def log_density(self, x: Array, depth: float) -> Found:
        lower, upper = self.tree.ends
        inside = np.clip(x, *self._nudged(lower, upper, NUDGE))
        inside = np.where((x > lower) & (x < upper), x, inside)
        values, errors = self._by_side(inside, depth, "log_density")
        if (ends := inside != x).any():  # the limit at an end, if a second reading agrees
            again = np.clip(x[ends], *self._nudged(lower, upper, 4 * NUDGE))
            change = self._by_side(again, depth, "log_density")[0] - values[ends]
            vanishes = change > 0.01  # like a power of the distance
            errors[ends] = np.where(vanishes, 0, errors[ends] + np.nan_to_num(np.abs(change)))
            values[ends] = np.where(vanishes, -np.inf, values[ends])
        return values, errors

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
        question = "log_density" if atoms.units.whole else "log_atom"
        values[possible], errors[possible] = atoms._by_side(at[possible], FLOAT_DEPTH, question)
        return values, errors

    def quantile(self, log_odds: float) -> tuple[float, float]:
        """Return the least x whose log-odds reach these, and the error of the tail there."""
        whole, (lower, upper) = self.units.whole, self.tree.ends
        # Where the odds stay level with those asked for, the answer is the level's left end.
        target = log_odds - (0 if whole else SAME)
        rivals = -np.logaddexp(0, [-target, target])

        @cache
        def reading(x: float) -> tuple[float, float]:
            depth = 50 * np.ceil(abs(target) / 50 + 1)
            tails, errors = self._log_tails(np.array([x]), True, depth, rivals)
            odds = np.clip(tails[0, 0] - tails[1, 0], -2 * depth, 2 * depth)
            return float(odds - target), float(errors[int(target > 0), 0])

        def excess(x: float) -> float:
            found = reading(float(np.floor(x)) if whole else x)[0]
            return found or 1e-300 if whole else 0.0 if abs(found) < SAME / 4 else found

        if lower > -np.inf and excess(lower) >= 0:
            return self.units.outward(lower), self._doubt(*reading(lower))
        low, high = self._bracket(excess)
        finest = 0.2 if whole else EPSILON * (min(abs(low), abs(high)) or high - low)
        x = optimize.brentq(
            excess, low, high, xtol=max(finest, 1e-305), rtol=4 * EPSILON, maxiter=500
        )
        if whole:
            x = float(np.rint(x))
            return self.units.outward(x), max(self._doubt(*reading(x - k)) for k in (0, 1))
        if not excess(x):
            return x, self._placed(x, reading(x)[1], excess, reading)
        # The odds jump, so the root is the edge of an atom's ties.
        gap = 4 * TIE * abs(x) + 4 * finest
        doubt = max(self._doubt(*reading(x + way * gap)) for way in (-1, 1))
        atom = 0.0 if abs(x) <= gap else float(snap(past_ties(x, True), abs(x)))
        return min(atom, upper), doubt

    @staticmethod
    def _doubt(excess: float, error: float) -> float:
        """Return a tail's error, unless it is too small to move the tail across the level."""
        return 0.0 if 2 * error < min(abs(excess), 1) or abs(excess) > 20 else error

    def _placed(self, x: float, error: float, excess, reading) -> float:  # type: ignore[no-untyped-def]
        """Return a rough tail's error, or less if the quantile is pinned down more closely."""
        for share in (AIM, 8 * AIM) if error > AIM else ():
            around = [reading(x + way * share * abs(x)) for way in (-1, 1)]
            if around[0][0] < -around[0][1] and around[1][0] > around[1][1]:
                return min(share, error)
        return error

    def _bracket(self, excess) -> tuple[float, float]:  # type: ignore[no-untyped-def]
        """Return sums on both sides of a rising function's root, no more than an octave apart."""
        way = 1 if excess(self.centre) < 0 else -1
        end = self.tree.ends[way > 0]
        room = min(abs(end - self.centre), 1e300)
        middle = self.centre + way * room / 2

        def place(octaves: float) -> float:
            """Go out from the centre by octaves, and then toward the end by octaves."""
            gap = self.spread * np.expm1(octaves * np.log(2))
            if gap <= room / 2:
                return float(self.centre + way * gap)
            past = octaves - np.log2(1 + room / 2 / self.spread)
            return float(end - (end - middle) * 2**-past) if np.isfinite(end) else middle

        near, far = 0.0, 1.0
        while way * excess(place(far)) < 0 and far < 4096:
            near, far = far, far + max(1, far // 2)
        while far - near > 1:
            between = (near + far) // 2
            near, far = (between, far) if way * excess(place(between)) < 0 else (near, between)
        if way * excess(place(far)) < 0:
            raise OverflowError("the quantile is beyond the range of floats")
        low, high = sorted([place(near), place(far)])
        if low < 0 < high:  # an atom at 0 has no ties to end the search
            return (0.0, high) if excess(0.0) < 0 else (low, 0.0)
        return low, high

    def _log_tails(self, x: Array, below: bool, depth: float, rivals: Array) -> Found:
        """Return the lower tails (row 0) and upper tails, with the atom at x `below` or above."""
        tails, errors = np.zeros((2, x.size)), np.zeros((2, x.size))

        def read(upper: bool, own: np.ndarray) -> None:
            way, row = (1, 1) if upper else (-1, 0)
            side, at, closed = self.sides[way], way * x[own], below != upper
            lower, top = side.tree.ends
            found, doubts = np.where(at < lower, 0.0, -np.inf), np.zeros(at.size)
            inside = (at >= lower) & (at <= past_ties(top, True))
            found[inside], doubts[inside] = side.log_tail(at[inside], closed, depth, rivals[row])
            found = np.minimum(found, 0)
            other = log_difference(0.0, found)
            tails[row, own], tails[1 - row, own] = found, other
            carried = np.where(found > -np.inf, doubts * np.exp(found - other), 0)
            errors[row, own], errors[1 - row, own] = doubts, carried

        above = x >= self.centre
        read(True, above)
        read(False, ~above | (tails[1] > MOSTLY))
        read(True, ~above & (tails[0] > MOSTLY))
        return tails, errors

    def _by_side(self, x: Array, depth: float, question: str) -> Found:
        values, errors = np.empty(x.size), np.empty(x.size)
        for way, own in ((1, x >= self.centre), (-1, x < self.centre)):
            values[own], errors[own] = getattr(self.sides[way], question)(way * x[own], depth)
        return values, errors

    def _nudged(self, lower: float, upper: float, share: float) -> tuple[float, float]:
        return lower + share * self.spread, upper - share * self.spread

    @cached_property
    def _atoms(self) -> Lattice | None:
        """The part of the law that is atoms, which may lie on a step though the whole does not."""
        if self.units.whole:
            return self
        part = atoms_of(self.tree)
        return Lattice(part) if part else None
