"""SciPy's laws on the integers."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from raresum.laws.base import Law, Spread
from raresum.laws.formulas import scipy_name
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, log_difference, log_sum, quiet_numpy
from raresum.numerics.ties import plus
from raresum.tables.atoms import Atoms
from raresum.tables.builder import Builder
from raresum.tables.table import Loose, Table

FIRST_REACH = 64  # integers listed on each side at first; that then grows fourfold
MAX_REACH = 2**21  # the most that are listed on each side
REACH_PER_NAT = 200  # how far a tail that never ends within that is followed, per unit of depth
SMALLEST_MASS = 1e-290  # SciPy's pmf is the more accurate down to here, and its logpmf beyond
MASS_TOLERANCE = 1e-9  # of a user's masses, which must add up to 1
FAR_RATIO, FAR_POINTS = 1.001, 40_000  # the grid on which a tail past the list is integrated
SPREAD_DEPTH = 200.0


class Discrete(Law):
    """The law of `loc` + N, where N is `family` with these `shapes`."""

    has_atoms, has_density = True, False

    def __init__(self, family: Any, shapes: tuple[float, ...], loc: float = 0.0) -> None:
        self.family, self.shapes, self.loc = family, shapes, loc
        self._trusted = bool(scipy_name(family) or getattr(family, "normalised", False))
        first, last = (float(end) for end in family.support(*shapes))
        self._centre = self._find_centre(first, last)
        # A parameter at its limit, as in poisson(0), leaves one value.
        if (self._log_pmf(self._centre + np.array([-1, 1])) == -np.inf).all() and self._trusted:
            first = last = self._centre
        self._ends = first, last
        if not self._trusted:
            self._listed(SPREAD_DEPTH)  # fails now if the masses are not those of a law

    def __repr__(self) -> str:
        return f"<discrete law from {self.lower:g} to {self.upper:g}>"

    @cached_property
    def extent(self) -> Support:
        lower, upper = plus(np.array(self._ends), self.loc).tolist()
        return Support(lower, upper, lower > -np.inf, upper < np.inf)

    def closed_spread(self) -> Spread:
        if self._trusted:
            mean, variance = self._stated_spread
            return Spread(mean + self.loc, variance if variance >= 0 else np.inf)
        table = self._listed(SPREAD_DEPTH)
        return Spread(*table.atoms.mean_and_variance(), np.inf if table.loose else 0.0)

    def table(self, builder: Builder) -> Table:
        return self._listed(builder.accuracy.depth)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        if self._trusted:
            whole = [int(s) if s.is_integer() and s > 1 else s for s in map(float, self.shapes)]
            draws = self.family.rvs(*whole, size=size, random_state=rng)
            return plus(np.asarray(draws, float), self.loc)
        atoms = self._listed(SPREAD_DEPTH).atoms
        cumulative = np.exp(atoms.log_masses).cumsum()
        return atoms.values[cumulative[:-1].searchsorted(rng.random(size), "right")]

    @cached_property
    def _stated_spread(self) -> tuple[float, float]:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            mean, variance = self.family.stats(*self.shapes, moments="mv")
        return float(mean), float(variance)

    def _find_centre(self, first: float, last: float) -> float:
        """Return a value in the bulk, from which the list of values grows outward."""
        if self._trusted:
            mean, variance = self._stated_spread
            centre = mean if np.isfinite(variance) else 0.0
        else:
            far = np.floor(np.geomspace(1, 1e15, 4000))
            tried = np.clip(np.concatenate([[0], far, -far]), first, last)
            centre = tried[self._log_pmf(tried).argmax()]
        return float(np.clip(np.rint(centre), first, last))

    @quiet_numpy
    def _log_pmf(self, n: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):
            values = np.log(self.family.pmf(n, *self.shapes))
            if (lost := ~(values > np.log(SMALLEST_MASS))).any():
                values[lost] = self.family.logpmf(n[lost], *self.shapes)
        return np.where(np.isnan(values), -np.inf, values)

    @quiet_numpy
    def _listed(self, depth: float) -> Table:
        """List the values down to a depth. A tail that goes on stands at the list's end, loose."""
        first, last = self._ends
        outermost = self._centre + np.array([-MAX_REACH, MAX_REACH])
        # A slowly falling tail weighs about its first mass times its distance from the centre.
        endless = (self._log_pmf(outermost) + np.log(MAX_REACH) > -depth).any()
        reach = FIRST_REACH
        while True:
            n = np.arange(max(self._centre - reach, first), min(self._centre + reach, last) + 1)
            log_masses = self._log_pmf(n)
            stretches = log_masses[: FIRST_REACH // 2], log_masses[-FIRST_REACH // 2 :]
            is_open = [
                n[end] != self._ends[end] and stretch.max() + np.log(reach) > -depth
                for end, stretch in zip((0, -1), stretches, strict=True)
            ]
            log_total = float(log_sum(log_masses))
            whole = n.size > last - first or (
                not any(is_open) and (self._trusted or abs(log_total) < MASS_TOLERANCE)
            )
            enough = endless and reach > REACH_PER_NAT * depth and log_total > -0.01
            if whole or reach >= MAX_REACH or (enough and last - first > MAX_REACH):
                break
            reach = min(4 * reach, MAX_REACH)

        parts = []
        for end, sign in (0, -1), (-1, 1):
            if is_open[end]:
                log_rest = self._log_tail_past(n[end], sign)
                log_masses[end] = np.logaddexp(log_masses[end], log_rest)
                parts.append(Loose(log_rest, *sorted([n[end] + self.loc, sign * np.inf])))
        log_total = float(log_sum(log_masses))
        if not self._trusted and not abs(log_total) < 1000 * MASS_TOLERANCE:
            raise ValueError(f"its masses add up to {np.exp(log_total):.6g}, not 1")
        if not self._trusted and not parts and log_total < -MASS_TOLERANCE:
            parts.append(Loose(float(log_difference(0.0, log_total)), self.lower, self.upper))
        atoms = Atoms(plus(n, self.loc), log_masses - log_total).above_depth(depth)
        return Table(atoms, loose=Loose.joined(parts))

    def _log_tail_past(self, end: float, sign: int) -> float:
        """Sum a slowly falling tail as an integral, with a power law between sparse points."""
        start = abs(end - self._centre)
        limit = abs(self._ends[sign > 0] - self._centre)
        gaps = np.unique(np.minimum(np.ceil(start * FAR_RATIO ** np.arange(FAR_POINTS)), limit))
        logs = self._log_pmf(self._centre + sign * gaps) + np.log(gaps)
        kept = logs > -np.inf
        logs, widths = logs[kept], np.diff(np.log(gaps[kept]))
        falls = np.maximum(np.abs(np.diff(logs)), 1e-12)
        areas = np.maximum(logs[1:], logs[:-1]) + np.log(widths * -np.expm1(-falls) / falls)
        # The sum from the next integer on is the integral less half of the first mass.
        integral = log_sum(np.append(areas, -np.inf))
        return float(log_difference(integral, logs[0] - np.log(2 * start)))
