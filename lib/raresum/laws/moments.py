"""The mean and variance of a law that has no formula for them."""

from collections.abc import Callable

import numpy as np

from raresum.engines.protocol import Spread, Value
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.payoffs import Composed, Excess, Payoff, Power


def deficit(level: float) -> Payoff:
    """Return max(level - s, 0)."""
    return Composed(Excess(-level), np.negative, [level])


@quiet_numpy
def integrated_spread(value_of: Callable[[Payoff], Value], extent: Support) -> Spread:
    """Integrate each moment on the two sides of its centre apart.

    A remote side is then searched for, where the other side would hide it. And a mean that
    cancels is judged against its two parts.
    """

    def sides(centre: float, order: int) -> tuple[Array, float]:
        values, errors = np.zeros((2, 2))
        for side, gap in enumerate((Excess(centre), deficit(centre))):
            if (extent.upper > centre, extent.lower < centre)[side]:
                found = value_of(Composed(Power(0.0, order), gap.unchecked, [centre]))
                values[side], errors[side] = found.number, found.error
        return values, float(np.nansum(values / values.sum() * errors))

    (above, below), error = sides(0.0, 1)
    if not np.isfinite(mean := float(above - below)):
        return Spread(mean, np.inf)
    squares, square_error = sides(mean, 2)
    return Spread(mean, float(squares.sum()), max(error, square_error))
