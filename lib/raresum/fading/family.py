"""A SciPy law whose tails, quantiles and moments all come from one sound log-density."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from raresum.laws.continuous import Continuous
from raresum.laws.formulas import Formula
from raresum.numerics.arrays import Array, quiet_numpy

ASYMPTOTIC = -1e6  # a log-tail below this is the density over its rate of decay, to rounding
STEP = 1e-6


@dataclass(frozen=True)
class FadingShape:
    """The law of X, where X ** `exponent` is a power of mean 1 whose logarithm has `density`."""

    density: Callable[..., Array]
    parameters: tuple[float, ...]
    exponent: int

    def log_density(self, log_x: Array) -> Array:
        values = self.density(self.exponent * log_x, *self.parameters) + np.log(self.exponent)
        return np.where(np.isnan(values), -np.inf, values)  # inf - inf, past the largest float


class Fading(stats.rv_continuous):
    def __init__(self, shape: FadingShape, **options: Any) -> None:
        self.shape = self.identity = shape  # by its identity, a sum knows equal terms
        super().__init__(**{"a": 0.0} | options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"shape": self.shape}  # freezing makes a copy

    @quiet_numpy
    def _logpdf(self, x: Array) -> Array:
        values = self.shape.log_density(np.log(x)) - np.log(np.minimum(x, np.finfo(float).max))
        if np.all(x):
            return values
        tiny = np.array([-1000.0, -2000.0])
        level, nearer = self.shape.log_density(tiny) - tiny
        return np.where(
            x, values, level if abs(nearer - level) < 1e-9 else (nearer - level) * np.inf
        )

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    def _logcdf(self, x: Array) -> Array:
        return self._far_out(x, _tabulated(self.shape).logcdf(x))

    def _logsf(self, x: Array) -> Array:
        return self._far_out(x, _tabulated(self.shape).logsf(x))

    def _cdf(self, x: Array) -> Array:
        return np.exp(_tabulated(self.shape).logcdf(x))

    def _sf(self, x: Array) -> Array:
        return np.exp(_tabulated(self.shape).logsf(x))

    def _ppf(self, q: Array) -> Array:
        return _tabulated(self.shape).inverse_hazard(-np.log1p(-q))

    def _isf(self, q: Array) -> Array:
        return _tabulated(self.shape).inverse_hazard(-np.log(q))

    def _rvs(self, size: Any = None, random_state: Any = None) -> Array:
        return _tabulated(self.shape).sample(size, random_state)

    def _munp(self, order: float) -> float:
        return 1.0 if order == self.shape.exponent else _tabulated(self.shape).moment(order)

    @quiet_numpy
    def _far_out(self, x: Array, log_tail: Array) -> Array:
        """Carry a tail on past the end of its table."""
        if not (far := log_tail < ASYMPTOTIC).any():
            return log_tail
        before, level, after = (self.shape.log_density(np.log(x) + k * STEP) for k in (-1, 0, 1))
        rate = np.abs(after - before) / (2 * STEP)
        return np.where(far, level - np.log(np.where(rate < np.inf, rate, 1)), log_tail)


@lru_cache(maxsize=128)
def _tabulated(shape: FadingShape) -> Continuous:
    return Continuous.from_formula(Formula(Fading(shape)))
