"""An expectation that is infinite for a reason that lies past the end of the floats.

The exponential of a lognormal sum overflows while its product with the density still falls. So
the two are compared by their orders: ln|g| and -ln f each grow about as a power of the sum.
"""

from contextlib import suppress

import numpy as np

from raresum.engines.lattice.translation import Translation
from raresum.engines.lattice.tree import DensityLeaf
from raresum.engines.protocol import PROMISE, Computable, Value
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.payoffs import Payoff
from raresum.tables.atoms import TooRough
from raresum.tables.flaws import LEVELS

LADDER = 2.0 ** np.arange(-990, 1000)
DEPTH = 1e5  # at which a tail's order is read: well short of where its table turns straight
LEAST_ORDER = 0.05  # a payoff of a lower order is a power of the sum, which engines can follow
DRIFT, MARGIN = 3.0, 1e-3  # an order may yet move by so many times its last move, plus this


@quiet_numpy
def outgrown(law: Computable, payoff: Payoff) -> Value | None:
    """Return an infinite value if the payoff is of a higher order than some term's tail."""
    signs = set()
    for way, end in (-1, law.lower), (1, law.upper):
        if payoff.is_plain or np.isfinite(end):
            continue
        values = payoff.unchecked(way * LADDER)
        finite = np.isfinite(values).nonzero()[0]
        if not finite.size or np.isnan(values[finite[-1] :]).any() or np.isfinite(values[-1]):
            continue
        order = _orders(np.log(np.abs(values[: finite[-1] + 1])))[0]
        with suppress(TooRough):
            if order > LEAST_ORDER and _heaviest_order(Translation(law), way) < order:
                signs.add(float(np.sign(values[-1])))
    return Value(float(np.sign(sum(signs))), np.inf, 0.0, "") if signs else None


def _heaviest_order(translation: Translation, way: int) -> float:
    """Return the most that the least order of the terms' tails can be."""
    flawed = LEVELS[translation.flaws.errors[int(way > 0)] > PROMISE**0.5]
    depth, orders = flawed.min(initial=min(translation.depth, DEPTH)), [np.inf]
    for leaf, _ in translation.tree.leaves:
        if isinstance(leaf, DensityLeaf) and np.isinf(leaf.support[way > 0]):
            centre = leaf.points[0][leaf.points[1].argmax()]
            levels = -leaf.panels.shape(centre + way * LADDER) - np.log(LADDER)
            sound = (levels < depth).nonzero()[0]
            orders.append(_orders(levels[: sound.max(initial=0) + 1])[1])
    return float(np.nanmin(orders))


def _orders(logs: Array) -> tuple[float, float]:
    """Bound the power of x as which values on the ladder end up growing. NaN if they do not."""
    if logs.size < 4 or not (np.diff(logs[-4:]) > 0).all():
        return np.nan, np.nan
    before, last = np.diff(np.log2(np.diff(logs[-4:])))
    doubt = DRIFT * abs(last - before) + MARGIN
    return last - doubt, last + doubt
