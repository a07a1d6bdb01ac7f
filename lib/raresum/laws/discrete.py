"""SciPy's laws on the integers."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.protocol import FLOAT_DEPTH, Engine, Spread
from raresum.laws.base import Law
from raresum.laws.formulas import scipy_name
from raresum.laws.masses import Masses, Summed
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, log_difference, log_sum, quiet_numpy
from raresum.numerics.ties import plus
from raresum.tables.atoms import Atoms
from raresum.tables.builder import Builder
from raresum.tables.table import Loose, Table

FIRST_REACH = 64  # integers listed on each side at first; that then grows fourfold
MAX_REACH = 2**21  # the most that are listed on each side
REACH_PER_NAT = 200  # how far a tail that never ends within that is followed, per unit of depth
MASS_TOLERANCE = 1e-9  # of a user's masses, which must add up to 1
SPREAD_DEPTH = 200.0
REMOTE = 1e30  # a tail that floats still hold here is a power law
PLAIN_MOMENTS = "poisson", "binom", "nbinom", "geom", "randint", "skellam"


class Discrete(Law):
    """The law of `loc` + N, where N is `family` with these `shapes`."""

    has_atoms, has_density = True, False

    def __init__(self, family: Any, shapes: tuple[float, ...], loc: float = 0.0) -> None:
        super().__init__()
        self.family, self.shapes, self.loc = family, shapes, loc
        self._trusted = bool(scipy_name(family) or getattr(family, "normalised", False))
        first, last = (float(end) for end in family.support(*shapes))
        self._masses = Masses(family, shapes, first, last)
        self._centre = self._find_centre(first, last)
        # A parameter at its limit, as in poisson(0), leaves one value.
        if (self._masses(self._centre + np.array([-1, 1])) == -np.inf).all() and self._trusted:
            first = last = self._centre
        self._ends = first, last
        if not self._trusted:
            self._listed(SPREAD_DEPTH, 0.0)  # fails now if the masses are not those of a law

    def __repr__(self) -> str:
        return f"<discrete law from {self.lower:g} to {self.upper:g}>"

    @cached_property
    def extent(self) -> Support:
        lower, upper = plus(np.array(self._ends), self.loc).tolist()
        return Support(lower, upper, lower > -np.inf, upper < np.inf)

    def closed_spread(self) -> Spread:
        """SciPy's formulas for most moments cancel at some parameters, so few are taken."""
        if self._trusted and (self._has_plain_moments or not self._is_light):
            mean, variance = self._stated_spread
            return Spread(mean + self.loc, variance if variance >= 0 else np.inf)
        if isinstance(self.engine, Summed):
            return self.engine.spread()
        table = self._listed(FLOAT_DEPTH if self._trusted else SPREAD_DEPTH, 0.0)
        mean, variance = table.atoms.mean_and_variance()
        return Spread(mean + self.loc, variance, np.inf if table.loose else table.doubt)

    def make_engine(self, aim: float) -> Engine:
        tables = super().make_engine(aim)
        if self._trusted and self._goes_past_the_list(FLOAT_DEPTH) and self._is_light:
            return Summed(self._masses, self._centre, self.loc, tables)
        return tables

    def table(self, builder: Builder) -> Table:
        return self._listed(builder.accuracy.depth, self.loc)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        if self._trusted:
            whole = [int(s) if s.is_integer() else s for s in map(float, self.shapes)]
            draws = self.family.rvs(*whole, size=size, random_state=rng)
            return plus(np.asarray(draws, float), self.loc)
        atoms = self._listed(SPREAD_DEPTH, self.loc).atoms
        cumulative = np.exp(atoms.log_masses).cumsum()
        return atoms.values[cumulative[:-1].searchsorted(rng.random(size), "right")]

    @cached_property
    def _stated_spread(self) -> tuple[float, float]:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            mean, variance = self.family.stats(*self.shapes, moments="mv")
        return float(mean), float(variance)

    @property
    def _has_plain_moments(self) -> bool:
        return scipy_name(self.family) in (None, *PLAIN_MOMENTS)  # None is a family of our own

    @property
    def _is_light(self) -> bool:
        return bool(self._masses(np.array([-REMOTE, REMOTE])).max() < -FLOAT_DEPTH)

    def _goes_past_the_list(self, depth: float) -> bool:
        # A slowly falling tail weighs about its first mass times its distance from the centre.
        outermost = self._centre + np.array([-MAX_REACH, MAX_REACH])
        return bool(self._masses(outermost).max() + np.log(MAX_REACH) > -depth)

    def _find_centre(self, first: float, last: float) -> float:
        """Return a value in the bulk, from which the list of values grows outward."""
        if self._trusted:
            mean, variance = self._stated_spread
            centre = mean if np.isfinite(variance) else 0.0
        else:
            far = np.floor(np.geomspace(1, 1e15, 4000))
            tried = np.clip(np.concatenate([[0], far, -far]), first, last)
            centre = tried[self._masses(tried).argmax()]
        return float(np.clip(np.rint(centre), first, last))

    @quiet_numpy
    def _listed(self, depth: float, loc: float) -> Table:
        """List `loc` + N down to a depth. A tail that goes on stands at the list's end, loose."""
        first, last = self._ends
        endless = self._goes_past_the_list(depth)
        reach = FIRST_REACH
        while True:
            n = np.arange(max(self._centre - reach, first), min(self._centre + reach, last) + 1)
            log_masses = self._masses(n)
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

        parts, unlisted = [], -np.expm1(log_total)
        for end, sign in (0, -1), (-1, 1):
            if is_open[end]:
                low, high = sorted([n[end] + sign, sign * np.inf])
                log_rest = self._masses.log_sum(low, high, self._centre)
                if self._trusted and sum(is_open) == 1:  # far out, formulas fail and floats end
                    bounds = np.maximum(unlisted + np.array([-1, 1]) * MASS_TOLERANCE, 0)
                    log_rest = float(np.clip(log_rest, *np.log(bounds)))
                log_masses[end] = np.logaddexp(log_masses[end], log_rest)
                parts.append(Loose(log_rest, *sorted([n[end] + loc, sign * np.inf])))
        log_total = float(log_sum(log_masses))
        if not self._trusted and not abs(log_total) < 1000 * MASS_TOLERANCE:
            raise ValueError(f"its masses add up to {np.exp(log_total):.6g}, not 1")
        if not self._trusted and not parts and log_total < -MASS_TOLERANCE:
            parts.append(Loose(float(log_difference(0.0, log_total)), self.lower, self.upper))
        atoms = Atoms(plus(n, loc), log_masses - log_total).above_depth(depth)
        # A tail that is too heavy to be summed says nothing of the masses' accuracy.
        doubt = self._masses.doubt(self._centre, 0.0 if parts else log_total, n.size)
        return Table(atoms, loose=Loose.joined(parts), doubt=doubt if self._trusted else 0.0)
