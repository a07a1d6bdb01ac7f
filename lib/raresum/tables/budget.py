"""How much work tables may take, before a lattice is the faster.

Work is counted in a convolution's panels times those of its parts: some 20 microseconds each.
"""

import math

from raresum.tables.atoms import TooRough
from raresum.tables.table import Piece

SMOOTH_WORK = 4000  # what smooth densities need for one addition, however many are added
STEP_BUDGET = 10_000  # past this in one addition, or
TOTAL_BUDGET = 100_000  # past this in all that exceed `SMOOTH_WORK`, a lattice is the faster
# For light tails a lattice costs the same at any depth, whereas each step of a table grows dearer.
LIGHT_BUDGET = 1e6  # over the depth: the work on light tails past which a lattice is the faster
LAW_BUDGET = 1500  # more for each distinct law, which a lattice must read too


class WorkBudget:
    """It raises `TooRough` past `patience` times the usual work.

    A `hasty` one also does where tables would serve, but a lattice would be much faster.
    """

    def __init__(self, depth: float, patience: float, *, hasty: bool) -> None:
        self._patience, self._spent = patience, 0.0
        self._light = LIGHT_BUDGET / depth if hasty else math.inf

    def allow_for_a_law(self) -> None:
        self._light += LAW_BUDGET

    def spend(self, work: float) -> None:
        if work > SMOOTH_WORK:
            self._spent += work
            if max(work / STEP_BUDGET, self._spent / TOTAL_BUDGET) > self._patience:
                raise TooRough

    def spend_if_light(self, work: float, *pieces: Piece) -> None:
        if all(piece.is_light for piece in pieces):
            self._light -= work
            if self._light < 0:
                raise TooRough
