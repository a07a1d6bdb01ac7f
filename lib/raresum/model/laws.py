"""The law of one term, with tail functions that are derived from its density."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from raresum.model.formulas import formula_of
from raresum.numerics.arrays import Array, Curve, distinct, in_logs, log_difference, log_shares
from raresum.numerics.density import DROPS, Accuracy, Density, outline, spanning, tabulate
from raresum.numerics.flaws import NONE
from raresum.numerics.frame import Frame
from raresum.numerics.piecewise import Piecewise, end_slopes, fit, invert
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import FINE
from raresum.numerics.survey import ACCURACY, survey

FAR = 1e12  # stands for an infinite z or log-odds, so that straight lines stay finite


class Law:
    """A continuous law on [0, inf). `log_density` is that of its frame's z."""

    def __init__(self, frame: Frame, log_density: Curve, table: Density) -> None:
        self.frame, self.log_density, self.table = frame, log_density, table

    @classmethod
    def from_log_pdf(
        cls, log_pdf: Curve, support: tuple[float, float], hints: Array, loc: float, scale: float
    ) -> "Law":
        """Return the law of loc + scale X, from the log-pdf of X."""
        log_density, table = survey(log_pdf, *support, hints)
        inner = table.frame
        lower = max(loc + scale * inner.lower, 0.0)
        table.frame = replace(
            inner, lower=lower, upper=loc + scale * inner.upper, unit=scale * inner.unit
        )
        return cls(table.frame, log_density, table)

    @property
    def lower(self) -> float:
        return self.frame.lower

    @property
    def upper(self) -> float:
        return self.frame.upper

    @property
    def breaks(self) -> Array:
        return self.frame.x(self.table.breaks)

    @in_logs
    def density(self, accuracy: Accuracy) -> Density:
        """Return a table that is no finer or deeper, and so no dearer to use, than asked."""
        table = self.table
        z = FINE.points(table.edges[:-1], table.edges[1:]).T.ravel()
        modes = table.modes if table.modes.size > 1 else table.modes[:0]
        edges = spanning(outline(z, table.curve(z), accuracy.depth), table.breaks, modes)
        panels = tabulate(table.curve, edges, accuracy, 2 * table.edges.size + 1000)
        return Density(self.frame, panels, accuracy, breaks=table.breaks, flaws=table.flaws)

    @in_logs
    def logpdf(self, x: Array) -> Array:
        x = np.asarray(x, float)
        z = self.frame.z(x)
        inside = np.clip(z, -1500, 1500)
        values = self.table.curve(inside) - self.frame.log_jacobian(inside)
        return np.where((x >= self.lower) & (x <= self.upper) & (x < np.inf), values, -np.inf)

    def logcdf(self, x: Array) -> Array:
        return self._log_tails(x)[0]

    def logsf(self, x: Array) -> Array:
        return self._log_tails(x)[1]

    @in_logs
    def inverse_hazard(self, hazard: Array) -> Array:
        """Return the x at which -logsf(x) equals `hazard`."""
        log_odds = hazard + log_difference(0.0, -np.asarray(hazard, float))
        return self.frame.x(self._quantile(np.clip(log_odds, -FAR, FAR)))

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.frame.x(self._quantile(rng.logistic(size=size)))

    @in_logs
    def moment(self, order: float) -> float:
        """Return E[X^order], which may be infinite."""
        table, frame = self.table, self.frame
        if not frame.bounded and order + table.curve.slopes[1] > -1e-9 * order:
            return np.inf

        def log_integrand(_: Any, z: Array) -> Array:
            log_x = np.logaddexp(np.log(frame.lower), np.log(frame.unit) + frame.log_gaps(z)[0])
            return table.curve.by_column(z) + order * log_x

        return float(np.exp(integrate(log_integrand, table.edges[None], 1e-12).log_totals[0]))

    @in_logs
    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        z = self.frame.z(np.asarray(x, float))
        return log_shares(np.where(np.isfinite(z), self._log_odds(np.clip(z, -FAR, FAR)), z))

    @cached_property
    def _log_odds(self) -> Piecewise:
        return _interpolate(self.table.log_odds, spanning(self.table.outline, self.table.edges))

    @cached_property
    def _quantile(self) -> Piecewise:
        curve = self._log_odds
        known = np.maximum.accumulate(curve(curve.edges))
        return _interpolate(
            lambda odds: invert(curve, curve.edges, known, odds, 0), distinct(known)
        )


