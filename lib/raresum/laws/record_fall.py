"""The amount by which an insurer's surplus undercuts its last low: its density is sf(x) / mean."""

from dataclasses import dataclass, replace

import numpy as np

from raresum.engines.protocol import AIM, FLOAT_DEPTH
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array, log_sum_by, quiet_numpy
from raresum.tables.atoms import Atoms, TooRough
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.flaws import Flaws
from raresum.tables.rounding import shared
from raresum.tables.table import Table

MAX_JUMPS = 50_000  # each atom of the claims is a jump of the density, and needs a panel
KEPT = 4000  # of more atoms than that


@dataclass(frozen=True)
class _IntegratedTail:
    """The log-pdf of the fall over the mean claim."""

    claims: Continuous | Table
    mean: float

    @quiet_numpy
    def __call__(self, x: Array) -> Array:
        if isinstance(self.claims, Continuous):
            return self.claims.logsf(x * self.mean)
        return self.claims.log_tails(x.ravel() * self.mean, closed=True)[0][1].reshape(x.shape)


def record_fall(claims: Law) -> Law:
    mean = claims.mean()
    if isinstance(claims, Continuous):
        tail, kinks, flaws = _IntegratedTail(claims, mean), claims.breaks, claims.flaws
    else:
        table = _table(claims)
        tail, kinks, flaws = _IntegratedTail(table, mean), table.atoms.values, _flaws(table)
    hints = np.append(kinks, claims.lower) / mean
    return Continuous.from_log_pdf(tail, (0.0, claims.upper / mean), hints, flaws).placed(0.0, mean)


def too_rough(claims: Law) -> ValueError:
    return ValueError(
        f"the claims {claims!r} have too many atoms or kinks, or features too narrow for floating "
        "point, for a probability of ruin. Round their data, or fit a continuous law"
    )


def _table(claims: Law) -> Table:
    try:
        table = claims.usable_table(Builder(Accuracy(FLOAT_DEPTH, AIM)))
    except TooRough:
        raise too_rough(claims) from None
    return _thinned(table) if len(table.atoms) > MAX_JUMPS else table


@quiet_numpy
def _thinned(table: Table) -> Table:
    """Keep the atoms that matter most to the tail, and share each other between two of those.

    That leaves the tail of the fall, which is E[max(X - x, 0)] over the mean, exact at each kept x.
    """
    values, logs = table.atoms.values, table.atoms.log_masses
    log_tails = table.log_tails(values, closed=False)[0][1]
    hazard = np.exp(logs - log_tails).cumsum()
    kept = np.union1d(hazard.searchsorted(np.linspace(0, hazard[-1], KEPT)), values.size - 1)
    knots, widths = values[kept], np.diff(values[kept])
    places = np.interp(values, knots, np.arange(knots.size))
    # Between two knots, an atom adds less to that excess than its distance from the nearer one.
    cell = np.minimum(places.astype(np.intp), widths.size - 1)
    moved = log_sum_by(
        cell, logs + np.log(np.abs(places - np.rint(places)) * widths[cell]), widths.size
    )
    excess = np.logaddexp.accumulate((log_tails[kept[1:]] + np.log(widths))[::-1])[::-1]
    doubt = table.doubt + float(np.exp(moved - excess).max())
    return replace(table, atoms=Atoms(knots, shared(places, logs)), doubt=doubt)


def _flaws(table: Table) -> Flaws:
    """Return what the table gets wrong. Past its loose mass, a tail may be anything."""
    flaws = Flaws.throughout(table.doubt)
    for piece in table.pieces:
        flaws += piece.density.flaws.facing(piece.frame.sign).as_part(piece.shifts.log_mass)
    if table.loose:
        flaws += Flaws.located(np.ones(1), np.array([[0.0], [table.loose.log_mass]]))
    return flaws
