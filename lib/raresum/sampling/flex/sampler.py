"""The forward pass of flex-soc.

The zero-variance law of the terms is |g(s)| times their joint law. The sampler follows it down
the tables: it draws the sum from |g| times the sum's table, and then how that came about, step by
step, in proportion to the tables of the parts. The weight takes the terms' true densities and
masses, so errors in the tables cost variance and never bias.
"""

from typing import NamedTuple

import numpy as np

from raresum.engines import errors
from raresum.engines.tabulated.expectation import SIGNS, Expectation
from raresum.numerics.arrays import Array, Indices, log_sum, quiet_numpy
from raresum.numerics.proposal import DEFENCE, Proposals
from raresum.numerics.quadrature import refine
from raresum.sampling.base import Draws, Sampler
from raresum.sampling.flex.descent import Descent, Settings, nodes_below

STATES = 2**20  # partial sums held at once
UNCUT_VARIANCE = 1e-4  # about what the quadrature's own nodes leave
FEWEST_TERMS = 10


class Stratum(NamedTuple):
    """The atoms, or the rows of the pieces' integrals, at which g has one sign."""

    sign: float
    of_atoms: bool
    members: Indices
    log_chances: Array

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Indices, Array]:
        if self.members.size == 1:
            return self.members.repeat(size), np.zeros(size)
        chosen = np.exp(self.log_chances).cumsum()[:-1].searchsorted(rng.random(size), "right")
        return self.members[chosen], self.log_chances[chosen]


class FlexSampler(Sampler):
    """`variance` is the relative variance to aim at, and `terms` about how many a path has.

    A sample is the sum of one path for each stratum, whose variances are then all small.
    """

    pilot = 1000
    unseen = 0.0  # the tables say where the mass is

    @quiet_numpy
    def __init__(self, expectation: Expectation, variance: float, mesh: int, terms: float) -> None:
        # First, so that pickle meets each table before its users.
        self.nodes = nodes_below(expectation.table)
        self.expectation, self.forecast = expectation, expectation.value
        # A broken line's variance falls as the fourth power of its spacing.
        cuts = int(np.ceil((UNCUT_VARIANCE / variance) ** 0.25))
        self._settings = Settings(variance, mesh, cuts, terms)
        parts = expectation.parts
        self._totals = [Proposals(refine(part.log_part, part.integrals, cuts)) for part in parts]
        self._first_rows = np.cumsum([0, *(part.signs.size for part in parts)])
        self._strata = _strata(expectation)
        self.chunk = int(np.clip(STATES // terms // len(self._strata), 32, 2**14))
        # Too rare to be seen, the defensive draws are still part of the error. So is the
        # continuation of a formula past its last sound point, which sets the floor for few terms.
        # No path reaches the loose mass, or what lies below the depth of the tables.
        gross = np.exp(expectation.log_gross - expectation.log_abs)
        self.resolution = 10 * DEFENCE * max(terms, FEWEST_TERMS)
        self.cancels = bool(self.resolution * gross > 1)
        if expectation.sign and not self.cancels:
            self.resolution *= float(gross)
        unreached = (expectation.errors.get(cause, 0.0) for cause in (errors.LOOSE, errors.SHALLOW))
        self.resolution += min(sum(unreached), 1.0)

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        descent = Descent(self.nodes, size * len(self._strata), self._settings, rng)
        for number, stratum in enumerate(self._strata):
            paths = number * size + np.arange(size)
            members, log_chances = stratum.draw(size, rng)
            if stratum.of_atoms:
                descent.gain(paths, self.expectation.atom_logs[members] - log_chances)
                descent.visit_atoms(self.expectation.table.atoms, paths, members)
            else:
                descent.gain(paths, -log_chances)
                self._start_in_pieces(descent, stratum.sign, paths, members, rng)
        logs = descent.finish().reshape(-1, size)

        signs = np.array([stratum.sign for stratum in self._strata])[:, None]
        if (signs > 0).all():
            return Draws(logs[0] if len(logs) == 1 else log_sum(logs))
        gross = log_sum(logs)
        net = np.nansum(signs * np.exp(logs - gross), axis=0)
        return Draws(gross + np.log(np.abs(net)), np.sign(net))

    def _start_in_pieces(
        self, descent: Descent, sign: float, paths: Indices, rows: Indices, rng: np.random.Generator
    ) -> None:
        owner = self._first_rows.searchsorted(rows, "right") - 1
        for index in np.unique(owner):
            part, own = self.expectation.parts[index], owner == index
            row = rows[own] - self._first_rows[index]
            z, log_proposal = self._totals[index].draw(row, rng)
            log_abs, signs = part.payoff(row % part.copies, z)
            descent.gain(paths[own], np.where(signs == sign, log_abs - log_proposal, -np.inf))
            descent.visit_piece(part.piece, paths[own], row % part.copies, z)


def _strata(expectation: Expectation) -> list[Stratum]:
    """Return the strata that hold any of the value, or else one that can be drawn from."""
    atoms, parts = expectation.table.atoms, expectation.parts
    kinds = [(True, expectation.atom_logs + atoms.log_masses, expectation.atom_signs)]
    if parts:
        rows = np.hstack([[part.log_masses, part.signs] for part in parts])
        kinds.append((False, rows[0], rows[1]))
    strata = []
    for of_atoms, log_masses, signs in kinds:
        for sign in SIGNS:
            members = np.flatnonzero((signs == sign) & ((log_masses > -np.inf) | (not of_atoms)))
            if members.size and (log_total := log_sum(log_masses[members])) > -np.inf:
                shares = np.maximum(log_masses[members] - log_total, np.log(DEFENCE / members.size))
                strata.append(Stratum(sign, of_atoms, members, shares - log_sum(shares)))
    return strata or [Stratum(1.0, not parts, np.zeros(1, np.intp), np.zeros(1))]
