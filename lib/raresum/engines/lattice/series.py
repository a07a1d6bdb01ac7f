"""Sum a Fourier series through a blur, and judge by its top bands what the blur has changed."""

import numpy as np

from raresum.engines.lattice.counts import Complex
from raresum.engines.lattice.grid import FourierGrid
from raresum.numerics.arrays import Array

Found = tuple[Array, Array]  # values and their errors

SAFETY = 3.0  # an atom at x moves a tail by half its mass, and shows in the top bands at 0.22
BLURS = 12  # in an extrapolation, each wider than the last by the root of 2
SLAB = 2**18  # numbers held at once for a batch of points


class Series:
    """The periodic function with these Fourier `coefficients`.

    The blur is exp(-(frequency / cutoff)^8), which keeps seven moments. So it only changes the
    function where that is rough nearby.
    """

    def __init__(self, coefficients: Complex, grid: FourierGrid) -> None:
        self._coefficients, self._grid = coefficients, grid
        self._squares = [self._blurred(widening) for widening in (1, np.sqrt(2), 2)]

    def __call__(self, x: Array) -> Found:
        """A band's complex sum has the size of its oscillation, whatever the phase at x."""
        sharp, middle, wide = (_sums(square, x / self._grid.period) for square in self._squares)
        return sharp.real.copy(), SAFETY * (np.abs(sharp - middle) + np.abs(middle - wide))

    def at_kink(self, x: float) -> tuple[float, float]:
        """Extrapolate to no blur. Right at a kink, the error is a sum of powers of its width."""
        turn, widenings = np.array([x / self._grid.period]), np.sqrt(2) ** np.arange(BLURS, 0, -1)
        return extrapolated(np.array([_sums(self._blurred(w), turn)[0].real for w in widenings]))

    def _blurred(self, widening: float) -> Complex:
        """Return the coefficients that outlive a blur, as the rows of a square."""
        grid, alive = self._grid, int(self._coefficients.size / widening)
        ratios = np.square(np.square(np.square(grid.frequencies[:alive] * widening / grid.cutoff)))
        blur = np.exp(-ratios) * (2 / grid.period)
        blur[0] /= 2  # every other frequency stands for its negative too
        square = np.zeros((int(np.sqrt(alive)) + 1,) * 2, complex)
        np.multiply(self._coefficients[:alive], blur, out=square.ravel()[:alive])
        return square


def _sums(square: Complex, turns: Array) -> Complex:
    """Return the sum over k of the k-th coefficient times exp(2 pi i k turn), for each turn.

    The waves are those of the rows times those of the columns. Each turn has a product of its
    own, so that its last bits do not depend on the others.
    """
    steps, sums = np.arange(len(square)), []
    for some in np.array_split(turns % 1, 1 + turns.size * steps.size // SLAB):
        rows, columns = (
            np.exp(2j * np.pi * (some[:, None] * k % 1)) for k in (steps.size * steps, steps)
        )
        sums.append((np.einsum("rc,pc->pr", square, columns) * rows).sum(axis=1))
    return np.concatenate(sums)


def extrapolated(sequence: Array) -> tuple[float, float]:
    """Return the limit of a sum of geometric sequences, and its error, by Wynn's epsilon method."""
    best = float(sequence[-1]), np.inf
    before, column = np.zeros(sequence.size + 1), sequence
    while column.size >= 6:
        for _ in range(2):
            before, column = column, before[1:-1] + 1 / np.diff(column)
        # The last four span a ratio of 2.8 in the width, over which even a slow power falls well.
        error = 2 * SAFETY * float(np.ptp(column[-4:]))
        if error < best[1]:
            best = float(column[-1]), error
    return best
