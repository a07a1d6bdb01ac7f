"""What engines and samplers ask of a function g, whose expectation E[g(S)] is wanted."""

from abc import ABC, abstractmethod

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy


class Payoff(ABC):
    """A vectorised function of the sum.

    One that `is_probability` lies between 0 and 1, and is a number everywhere. One that
    `is_plain` hides no narrow feature, nor any far weight, so it need not be searched for them.
    """

    is_probability = True
    is_plain = True

    @abstractmethod
    def __call__(self, s: Array) -> Array:
        """Return g(s), or raise where it is no finite number."""

    def unchecked(self, s: Array) -> Array:
        """Return g(s), where it may be infinite or NaN."""
        return self(s)

    @quiet_numpy
    def log_abs(self, s: Array) -> tuple[Array, Array | None]:
        """Return ln|g(s)|, and the signs if any is negative."""
        values = self(s)
        return np.log(np.abs(values)), np.sign(values) if (values < 0).any() else None

    @property
    def jumps(self) -> Array:
        """The sums at which g is known to jump or to bend."""
        return np.empty(0)

    def constant_on(self, lower: float, upper: float) -> float | None:
        """Return g's value if it is known to have just one from `lower` to `upper`."""
        return None
