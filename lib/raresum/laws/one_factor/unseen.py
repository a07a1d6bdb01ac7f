"""What a payoff may hide from the factor's nodes: a feature between two, or a weight beyond all."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from raresum.laws.one_factor.given import Conditionals
from raresum.laws.scores import REACH
from raresum.numerics.arrays import Array, quiet_numpy, subdivide
from raresum.payoffs import Payoff

APART = 4.0  # deviations: nearer conditional sums each see a seventh of a feature between them
DEGREE = 12  # a payoff that is a polynomial of this degree over a cell hides nothing there
PROBES = np.linspace(-1, 1, 8191)  # across a cell
SHELLS = np.arange(0, REACH + 0.1, 0.25)  # of the largest score of any term
SHELL_PROBES = 512


class UnseenPayoff:
    def __init__(self, given: Conditionals, payoff: Payoff) -> None:
        self._given, self._payoff = given, payoff
        # Given that no score is past a shell, the payoff is at most its largest over these sums.
        self._log_tops = np.array([self._tops(given.in_step(way * SHELLS)) for way in (-1, 1)])
        count = sum(given.groups.values())
        self._log_chances = np.minimum(np.log(2 * count) + special.log_ndtr(-SHELLS[:-1]), 0)

    @quiet_numpy
    def between(self, left: Array, right: Array) -> Array:
        """Where the sum moves past its own spread in a cell, the payoff must be smooth there."""
        misfits = [self._misfit(*ends) for ends in zip(left.tolist(), right.tolist(), strict=True)]
        nearest = np.minimum(np.abs(left), np.abs(right))
        return np.log(np.multiply(misfits, right - left) / np.sqrt(2 * np.pi)) - nearest**2 / 2

    def beyond(self, ends: Array) -> Array:
        log_masses = special.log_ndtr(-np.abs(ends))[..., None]
        bounds = np.full(ends.shape, -np.inf)
        for way, log_tops in zip((-1, 1), self._log_tops, strict=True):
            # A factor that moves the sum one way makes the other way no likelier.
            opposed = (way * self._given.slope * np.sign(ends) < 0)[..., None]
            both = np.where(
                opposed, log_masses + self._log_chances, np.minimum(log_masses, self._log_chances)
            )
            bounds = np.maximum(bounds, (log_tops + both).max(axis=-1))
        return bounds

    @quiet_numpy
    def _tops(self, sums: Array) -> Array:
        """Return the payoff's largest logarithm from the first sum up to each later one."""
        sizes = np.abs(self._values(subdivide(sums, SHELL_PROBES)[1:]))
        sizes = np.where(np.isfinite(sizes), sizes, 0).reshape(-1, SHELL_PROBES)
        return np.log(np.maximum.accumulate(sizes.max(axis=1)))

    def _misfit(self, left: float, right: float) -> float:
        factors = left, (left + right) / 2, right
        means, variances = np.transpose([self._given.moments(factor) for factor in factors])
        if not np.abs(np.diff(means)).sum() > APART * np.sqrt(variances.min()):
            return 0.0
        centre, reach = (means.max() + means.min()) / 2, np.ptp(means) / 2
        nodes = chebyshev.chebpts1(DEGREE + 1)
        values = np.nan_to_num(self._payoff.unchecked(centre + reach * nodes))
        series = np.linalg.solve(chebyshev.chebvander(nodes, DEGREE), values)
        sums = self._on_lattice(centre + reach * PROBES)
        if not (sums := sums[np.abs(sums - centre) <= reach]).size:
            return 0.0
        smooth = np.asarray(chebyshev.chebval((sums - centre) / reach, series), float)
        misfits = self._payoff.unchecked(sums) - smooth
        return float(np.abs(misfits[np.isfinite(misfits)]).max(initial=0))

    def _values(self, sums: Array) -> Array:
        return self._payoff.unchecked(self._on_lattice(sums))

    def _on_lattice(self, sums: Array) -> Array:
        """A payoff may live on single values of a sum of whole steps."""
        units = self._given.units
        return units.outward(np.rint(units.inward(sums))) if units.whole else sums
