"""From the samples of a tail, or of an excess, to a quantile or a shortfall with its interval."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raresum.engines.protocol import PROMISE
from raresum.estimation.moments import Moments
from raresum.estimation.readout import Readout, Summary
from raresum.laws.base import Law
from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.payoffs import Above, Below, Tail
from raresum.payoffs.risk import Quantile

HOPELESS = 0.2  # a mean known to this share of rtol will not settle what it has not settled yet
LARGE_ATOM = 1e-3  # an atom with this share of the tail's probability
START_SHARE = 0.1  # of rtol, which the error of a shortfall's quantile may take

NEAR_ZERO = (
    "the value cannot be told from 0, so no rtol can be met: set samples instead, and go by the "
    "interval"
)
ON_A_STEP = (
    "the sum's distribution function has a step too near this probability for sampling to tell "
    "on which side the quantile lies: go by the interval"
)


class Bracket(NamedTuple):
    """A number in its interval. `margin` is the relative half-width of the mean behind it."""

    value: float
    low: float
    high: float
    margin: float

    @property
    def reach(self) -> float:
        return max(self.high - self.value, self.value - self.low)

    @property
    def second_order(self) -> float:
        """The most by which v + E[max(S - v, 0)] / p at this quantile exceeds its least value."""
        return self.reach and self.reach * self.margin


class RiskReadout(Readout, ABC):
    has_atoms = False

    @abstractmethod
    def bracket(self, moments: Moments, error: float, z: float) -> Bracket: ...

    def summary(self, moments: Moments, error: float, z: float) -> Summary:
        found = Bracket(*map(float, self.bracket(moments, error, z)))
        log_value = math.log(abs(found.value)) if found.value else -math.inf
        variance = moments.size * np.square(_relative(found.reach, found.value) / z)
        return Summary(found.value, log_value, found.reach / z, found[1:3], float(variance))

    def width(self, moments: Moments, error: float, z: float) -> float:
        found = self.bracket(moments, error, z)
        return _relative(found.reach, found.value)

    def impasse(self, moments: Moments, error: float, z: float, rtol: float) -> str | None:
        found = self.bracket(moments, error, z)
        if not found.margin < HOPELESS * rtol:
            return None
        return ON_A_STEP if self.has_atoms else NEAR_ZERO if found.low < 0 < found.high else None


class TableQuantile(RiskReadout):
    """For independent terms. The samples give the tail at one level, and the tables its shape."""

    @quiet_numpy
    def __init__(self, law: Law, quantile: Quantile, aim: float) -> None:
        self.law, self.upper, self.has_atoms = law.aiming_at(aim), quantile.upper, law.has_atoms
        self._log_p = self._log_tail = math.log(quantile.probability)
        self._at = lru_cache(maxsize=1)(self._levels)  # the driver asks more than once
        self.level, self._doubt, self._is_settled = self._at(1.0)[0], 0.0, False
        if law.has_atoms and law.lower < law.upper and self._is_on_large_atom():
            # Samples could never tell the side of a step that is exactly at p. Accurate tables can.
            self.law, self.level = law, quantile.exact(law)
            self._at.cache_clear()
            self._is_settled = self._is_on_large_atom()
        self.event: Tail = Above(self.level, law.has_atoms) if self.upper else Below(self.level)
        if law.has_atoms:
            _, self._log_tail, self._doubt, _ = self.law.value_of(self.event)
            self._is_settled &= self._doubt <= PROMISE

    def _is_on_large_atom(self) -> bool:
        """Two tails tell that far sooner than the atom's own mass, which must be exact."""
        kind = Above if self.upper else Below
        on, past = (self.law.value_of(kind(self.level, closed)).log_abs for closed in (True, False))
        return bool(log_difference(on, past) > self._log_p + math.log(LARGE_ATOM))

    def exact(self, mean: float) -> float:
        return self.level

    def width(self, moments: Moments, error: float, z: float) -> float:
        return z * error if self._is_settled else super().width(moments, error, z)

    def bracket(self, moments: Moments, error: float, z: float) -> Bracket:
        if self._is_settled:
            return Bracket(self.level, self.level, self.level, z * error)
        if not moments.mean:
            return Bracket(self.level, self.law.lower, self.law.upper, math.inf)
        ratio = math.exp(min(moments.log_abs_mean - self._log_tail, 700))
        margin = z * error + self._doubt
        value, *ends = self._at(ratio, ratio * (1 + margin), max(ratio * (1 - margin), 0))
        return Bracket(value, min(value, *ends), max(value, *ends), z * error)

    @quiet_numpy
    def _levels(self, *ratios: float) -> list[float]:
        """Return the quantile, if the true tail is each of these multiples of the tables' own."""
        log_p = np.minimum(self._log_p - np.log(ratios), 0)
        odds = (log_p - log_difference(0.0, log_p)) * (-1 if self.upper else 1)
        levels = np.where(odds < 0, self.law.lower, self.law.upper)
        if (inside := np.isfinite(odds) & (self.law.lower < self.law.upper)).any():
            levels[inside] = self.law.engine.quantile(odds[inside]).values
        return [float(level) for level in levels.clip(self.law.lower, self.law.upper)]


