"""Questions about a function of a law, put to the law itself.

The table of a rough law, such as a year of data, is smoothed. Its own engine knows its atoms.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum.engines.protocol import FLOAT_DEPTH, PartialEngine, Reading, Value
from raresum.laws.base import Law
from raresum.numerics.arrays import EPSILON, Array, Mask, log_difference, log_sum, quiet_numpy
from raresum.numerics.ties import past_ties, snap
from raresum.payoffs import Composed, Payoff
from raresum.tables.atoms import TooRough
from raresum.tables.mapping import Mapping
from raresum.tables.mapping.sections import Section

MAX_SECTIONS = 30  # each takes several of the law's tails
BITS = 64  # halvings that find any float


@dataclass(frozen=True)
class Preimages(PartialEngine):
    law: Law
    mapping: Mapping

    @property
    def _monotone(self) -> list[Section]:
        return [section for section in self.mapping.sections if section.is_monotone]

    @cached_property
    def _cuts(self) -> Array:
        sections = self.mapping.sections
        if not 0 < len(sections) <= MAX_SECTIONS:
            raise TooRough
        ends = np.unique([section.ends for section in sections])
        return ends[np.isfinite(ends)]

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        limit = past_ties(x, upward=upper != closed)

        def holds(values: Array) -> Mask:
            return (values > limit if upper else values < limit) | closed & (values == limit)

        def span(section: Section) -> Array:
            ends = np.array([np.full(x.size, end) for end in section.ends])
            ends[int(upper != (section.kind > 0))] = self._solved(section, limit)
            return ends

        return _total(self._where(holds, span, closed, depth))

    @quiet_numpy
    def log_mass(self, x: Array) -> Reading:
        def ties(values: Array) -> Mask:
            return (values >= past_ties(x, upward=False)) & (values <= past_ties(x, upward=True))

        parts = self._where(ties, lambda _: np.zeros((2, x.size)), False, FLOAT_DEPTH)
        for section in self._monotone:
            point = self._solved(section, x)
            point = snap(point, 10 * np.abs(point))
            there = ties(self.mapping.of_atoms(point)) & ~np.isin(point, section.ends)
            parts.append(self.law.read_mass(np.where(there, point, np.inf)))
        return _total(parts)

    def quantile(self, log_odds: Array) -> Reading:
        steps = np.diff(np.ravel([section.values for section in self.mapping.sections]))
        if not (steps.size and ((steps >= 0).all() or (steps <= 0).all())):
            raise TooRough
        found = self.law.engine.quantile(log_odds if (steps >= 0).all() else -log_odds)
        return found._replace(values=self.mapping.of_atoms(found.values))

    def expectation(self, payoff: Payoff) -> Value:
        jumps = np.concatenate(
            [self._cuts, *(self._solved(s, payoff.jumps) for s in self._monotone)]
        )
        try:
            return self.law.value_of(
                Composed(payoff, self.mapping.function, jumps[np.isfinite(jumps)])
            )
        except ValueError:  # the function fails somewhere, if with no mass to speak of
            raise TooRough from None

    def _where(
        self,
        holds: Callable[[Array], Mask],
        span: Callable[[Section], Array],
        closed: bool,
        depth: float,
    ) -> list[Reading]:
        """Return the parts of the mass at which the function's value `holds`.

        `span` gives the ends of that on a monotone section. A cut goes with an interval next to
        it if it can, since a rough law knows its tails better than its single atoms.
        """
        cuts, parts = self._cuts, []
        at_cuts = holds(self.mapping.of_atoms(cuts)[:, None])
        for section in self.mapping.sections:
            own = np.array(section.ends)[:, None]
            ends = (
                span(section) if section.is_monotone else own * holds(np.array(section.values[0]))
            )
            ends = np.where(ends[0] < ends[1], ends, np.nan)
            is_closed = closed & (ends != own)
            for side, cut in zip(*np.nonzero(own == cuts), strict=True):
                taken = at_cuts[cut] & (ends[side] == own[side])
                is_closed[side] |= taken
                at_cuts[cut] &= ~taken
            parts.append(self._between(ends, is_closed, depth))
        found = self.law.read_mass(np.where(at_cuts.any(axis=1), cuts, np.inf))
        return parts + [
            Reading(np.where(counts, value, -np.inf), np.where(counts, error, 0), found.cause)
            for counts, value, error in zip(at_cuts, found.values, found.errors, strict=True)
        ]

    def _solved(self, section: Section, y: Array) -> Array:
        """Return the x at which a monotone section passes y, or the end that comes nearest."""
        low, high = (np.full(y.size, _ordinal(np.array(end))) for end in section.core)
        for _ in range(BITS):
            middle = low // 2 + high // 2
            past = section.kind * (self.mapping.function(_ordinal(middle).view(float)) - y) > 0
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        first, last = (section.kind * (y - value) for value in section.values)
        inner = np.where(last >= 0, section.ends[1], _ordinal(low).view(float))
        return np.where(first <= 0, section.ends[0], inner)

    def _between(self, ends: Array, is_closed: Mask, depth: float) -> Reading:
        """Return each interval's mass, by the more accurate tail. NaN is no interval."""
        best = Reading(np.full(ends.shape[1], -np.inf), np.where(np.isnan(ends[0]), 0, np.inf), "")
        for upper in (False, True):
            far, near = (0, 1) if upper else (1, 0)
            outer = self._tail(ends[far], upper, is_closed[far], depth)
            inner = self._tail(ends[near], upper, ~is_closed[near], depth)
            values = log_difference(outer.values, inner.values)
            errors = sum(
                (own.errors + EPSILON) * np.exp(own.values - values) for own in (outer, inner)
            )
            errors = np.where(outer.values == -np.inf, 0, errors)
            better = errors < best.errors
            cause = outer.cause or inner.cause or best.cause
            best = Reading(
                np.where(better, values, best.values), np.fmin(errors, best.errors), cause
            )
        return best

    def _tail(self, x: Array, upper: bool, closed: Mask, depth: float) -> Reading:
        found = Reading(np.empty(x.size), np.empty(x.size), "")
        for own in (False, True):
            part = self.law.read_tail(x[closed == own], upper=upper, closed=own, depth=depth)
            found.values[closed == own], found.errors[closed == own] = part[:2]
            found = found._replace(cause=found.cause or part.cause)
        return found


def _ordinal(x: np.ndarray) -> np.ndarray:
    """Number the floats in their order, or give back the bits of the floats so numbered."""
    bits = x.view(np.int64)
    return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)


def _total(parts: list[Reading]) -> Reading:
    values, errors = (np.array([part[column] for part in parts]) for column in (0, 1))
    total = log_sum(values)
    shares = np.where(np.isinf(errors), np.inf, np.nan_to_num(errors * np.exp(values - total)))
    return Reading(total, shares.sum(axis=0), parts[shares.max(axis=1).argmax()].cause)