class LogNormal(Law):
    """The paper's law, whose closed forms are sound and several times faster than a table."""

    def __init__(self, mu: float, sigma: float) -> None:
        self.mu, self.sigma = mu, sigma
        self.frame = Frame(0.0, np.inf, float(np.exp(mu)))
        self.log_density = self._log_density

    def _log_density(self, z: Array) -> Array:
        return -0.5 * (z / self.sigma) ** 2 - np.log(self.sigma * np.sqrt(2 * np.pi))

    @cached_property
    def table(self) -> Density:  # type: ignore[override]
        return self.density(ACCURACY)

    @property
    def breaks(self) -> Array:
        return np.empty(0)

    @in_logs
    def density(self, accuracy: Accuracy) -> Density:
        reach = self.sigma * np.sqrt(2 * np.append(accuracy.depth + 40, DROPS))
        edges = np.concatenate([-reach, [0], reach[::-1]])
        panels = tabulate(self._log_density, edges, accuracy, 100)
        return Density(self.frame, panels, accuracy, breaks=self.breaks, flaws=NONE)

    @in_logs
    def logpdf(self, x: Array) -> Array:
        log_x = np.log(x)
        return np.where(np.isfinite(log_x), self._log_density(log_x - self.mu) - log_x, -np.inf)

    def logcdf(self, x: Array) -> Array:
        return special.log_ndtr(self._score(x))

    def logsf(self, x: Array) -> Array:
        return special.log_ndtr(-self._score(x))

    @in_logs
    def inverse_hazard(self, hazard: Array) -> Array:
        # ndtri of the nearer tail is a third faster than ndtri_exp, until that tail underflows.
        # The work is done in place: fresh arrays here cost a third of the forward pass.
        score, spare = np.empty(np.shape(hazard)), np.empty(np.shape(hazard))
        np.negative(hazard, out=spare)
        np.negative(np.expm1(spare, out=score), out=score)
        special.ndtri(np.minimum(score, np.exp(spare, out=spare), out=score), out=score)
        np.copysign(score, np.subtract(hazard, np.log(2), out=spare), out=score)
        if np.max(hazard, initial=0) > 700:
            score = np.where(hazard > 700, -special.ndtri_exp(-hazard), score)
        score *= self.sigma
        score += self.mu
        return np.exp(score, out=score)

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.exp(rng.normal(self.mu, self.sigma, size))

    @in_logs
    def moment(self, order: float) -> float:
        return float(np.exp(order * self.mu + (order * self.sigma) ** 2 / 2))

    @in_logs
    def _score(self, x: Array) -> Array:
        return (np.log(np.maximum(x, 0)) - self.mu) / self.sigma


def as_law(law: Any, name: str = "the law") -> Law:
    """Check and survey a SciPy law. `name` is what an error calls it."""
    if isinstance(law, Law):
        return law
    try:
        formula = formula_of(law)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} {error}") from None
    if type(formula.law) is type(stats.lognorm) and formula.loc == 0:
        return LogNormal(float(np.log(formula.scale)), formula.shapes[0])
    support = formula.lower, formula.upper
    try:
        return Law.from_log_pdf(formula, support, formula.hints, formula.loc, formula.scale)
    except (ValueError, ArithmeticError) as error:
        raise ValueError(f"{name} cannot be used: {error}") from None


def _interpolate(function: Curve, edges: Array) -> Piecewise:
    panels = fit(function, edges, FINE, lambda _: 3e-11, 2 * edges.size + 2000)
    return Piecewise(panels, end_slopes(panels))
