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
from raresum.laws.support import Support
from raresum.numerics.arrays import (
    EPSILON,
    LOG_RANGE,
    Array,
    Curve,
    distinct,
    log_difference,
    log_shares,
    quiet_numpy,
    subdivide,
)
from raresum.numerics.piecewise import Piecewise, end_slopes, fit, invert
from raresum.numerics.rules import COARSE, FINE
from raresum.tables.atoms import NO_ATOMS, Atoms
from raresum.tables.builder import Builder
from raresum.tables.density import Density
from raresum.tables.fitting import DROPS, NOTHING, Accuracy, Outline, spanning, tabulate
from raresum.tables.flaws import NONE, Flaws
from raresum.tables.frame import END_Z, Frame
from raresum.tables.moments import moment, spread_of
from raresum.tables.survey import ACCURACY, Source, surveys
from raresum.tables.table import Loose, Piece, Table

FAR = 1e12  # stands for an infinite z or log-odds, so that straight lines stay finite
UNEXPLAINED = 2e-9  # a survey's own error in a density's mass is less than this
SUSPECT, REFUSED = 1e-6, 1e-3  # errors in that mass past which we look again, and give up
ODDS_TOLERANCE = 3e-11  # of the interpolants that make tails and quantiles fast
EXTRA_PANELS = 2000
STEPS_PER_PANEL = 32  # of the envelope for rejection, which then keeps nine draws in ten
HEADROOM = 0.01  # nats by which a density may rise between the nodes on such a step
SPARE_DEPTH = 40.0  # a lognormal's table goes so much deeper than asked, which costs nothing


