"""Search for a quantile, among tails that may jump, stay level or be known only roughly."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize

from raresum.engines.lattice.series import Found
from raresum.engines.lattice.side import UpperSide
from raresum.engines.protocol import AIM
from raresum.numerics.arrays import EPSILON, Array
from raresum.numerics.ties import TIE, past_ties, snap

LogTail = Callable[[Array, bool, bool, float, float], Found]  # x, upper, closed, depth, rival

SAME = 1e-9  # tails this close are equal to a blurred lattice
SPARE_DEPTH = 50.0  # nats below the level. Depths are its multiples, so that levels share cells
MOST_OCTAVES = 4096  # enough to cross the range of floats
TINIEST = 1e-300


class Search:
    """It looks for the least x with these `log_odds`. `side` is the law's upper one."""

    def __init__(self, log_tail: LogTail, log_odds: float, side: UpperSide) -> None:
        self._log_tail, self._side, self._upper = log_tail, side, log_odds > 0
        # Where the tail stays at the level, the answer is that stretch's left end.
        self._level = -float(np.logaddexp(0, abs(log_odds)))
        self._level += 0 if side.whole else SAME if self._upper else -SAME
        self._log_above = -float(np.logaddexp(0, log_odds))
        self._reading = cache(self._read)

    def quantile(self) -> tuple[float, float]:
        """Return it, and the error of the tail there."""
        whole, (lower, upper) = self._side.whole, self._side.tree.ends
        if lower > -np.inf and self._excess(lower) >= 0:
            return lower, self._doubt(lower)
        if self._side.tree.log_top() > self._log_above + SAME:
            return upper, 0.0
        low, high = self._bracket()
        if low == high:  # at an end of the support
            return high, 0.0
        finest = max(0.2 if whole else EPSILON * (min(abs(low), abs(high)) or high - low), TINIEST)
        x = optimize.brentq(self._excess, low, high, xtol=finest, rtol=4 * EPSILON, maxiter=500)
        if whole:
            x = float(np.rint(x))
            return x, self._pinned(x, max(self._doubt(x), self._doubt(x - 1)))
        if not self._excess(x):
            return x, self._pinned(x, self._reading(x)[1])
        # The tail jumps, so the root is the edge of an atom's ties.
        gap = 4 * TIE * abs(x) + 4 * finest
        atom = 0.0 if abs(x) <= gap else float(snap(past_ties(x, True), abs(x)))
        return min(atom, upper), self._pinned(x, max(self._doubt(x - gap), self._doubt(x + gap)))

    def _read(self, x: float) -> tuple[float, float]:
        """Return by how many nats x is past the level, and the error of that."""
        depth = SPARE_DEPTH * np.ceil(1 - self._level / SPARE_DEPTH)
        tails, errors = self._log_tail(
            np.array([x]), self._upper, not self._upper, depth, self._level
        )
        excess = max(float(tails[0]), -2 * depth) - self._level
        return -excess if self._upper else excess, float(errors[0])

    def _excess(self, x: float) -> float:
        if self._side.whole:  # a step at the level has reached it, and must not end the search
            return self._reading(float(np.floor(x)))[0] or TINIEST
        found = self._reading(x)[0]
        return 0.0 if abs(found) < SAME / 4 else found

    def _doubt(self, x: float) -> float:
        """Return the error of the tail at x, unless it cannot move the tail across the level."""
        excess, error = self._reading(x)
        return 0.0 if 2 * error < abs(np.expm1(excess if self._upper else -excess)) else error

    def _pinned(self, x: float, error: float) -> float:
        """Return a rough tail's error, or less if the quantile is pinned down more closely."""
        for share in (AIM, 8 * AIM) if error > AIM else ():
            before, after = (self._reading(x + way * share * abs(x)) for way in (-1, 1))
            if before[0] < -before[1] and after[0] > after[1]:
                return min(share, error)
        return error

    def _bracket(self) -> tuple[float, float]:
        """Return sums on both sides of the quantile, no more than an octave apart."""
        centre, spread = self._side.centre, self._side.spread
        way = 1 if self._excess(centre) < 0 else -1
        end = self._side.tree.ends[way > 0]
        room = min(abs(end - centre), 1 / TINIEST)
        middle = centre + way * room / 2

        def place(octaves: int) -> float:
            """Go out from the centre by octaves, and then toward the end by octaves."""
            gap = spread * np.expm1(octaves * np.log(2))
            if gap <= room / 2:
                return float(centre + way * gap)
            past = octaves - np.log2(1 + room / 2 / spread)
            return float(end - (end - middle) * 2**-past) if np.isfinite(end) else middle

        def is_short(octaves: int) -> bool:
            return (self._excess(place(octaves)) < 0) == (way > 0)

        near, far = 0, 1
        while is_short(far):
            if far > MOST_OCTAVES:
                return end, end
            near, far = far, far + max(1, far // 2)
        while far - near > 1:
            between = (near + far) // 2
            near, far = (between, far) if is_short(between) else (near, between)
        low, high = sorted([place(near), place(far)])
        if low < 0 < high:  # an atom at 0 has no ties to end the search
            return (0.0, high) if self._excess(0.0) < 0 else (low, 0.0)
        return low, high
