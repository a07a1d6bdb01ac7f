"""A quadratic form in normal variables, whose tails come from its cumulant function."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from raresum.engines.contour.contour import log_nearer
from raresum.engines.contour.spectrum import real_form
from raresum.engines.contour.squares import Squares
from raresum.engines.contour.tabulation import rays
from raresum.engines.protocol import FLOAT_DEPTH, Engine, Reading, Value
from raresum.laws.base import Law, Spread
from raresum.laws.continuous import Continuous, Shape, Side
from raresum.laws.empirical import constant
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.payoffs import Payoff
from raresum.tables.builder import Builder
from raresum.tables.survey import Source
from raresum.tables.table import Table

UNSETTLED = "its contour integral did not settle"
ROUNDED = "it depends on an eigenvalue that rounding in the matrices leaves in doubt"


class QuadraticForm(Law):
    """`unit` times weighted squares, whose largest part is of size about 1."""

    has_atoms, has_density = False, True

    def __init__(self, squares: Squares, unit: float) -> None:
        self.squares, self.unit = squares, unit

    def __repr__(self) -> str:
        return f"<quadratic form of rank {self.squares.degrees.sum():,.0f}>"

    def make_engine(self, aim: float) -> Engine:
        return _Contour(self)

    @cached_property
    def tabulated(self) -> Continuous:
        """The same law as a table, which is made once and is then fast at any number of points."""
        return Continuous(
            [
                Side(Shape(density, Source(density.curve)), frame, log_mass)
                for density, frame, log_mass in rays(self.squares, self.unit)
            ]
        )

    @cached_property
    def extent(self) -> Support:
        lower, upper = self.squares.support
        return Support(self.unit * lower + 0.0, self.unit * upper + 0.0)

    def closed_spread(self) -> Spread:
        return Spread(self.unit * self.squares.mean, self.unit * self.squares.variance * self.unit)

    def table(self, builder: Builder) -> Table:
        return builder.table(self.tabulated)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.unit * self.squares.sample(size, rng)


@dataclass(frozen=True)
class _Contour(Engine):
    form: QuadraticForm

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        found = self._nearer(x, density=False, depth=depth)
        own = (x / self.form.unit >= self.form.squares.mean) == upper
        values = np.where(own, found.values, log_difference(0.0, found.values))
        errors = found.errors * np.where(own, 1, np.exp(found.values - values))
        return Reading(values, np.nan_to_num(errors, nan=np.inf), found.cause)

    @quiet_numpy
    def log_density(self, x: Array, *, depth: float) -> Reading:
        squares, values, errors = self.form.squares, np.empty(x.size), np.zeros(x.size)
        limit = _log_density_at_vertex(squares)
        special = (x == self.form.unit * squares.vertex) & (limit is not None)
        values[special] = limit
        values[~special], errors[~special], cause = self._nearer(x[~special], True, depth)
        return Reading(values - np.log(self.form.unit), errors, cause)

    def log_mass(self, x: Array) -> Reading:
        return Reading(np.full(x.size, -np.inf), np.zeros(x.size), "")

    def quantile(self, log_odds: Array) -> Reading:
        return self.form.tabulated.engine.quantile(log_odds)

    def expectation(self, payoff: Payoff) -> Value:
        return self.form.tabulated.engine.expectation(payoff)

    def _nearer(self, x: Array, density: bool, depth: float) -> Reading:
        found = log_nearer(self.form.squares, x / self.form.unit, density=density)
        values, errors = found[0], found[1:]
        # Below the floats, only the logarithm is a result.
        errors = np.where(values < -FLOAT_DEPTH, errors / -values, errors)
        errors[:, (values < -depth) & (errors < 1).all(axis=0)] = 0
        unsettled, rounded = errors.max(axis=1, initial=0)
        return Reading(values, errors.sum(axis=0), ROUNDED if rounded > unsettled else UNSETTLED)


def _log_density_at_vertex(squares: Squares) -> float | None:
    """Return the limit where every square is 0, if the integral diverges or has no saddle there."""
    weights, rank = squares.weights, squares.degrees.sum()
    if not weights.all():
        return None
    if weights.min() < 0 < weights.max():
        return np.inf if rank == 2 else None
    if rank != 2:
        return np.inf if rank == 1 else -np.inf
    noncentrality = (squares.shifts / weights + squares.spreads / (4 * weights**2)).sum()
    return float(-(noncentrality + (squares.degrees * np.log(2 * np.abs(weights))).sum()) / 2)


@quiet_numpy
def law_of(squares: Squares) -> Law:
    sizes = np.concatenate([np.abs(squares.weights), np.sqrt(squares.spreads)])
    if not np.isfinite(np.append(sizes, squares.mean)).all():
        raise ValueError("the form is too large for floating point; rescale its matrices")
    if not sizes.size:
        return constant(squares.constant)
    unit = float(2 ** np.floor(np.log2(sizes.max())))  # a power of 2 rounds nothing
    return QuadraticForm(squares.scaled(1 / unit), unit)


def quadratic_form(
    matrix: ArrayLike, *, mean: ArrayLike | None = None, cov: ArrayLike | None = None
) -> Law:
    """Return the law of X'AX, where A is `matrix` and X is a real normal vector.

    X has the given `mean` and covariance `cov`, and is standard by default. A may be indefinite,
    and A and `cov` may be singular. A weighted sum of chi-squares has a diagonal matrix:

    >>> import numpy as np
    >>> import raresum as rs
    >>> statistic = rs.quadratic_form(np.diag([3, 1, 0.5]))
    >>> print(f"{statistic.sf(150):.9e}  {statistic.logsf(15_000):.4f}")
    2.076951422e-12  -2504.1906
    """
    return law_of(real_form(matrix, mean, cov))