@dataclass(frozen=True, eq=False)
class Shape:
    """A surveyed density, with fast tails. Laws that differ by a shift and a scale share it."""

    density: Density
    source: Source

    @cached_property
    def log_odds(self) -> Piecewise:
        density = self.density
        return _interpolate(density.log_odds, spanning(density.outline.points, density.edges))

    @cached_property
    def quantile(self) -> Piecewise:
        curve = self.log_odds
        known = np.maximum.accumulate(curve(curve.edges))
        return _interpolate(
            lambda odds: invert(curve, curve.edges, known, odds, 0), distinct(known)
        )

    @cached_property
    @quiet_numpy
    def _envelope(self) -> tuple[Array, Array, Array, Array]:
        """Steps above the density: their starts, widths, log-heights and shares of their area."""
        edges = subdivide(self.density.edges, STEPS_PER_PANEL)
        starts, widths = edges[:-1], np.diff(edges)
        tops = self.density.curve.by_column(COARSE.points(starts, edges[1:])).max(axis=0) + HEADROOM
        areas = widths * np.exp(tops)
        kept = areas > EPSILON**2
        return starts[kept], widths[kept], tops[kept], areas[kept] / areas[kept].sum()

    @quiet_numpy
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw z, in no random order, by rejection. That needs no quantiles, which are dear."""
        starts, widths, tops, shares = self._envelope
        found = [NOTHING]
        while size:
            counts = rng.multinomial(size, shares)
            z = starts.repeat(counts) + widths.repeat(counts) * rng.random(size)
            found.append(
                z[tops.repeat(counts) - self.density.curve(z) < rng.exponential(size=size)]
            )
            size -= found[-1].size
        return np.concatenate(found)

    @quiet_numpy
    def tabulated(self, accuracy: Accuracy) -> Density:
        """Return a table that is no finer or deeper, and so no dearer to use, than asked."""
        full = self.density
        z = FINE.points(full.edges[:-1], full.edges[1:]).T.ravel()
        values = full.curve(z)
        outline = Outline.of(z, values, accuracy.depth)
        # A table that ends at a jump needs a panel beyond it, to show that nothing follows.
        above = np.flatnonzero(values > -accuracy.depth)[[0, -1]]
        beyond = np.clip(above + np.array([-1, 1]), 0, z.size - 1)
        cliffs = z[np.clip(above + np.array([-3, 3]), 0, z.size - 1)][
            values[above] - values[beyond] > 1e3 * np.abs(z[above] - z[beyond])
        ]
        modes = full.modes if full.modes.size > 1 else NOTHING
        edges = spanning(np.append(outline.points, cliffs), full.breaks, modes)
        witnesses = (full.edges[1:] + full.edges[:-1]) / 2
        panels = tabulate(full.curve, edges, accuracy, full.edges.size + EXTRA_PANELS, witnesses)
        return Density(panels, accuracy, self.source, breaks=full.breaks, flaws=full.flaws)


@dataclass(frozen=True)
class Side:
    """A shape in its place, with its share of the law. The whole line takes two."""

    shape: Shape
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
        for pieces in surveys(log_pdf, *support, hints):
            mass = float(sum(np.exp(piece.density.log_mass) for piece in pieces))
            strict = own is not None and not any(map(_has_blurred_end, pieces))
            cap = own.mass_past_the_end() if own and 1 - mass > UNEXPLAINED else 0.0
            cap = cap if abs(1 - mass - cap) < UNEXPLAINED and pieces else 0.0
            if abs(1 - mass - cap) < (UNEXPLAINED if strict else SUSPECT):
                break
        if not abs(missing := 1 - mass - cap) < REFUSED:
            lower, upper = support
            raise ValueError(
                f"its density integrates to {mass:.6g}, not 1, over ({lower:g}, {upper:g})"
            )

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
        shares = [*np.exp([side.log_mass for side in self.sides]), self.cap]
        *counts, capped = rng.multinomial(np.prod(size, dtype=int), shares / np.sum(shares))
        parts = [s.frame.x(s.shape.sample(n, rng)) for s, n in zip(self.sides, counts, strict=True)]
        return rng.permutation(np.concatenate([*parts, np.full(capped, self.upper)])).reshape(size)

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

    cap = loose = 0.0
    has_atoms = False
    flaws = NONE

    def __init__(self, mu: float, sigma: float) -> None:
        self.mu, self.sigma = mu, sigma

    @property
    def extent(self) -> Support:
        return Support(0.0, np.inf)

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

    def table(self, builder: Builder) -> Table:
        density = builder.once((LogNormal, self.sigma), lambda: self.tabulated(builder.accuracy))
        return Table(pieces=(Piece(density, Frame(0.0, np.inf, float(np.exp(self.mu)))),))

    def tree(self, translation: Translation) -> Branch:
        return translation.density(self.logpdf, self.support(), self.quantile)

    @quiet_numpy
    def tabulated(self, accuracy: Accuracy) -> Density:
        reach = self.sigma * np.sqrt(2 * np.append(accuracy.depth + SPARE_DEPTH, DROPS[0]))
        edges = np.concatenate([-reach, [0], reach[::-1]])
        panels = tabulate(self._log_normal, edges, accuracy, edges.size)
        return Density(panels, accuracy, Source(self._log_normal), breaks=NOTHING)

    def _log_normal(self, z: Array) -> Array:
        return -0.5 * (z / self.sigma) ** 2 - np.log(self.sigma * np.sqrt(2 * np.pi))

    @quiet_numpy
    def logpdf(self, x: Any) -> Any:
        log_x = np.log(x)
        return np.where(np.isfinite(log_x), self._log_normal(log_x - self.mu) - log_x, -np.inf)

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


def _has_blurred_end(piece: Piece) -> bool:
    """Tell whether rounding hides some of the mass: at a pole away from 0, or a rough stretch."""
    ends = piece.frame.start, piece.frame.end
    return bool(piece.density.flaws) or any(
        end and pole for end, pole in zip(ends, piece.poles, strict=True)
    )


def _interpolate(function: Curve, edges: Array) -> Piecewise:
    panels = fit(function, edges, FINE, lambda _: ODDS_TOLERANCE, 2 * edges.size + EXTRA_PANELS)
    return Piecewise(panels, end_slopes(panels))