class TallyQuantile(RiskReadout):
    """For dependent terms. The samples lie beyond a level that is surely short of the quantile.

    Their weights give the tail at every later level. Levels are of the sum times `side`, so that
    the tail is always the upper one. `scale` is about how far the tail reaches.
    """

    def __init__(self, quantile: Quantile, level: float, scale: float, has_atoms: bool) -> None:
        self._side, self._log_p = 1 if quantile.upper else -1, math.log(quantile.probability)
        self._level, self._scale, self.has_atoms = level, scale, has_atoms

    def exact(self, mean: float) -> float:
        return self._side * self._level + 0.0

    @quiet_numpy
    def bracket(self, moments: Moments, error: float, z: float) -> Bracket:
        value, low, high, margin = self._level, self._level, math.inf, math.inf
        if moments.tally is not None:
            tails, errors, least, most = moments.tally.tails(moments.size)
            errors = z * np.maximum(errors, error * tails)
            p = float(np.exp(self._log_p - moments.log_scale))
            value, low, high = (
                self._crossing(tails + way * errors, p, least, most, way) for way in (0, -1, 1)
            )
            margin = errors[max(int((tails > p).sum()) - 1, 0)] / p
        value, low, high = (self._side * x + 0.0 for x in (value, low, high))
        return Bracket(value, min(value, low, high), max(value, low, high), margin)

    def _crossing(self, tails: Array, p: float, least: Array, most: Array, way: int) -> float:
        """Return where a tail falls to p. Among atoms, round the way that is given."""
        if not tails[0] > p:
            return self._level
        tails = np.append(tails, 0.0)
        k = int(np.argmax(tails <= p)) - 1
        share = (tails[k] - p) / (tails[k] - tails[k + 1])
        if self.has_atoms:
            return float(most[k] if way + share > 0.5 else least[k])
        return float(least[k] + share * (most[k] - least[k]))


class ShortfallStart(TallyQuantile):
    """A quantile that is wanted only as well as a shortfall needs it."""

    def width(self, moments: Moments, error: float, z: float) -> float:
        found = self.bracket(moments, error, z)
        return _relative(found.second_order / START_SHARE, abs(found.value) + self._scale)

    def impasse(self, moments: Moments, error: float, z: float, rtol: float) -> None:
        return None


class ShortfallReadout(RiskReadout):
    """`excess` is the most that the error of the quantile `start` may add."""

    def __init__(self, start: float, probability: float, excess: float) -> None:
        self._start, self._probability, self._excess = start, probability, excess

    def exact(self, mean: float) -> float:
        return self._start + mean / self._probability

    @quiet_numpy
    def bracket(self, moments: Moments, error: float, z: float) -> Bracket:
        beyond = moments.mean and np.exp(moments.log_abs_mean - math.log(self._probability))
        value, reach = self._start + float(beyond), z * error * float(beyond or 1)
        return Bracket(value, value - reach - self._excess, value + reach, z * error)

    def impasse(self, moments: Moments, error: float, z: float, rtol: float) -> str | None:
        if _relative(self._excess, self.bracket(moments, error, z).value) > rtol:
            return "the quantile at which the shortfall starts is not known well enough for rtol"
        return super().impasse(moments, error, z, rtol)


def _relative(size: float, value: float) -> float:
    return size and (size / abs(value) if value and size < math.inf else math.inf)
