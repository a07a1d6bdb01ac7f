"""Drawing from a law tilted by exp(-θx)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from raresum.laws.continuous import Continuous, LogNormal
from raresum.numerics.arrays import Array, log_sum
from raresum.sampling.floats import TINY
from raresum.tables.density import MAX_DEPTH

_SCORE_STEP = 0.25  # of the peak's width: the trapezoid rule is then exact to rounding
_SCORE_REACH = 9  # standard deviations, past which the mass is lost in rounding
_SPARE_SHARE, _SPARE_TRIES = 1.01, 16  # so that one round of rejection is mostly enough

# The grid of hazards on which any other law is tilted. Its errors cost variance, and no bias.
_GRID = 4096
_SLIGHT_GAP = 0.01  # of a term's even share of the slack
_LEAST_HAZARD = 1e-9  # the mass below the grid, as a share of that within such a gap
_LAST_HAZARD = 100.0  # where the tilt does not favour large terms
_PAST_THRESHOLD = 30  # times the threshold's hazard, where it does

_CELLS = 1024  # of the broken line from which terms are drawn
_LAST_ROOT = 4.0  # the table ends where exp(-4²) of the tilted mass remains


class Tilted(Protocol):
    @property
    def log_transform(self) -> float:
        """ln L(θ) = ln E[exp(-θX)]."""

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Terms, and the logarithms of their exact weights."""


class Family(Protocol):
    def mean_excess(self, theta: float) -> float:
        """How far the tilted mean lies above the law's lower end."""

    def tilted(self, theta: float) -> Tilted: ...


@dataclass(frozen=True)
class LogNormalFamily:
    """A lognormal under θ > 0, by the trapezoid rule around the saddle point of ln X."""

    law: LogNormal

    def mean_excess(self, theta: float) -> float:
        _, terms, log_mass = self._nodes(theta)
        return float(np.exp(log_mass - log_sum(log_mass)) @ terms)

    def tilted(self, theta: float) -> Tilted:
        saddle, _, log_mass = self._nodes(theta)
        return _TiltedLogNormal(self.law, theta, saddle, float(log_sum(log_mass)))

    def _nodes(self, theta: float) -> tuple[float, Array, Array]:
        mu, sigma = self.law.mu, self.law.sigma
        saddle = float(special.wrightomega(np.log(theta * sigma**2) + mu))  # Lambert's W
        spacing = _SCORE_STEP / max(np.sqrt(1 + saddle), sigma)
        scores = np.arange(-_SCORE_REACH, _SCORE_REACH + sigma, spacing) - saddle / sigma
        terms = np.exp(mu + sigma * scores)
        return saddle, terms, np.log(spacing / np.sqrt(2 * np.pi)) - scores**2 / 2 - theta * terms


@dataclass(frozen=True)
class _TiltedLogNormal:
    """Exact, by rejection from a gamma law or from the lognormal, whichever accepts more."""

    law: LogNormal
    theta: float
    saddle: float
    log_transform: float

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        mu, sigma = self.law.mu, self.law.sigma
        shape = self.saddle / sigma**2
        log_envelope = (
            special.gammaln(shape)
            + shape * (self.saddle / 2 - mu - np.log(self.theta))
            - np.log(sigma * np.sqrt(2 * np.pi))
        )
        acceptance = np.exp(self.log_transform - min(log_envelope, 0))
        terms, filled = np.empty(size), 0
        while filled < size:
            tries = int((size - filled) / acceptance * _SPARE_SHARE) + _SPARE_TRIES
            if log_envelope < 0:
                proposals = rng.gamma(shape, 1 / self.theta, tries)
                with np.errstate(divide="ignore"):
                    cost = np.log(proposals)
                cost += self.saddle - mu
                cost *= cost
                cost /= 2 * sigma**2
            else:
                proposals = self.law.sample(tries, rng)
                cost = self.theta * proposals
            kept = proposals.compress(rng.standard_exponential(tries) > cost)[: size - filled]
            terms[filled : filled + len(kept)] = kept
            filled += len(kept)
        return terms, self.theta * terms + self.log_transform


class TabulatedFamily:
    """Any law, on a geometric grid of its hazard that covers what the event needs."""

    def __init__(self, law: Continuous, slack: float, terms: int, left: bool) -> None:
        share, whole = -law.logsf(law.lower + slack * np.array([_SLIGHT_GAP / terms, 1]))
        smallest = max(_LEAST_HAZARD * min(share, 1), TINY) if left else _LEAST_HAZARD
        # Past the depth of its table, a law's quantiles are extrapolated and may overflow.
        farthest = min(_PAST_THRESHOLD * (1 + whole), MAX_DEPTH)
        largest = _LAST_HAZARD if left or whole == np.inf else farthest
        self.law = law
        self.hazards = np.geomspace(smallest, largest, _GRID)
        self.excess = law.inverse_hazard(self.hazards) - law.lower
        spacing = np.log(self.hazards[1] / self.hazards[0])
        self.log_mass = np.log(self.hazards * spacing) - self.hazards

    def mean_excess(self, theta: float) -> float:
        log_mass = self.log_mass - theta * self.excess
        return float(np.exp(log_mass - log_sum(log_mass)) @ self.excess)

    def tilted(self, theta: float) -> Tilted:
        log_mass = self.log_mass - theta * self.excess
        log_total = float(log_sum(log_mass))
        mass = np.exp(log_mass - log_total)
        # The tilted law's own hazard function, each side summed from the end that keeps its digits.
        below, above = np.cumsum(mass) - mass / 2, np.cumsum(mass[::-1])[::-1] - mass / 2
        with np.errstate(divide="ignore"):
            tilted = np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(above))
        knots = np.linspace(0, _LAST_ROOT, _CELLS + 1) ** 2
        hazards = np.interp(knots, np.append(0, tilted), np.append(0, self.hazards))
        hazards[0] = 0
        slopes = np.maximum(np.diff(hazards) / np.diff(knots), TINY)
        slopes = np.append(slopes, max(slopes[-1], 1))  # bounds the weights past the table
        log_transform = log_total - theta * self.law.lower
        return _TiltedTable(self.law, hazards - slopes * knots, slopes, log_transform)


@dataclass(frozen=True)
class _TiltedTable:
    """The hazard as a broken line in a unit exponential: unbiased whatever the table's error."""

    law: Continuous
    intercepts: Array
    slopes: Array
    log_transform: float

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        unit = rng.standard_exponential(size)
        cell = np.minimum(np.sqrt(unit) * (_CELLS / _LAST_ROOT), _CELLS).astype(np.intp)
        slope = self.slopes.take(cell)
        hazard = np.maximum(self.intercepts.take(cell) + slope * unit, 0)
        return self.law.inverse_hazard(hazard), np.log(slope) + unit - hazard
