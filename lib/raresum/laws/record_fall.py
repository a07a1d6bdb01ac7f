"""The amount by which an insurer's surplus undercuts its last low: its density is sf(x) / mean."""

from dataclasses import dataclass

import numpy as np

from raresum.engines.protocol import AIM, FLOAT_DEPTH
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.flaws import NONE

MAX_JUMPS = 50_000  # each atom of the claims is a jump of the density, and needs a panel


@dataclass(frozen=True)
class _IntegratedTail:
    """The log-pdf of the fall over the mean claim."""

    claims: Law
    mean: float

    @quiet_numpy
    def __call__(self, x: Array) -> Array:
        if isinstance(self.claims, Continuous):
            return self.claims.logsf(x * self.mean)
        return np.log(self.claims.sf(x * self.mean))


def record_fall(claims: Law) -> Law:
    mean, flaws = claims.mean(), NONE
    if isinstance(claims, Continuous):
        kinks, flaws = claims.breaks, claims.flaws
    else:
        kinks = _atoms(claims)
    hints = np.append(kinks, claims.lower) / mean
    fall = Continuous.from_log_pdf(
        _IntegratedTail(claims, mean), (0.0, claims.upper / mean), hints, flaws
    )
    return fall.placed(0.0, mean)


def _atoms(claims: Law) -> Array:
    try:
        atoms = Builder(Accuracy(FLOAT_DEPTH, AIM)).table(claims).atoms.values
    except TooRough:
        atoms = None
    if atoms is None or atoms.size > MAX_JUMPS:
        raise ValueError(
            f"claims takes too many distinct values for a ruin probability: the limit is "
            f"{MAX_JUMPS:,}. Round them, or fit a continuous law"
        )
    return atoms
