"""A law that is given by its density. Its tails and quantiles are derived from that alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from raresum.engines.lattice.translation import Branch, Translation
from raresum.laws.base import Law, Spread
from raresum.laws.formulas import Formula
from raresum.laws.shapes import BaseShape, Gaussian, Shape
from raresum.laws.support import Support
from raresum.numerics.arrays import (
    LOG_RANGE,
    Array,
    Curve,
    log_difference,
    log_shares,
    quiet_numpy,
)
from raresum.tables.atoms import NO_ATOMS, Atoms
from raresum.tables.builder import Builder
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING
from raresum.tables.flaws import NONE, Flaws
from raresum.tables.frame import END_Z, Frame
from raresum.tables.moments import moment, spread_of
from raresum.tables.survey import ACCURACY, Source, surveys
from raresum.tables.table import Loose, Piece, Table

FAR = 1e12  # stands for an infinite z or log-odds, so that straight lines stay finite
UNEXPLAINED = 2e-9  # a survey's own error in a density's mass is less than this
CRAMPED = 1e-9  # of an end's size: mass that lies closer to it has few digits left for its place
SUSPECT, REFUSED = 1e-6, 1e-3  # errors in that mass past which we look again, and give up


@dataclass(frozen=True)
class Side:
    """A shape in its place, with its share of the law. The whole line takes two."""

    shape: BaseShape
    frame: Frame
    log_mass: float

    def piece(self, density: Density) -> Piece:
        return Piece(density, self.frame, Atoms.single(0.0, self.log_mass))


class Continuous(Law):
    """A density on an interval, a ray or the whole line.

    `logpdf`, `logcdf` and `logsf` are fast here, and unchecked, since samplers call them.
    `cap` is an atom at the upper end, and `loose` is mass that the density does not account for.
    """

    has_density = True

    def __init__(self, sides: Sequence[Side], cap: float = 0.0, loose: float = 0.0) -> None:
        super().__init__()
        self.sides, self.cap, self.loose = tuple(sides), cap, loose
        self.has_atoms = cap > 0

    def __repr__(self) -> str:
        return f"<continuous law from {self.lower:g} to {self.upper:g}>"

    @classmethod
    def from_log_pdf(
        cls,
        log_pdf: Curve,
        support: tuple[float, float],
        hints: Array = NOTHING,
        flaws: Flaws = NONE,
    ) -> Continuous:
        """Return the law of a log-pdf that is known to integrate to 1. Hints are notable x."""
        return cls._surveyed(log_pdf, support, hints, None, flaws)

    @classmethod
    def from_formula(cls, formula: Formula) -> Continuous:
        """Return the law of a formula's X. A user's own must account for all of its mass."""
        own = formula if formula.shape_key is None else None
        return cls._surveyed(formula, formula.support, formula.hints, own, NONE)

    @classmethod
    @quiet_numpy
    def _surveyed(
        cls,
        log_pdf: Curve,
        support: tuple[float, float],
        hints: Array,
        own: Formula | None,
        flaws: Flaws,
    ) -> Continuous:
        for pieces in surveys(log_pdf, *support, hints, wary=own is not None):
            mass = float(sum(np.exp(piece.density.log_mass) for piece in pieces))
            strict = own is not None and not any(map(_has_blurred_end, pieces))
            cap = own.mass_past_the_end() if own and 1 - mass > UNEXPLAINED else 0.0
            cap = cap if abs(1 - mass - cap) < UNEXPLAINED and pieces else 0.0
            if abs(1 - mass - cap) < (UNEXPLAINED if strict else SUSPECT):
                break
        if not abs(missing := 1 - mass - cap) < REFUSED:
            raise ValueError(_why_not_a_law(log_pdf, support, mass))

        sides = []
        for piece in pieces:
            log_share = piece.density.log_mass - np.log(mass)
            log_mass = float(log_share + np.log1p(-cap))
            assert isinstance(piece.density.origin, Source)
            source = replace(piece.density.origin, log_mass=log_mass)
            density = piece.density.with_flaws(flaws + ACCURACY.mass_defect(missing))
            sides.append(Side(Shape(density, source), piece.frame, log_mass))
        return cls(sides, cap, missing if strict and missing > UNEXPLAINED else 0.0)

    def placed(self, loc: float, scale: float) -> Continuous:
        """Return the law of loc + scale X, for a positive scale."""
        frames = [side.frame.scaled(scale).shifted(loc) for side in self.sides]
        sides = [replace(side, frame=frame) for side, frame in zip(self.sides, frames, strict=True)]
        return Continuous(sides, self.cap, self.loose)

    @cached_property
    def extent(self) -> Support:
        lower, upper = self.sides[0].frame.lower, self.sides[-1].frame.upper
        return Support(float(lower), float(upper), False, self.has_atoms)

    @property
    def breaks(self) -> Array:
        """The x at which the density may not be smooth."""
        return np.sort(np.concatenate([s.frame.x(s.shape.density.breaks) for s in self.sides]))

    @cached_property
    def kinks(self) -> int:
        return self.breaks.size

    @property
    def flaws(self) -> Flaws:
        """What is known to be wrong in the table of the side that lies higher."""
        return self.sides[-1].shape.density.flaws

    def closed_spread(self) -> Spread:
        return Spread(*spread_of(self.whole, ACCURACY.tolerance))

    def moment(self, order: float) -> float:
        """Return E[X^order] for a law on [0, inf). It may be infinite."""
        return moment(self.whole, 0.0, order, ACCURACY.tolerance)

    @property
    def whole(self) -> Table:
        return self._table([side.shape.density for side in self.sides])

    def table(self, builder: Builder) -> Table:
        shapes = [side.shape for side in self.sides]
        return self._table(
            [builder.once(s, partial(s.tabulated, builder.accuracy)) for s in shapes]
        )

    def tree(self, translation: Translation) -> Branch:
        return translation.table(self.whole)

    @quiet_numpy
    def _table(self, densities: list[Density]) -> Table:
        return Table(
            Atoms.single(self.upper, np.log(self.cap)) if self.cap else NO_ATOMS,
            tuple(side.piece(own) for side, own in zip(self.sides, densities, strict=True)),
            Loose(np.log(self.loose), self.lower, self.upper) if self.loose else Loose(),
        )

    @quiet_numpy
    def logpdf(self, x: Any) -> Any:
        x, result = np.asarray(x, float), np.array(-np.inf)
        for side in self.sides:
            frame = side.frame
            z = np.clip(frame.z(x), -END_Z, END_Z)
            values = side.shape.density.curve(z) - frame.log_jacobian(z) + side.log_mass
            result = np.where(
                (x >= frame.lower) & (x <= frame.upper) & np.isfinite(x), values, result
            )
        return result

    def logcdf(self, x: Any) -> Any:
        return self._log_tails(x)[0]

    def logsf(self, x: Any) -> Any:
        return self._log_tails(x)[1]

    @quiet_numpy
    def inverse_hazard(self, hazard: Array) -> Array:
        """Return the x at which -logsf(x) equals `hazard`."""
        return self.quantile(hazard + log_difference(0.0, -np.asarray(hazard, float)))

    def sample(self, size: Any, rng: np.random.Generator) -> Array:
        return np.add(*self.sample_from_ends(np.prod(size, dtype=int), rng)).reshape(size)

    @quiet_numpy
    def sample_from_ends(self, size: int, rng: np.random.Generator) -> Array:
        """Return draws as two rows that add up: an end, and the gap that floats would round off."""
        shares = [*np.exp([side.log_mass for side in self.sides]), self.cap]
        *counts, capped = rng.multinomial(size, shares / np.sum(shares))
        parts = [np.tile([[self.upper], [0.0]], capped)]
        for side, count in zip(self.sides, counts, strict=True):
            frame, z = side.frame, side.shape.sample(count, rng)
            past = frame.bounded & (z > 0)
            gaps = frame.unit * (special.expit(-np.abs(z)) if frame.bounded else np.exp(z))
            parts.append(np.where(past, [[frame.end], [0.0]], [[frame.start], [0.0]]))
            parts[-1][1] = np.where(past, -gaps, gaps)
        return np.hstack(parts).take(rng.permutation(size), axis=1)

    @cached_property
    def has_far_pole(self) -> bool:
        """Whether the density is infinite at an end away from 0, where many draws round to it."""
        return any(map(_has_far_pole, self.whole.pieces))

    @quiet_numpy
    def quantile(self, log_odds: Array) -> Array:
        """Return the x at which ln(P(X <= x) / P(X > x)) is `log_odds`."""

        def within(side: Side, odds: Array) -> Array:
            return side.frame.x(side.shape.quantile(side.frame.sign * np.clip(odds, -FAR, FAR)))

        first, last = self.sides[0], self.sides[-1]
        if first is last and not self.cap:
            return within(first, log_odds)
        below, above = log_shares(log_odds)
        left = within(first, below - log_difference(first.log_mass, below))
        if first is last:
            return left
        right = within(last, log_difference(last.log_mass, above) - above)
        return np.where(below < first.log_mass, left, right)

    @quiet_numpy
    def _log_tails(self, x: Any) -> tuple[Array, Array]:
        x, tails = np.asarray(x, float), []
        for side in self.sides:
            z = side.frame.z(x)
            odds = np.where(np.isfinite(z), side.shape.log_odds(np.clip(z, -FAR, FAR)), z)
            if len(self.sides) == 1 and not self.cap:
                return log_shares(side.frame.sign * odds)
            tails.append(np.array(log_shares(side.frame.sign * odds)) + side.log_mass)
        if self.cap:
            tails.append(np.where([x >= self.upper, x < self.upper], np.log(self.cap), -np.inf))
        return log_shares(np.subtract(*np.logaddexp.reduce(tails)))


class LogNormal(Continuous):
    """The paper's law, whose closed forms are sound and several times faster than a table."""

    flaws, has_far_pole = NONE, False

    @quiet_numpy
    def __init__(self, mu: float, sigma: float) -> None:
        super().__init__([Side(Gaussian(sigma), Frame(0.0, np.inf, float(np.exp(mu))), 0.0)])
        self.mu, self.sigma = mu, sigma

    @property
    def breaks(self) -> Array:
        return NOTHING

    @quiet_numpy
    def closed_spread(self) -> Spread:
        mean = self.moment(1)
        return Spread(mean, float(np.square(mean) * np.expm1(self.sigma**2)))

    @quiet_numpy
    def moment(self, order: float) -> float:
        return float(np.exp(order * self.mu + (order * self.sigma) ** 2 / 2))

    def tree(self, translation: Translation) -> Branch:
        return translation.density(self.logpdf, self.support(), self.quantile)

    @quiet_numpy
    def logpdf(self, x: Any) -> Any:
        log_x = np.log(x)
        values = Gaussian(self.sigma).log_density(log_x - self.mu) - log_x
        return np.where(np.isfinite(log_x), values, -np.inf)

    def logcdf(self, x: Any) -> Any:
        return special.log_ndtr(self._score(x))

    def logsf(self, x: Any) -> Any:
        return special.log_ndtr(-self._score(x))

    @quiet_numpy
    def quantile(self, log_odds: Array) -> Array:
        score = np.sign(-log_odds) * special.ndtri_exp(log_shares(-np.abs(log_odds))[0])
        return np.exp(self.mu + self.sigma * score)

    @quiet_numpy
    def inverse_hazard(self, hazard: Array) -> Array:
        # ndtri of the nearer tail is a third faster than ndtri_exp, until that tail underflows.
        # The work is done in place: fresh arrays here cost a third of the forward pass.
        score, spare = np.empty(np.shape(hazard)), np.empty(np.shape(hazard))
        np.negative(hazard, out=spare)
        np.negative(np.expm1(spare, out=score), out=score)
        special.ndtri(np.minimum(score, np.exp(spare, out=spare), out=score), out=score)
        np.copysign(score, np.subtract(hazard, np.log(2), out=spare), out=score)
        if np.max(hazard, initial=0) > LOG_RANGE:
            score = np.where(hazard > LOG_RANGE, -special.ndtri_exp(-hazard), score)
        score *= self.sigma
        score += self.mu
        return np.exp(score, out=score)

    def sample(self, size: Any, rng: np.random.Generator) -> Array:
        return np.exp(rng.normal(self.mu, self.sigma, size))

    @quiet_numpy
    def _score(self, x: Array) -> Array:
        return (np.log(np.maximum(x, 0)) - self.mu) / self.sigma


def _why_not_a_law(log_pdf: Curve, support: tuple[float, float], mass: float) -> str:
    for end, way in zip(support, (1, -1), strict=True):
        gap = CRAMPED * abs(end)
        if 0 < gap < np.inf and log_pdf(np.array([end + way * gap / 1e3]))[0] + np.log(gap) > 0:
            return (
                f"its mass lies within about {gap:.0e} of its end at {end:g}, too close for "
                "floating point to resolve. Give the law of the distance from that end"
            )
    return f"its density integrates to {mass:.6g}, not 1, over ({support[0]:g}, {support[1]:g})"


def _has_blurred_end(piece: Piece) -> bool:
    """Tell whether rounding hides some of the mass: at a pole away from 0, or a rough stretch."""
    return bool(piece.density.flaws) or _has_far_pole(piece)


def _has_far_pole(piece: Piece) -> bool:
    ends = piece.frame.start, piece.frame.end
    return any(end and pole for end, pole in zip(ends, piece.poles, strict=True))
