"""Laws with finitely many values: data, and constants."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from raresum.engines.lattice.translation import Branch, Translation
from raresum.laws.base import Law, Spread
from raresum.laws.support import Support
from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.atoms import Atoms
from raresum.tables.builder import Builder
from raresum.tables.table import Table

MAX_VALUES = 10_000_000


class Empirical(Law):
    has_atoms, has_density = True, False

    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms

    def __repr__(self) -> str:
        if len(self.atoms) == 1:
            return f"<the constant {self.lower:g}>"
        return f"<empirical law of {len(self.atoms):,} values, {self.lower:g} to {self.upper:g}>"

    @property
    def extent(self) -> Support:
        return Support(float(self.atoms.values[0]), float(self.atoms.values[-1]), True, True)

    def closed_spread(self) -> Spread:
        return Spread(*self.atoms.mean_and_variance())

    def table(self, builder: Builder) -> Table:
        return Table(self.atoms)

    def tree(self, translation: Translation) -> Branch:
        return translation.table(Table(self.atoms))

    @quiet_numpy
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.atoms.values[self._cumulative[:-1].searchsorted(rng.random(size), "right")]

    @cached_property
    def _cumulative(self) -> Array:
        return np.exp(self.atoms.log_masses).cumsum()


def constant(value: float) -> Empirical:
    return Empirical(Atoms.single(value))


def empirical(values: ArrayLike, weights: ArrayLike | None = None) -> Law:
    """Return the law that takes one of the given values at random, such as a list of losses.

    The values are equally likely, unless `weights` says how likely each is. The weights need
    not add up to 1.

    >>> import raresum as rs
    >>> print(rs.Sum([rs.empirical([0.1, 0.2])] * 3).sf(0.3).round(9))
    0.875
    """
    points = checks.floats("values", values)
    if points.ndim != 1 or not points.size:
        raise ValueError(
            f"values must be a list of one number or more, not of shape {points.shape}"
        )
    if points.size > MAX_VALUES:
        raise ValueError(f"values is too long: the limit is {MAX_VALUES:,}")
    if (bad := np.flatnonzero(~np.isfinite(points))).size:
        raise ValueError(f"values[{bad[0]}] must be a finite number, not {points[bad[0]]}")
    shares = np.ones(points.size) if weights is None else weights
    return Empirical(Atoms.gathered(points, checks.weights(shares, points.size, "values")))
