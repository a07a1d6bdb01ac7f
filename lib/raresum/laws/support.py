"""The ends of a law, worked out from those of its parts and not from any table."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, Mask
from raresum.numerics.ties import ROUNDING, past_ties, snap, times


class Support(NamedTuple):
    """The least and greatest values, and whether each is an atom."""

    lower: float
    upper: float
    lower_atom: bool = False
    upper_atom: bool = False

    @classmethod
    def of_sum(cls, parts: Iterable[tuple[Support, float]]) -> Support:
        """Return that of a sum, given each distinct term's and its number of copies."""
        supports, copies = zip(*parts, strict=True)
        lower, upper, lower_atoms, upper_atoms = zip(*supports, strict=True)
        ends = (times(np.array(end), np.array(copies, float)) for end in (lower, upper))
        low, high = (float(snap(math.fsum(end), np.abs(end).sum(), ROUNDING)) for end in ends)
        return cls(
            low, high, all(lower_atoms) and low > -np.inf, all(upper_atoms) and high < np.inf
        )

    @classmethod
    def around(cls, ends: Iterable[tuple[float, bool]]) -> Support:
        """Return the span of some values, each of which is an atom or is not."""
        ends = list(ends)
        lower, upper = min(ends)[0], max(ends)[0]
        return cls(lower, upper, (lower, True) in ends, (upper, True) in ends)

    @property
    def ends(self) -> list[tuple[float, bool]]:
        return [(self.lower, self.lower_atom), (self.upper, self.upper_atom)]

    def reaches(self, x: Array, *, upper: bool, closed: bool) -> Mask:
        """Tell where the tail above or below x, with the atom at x if `closed`, has any mass."""
        sign = 1 if upper else -1
        end, is_atom = self.ends[upper]
        if not is_atom:
            return sign * x < sign * end
        if closed:
            return sign * x <= past_ties(sign * end, upward=True)
        return sign * x < past_ties(sign * end, upward=False)
