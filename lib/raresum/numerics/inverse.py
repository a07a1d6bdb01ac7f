"""The inverse of a rising function, such as a quantile function, as cubics that are fast to read.

Only the function itself is ever evaluated. Five values across a panel give a cubic from their
levels back to the values, through four of them, and the middle one tests it. A panel that fails is
halved. So the inverse passes over a flat stretch, and stays at one value across a jump.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from raresum.numerics.arrays import Array, Curve, Indices, quiet_numpy
from raresum.numerics.stretch import Stretch

Rising = Callable[[Array], tuple[Array, Array | float]]  # the levels, and by how much they may miss

EVEN = 0.05  # a panel whose levels stray further from a straight line could hide an S shape
MOST_PANELS = 100_000
LAST_PANELS = 16  # past those, so many of the worst are still halved, which pins down large jumps
GUIDED = 40.0  # levels within this are looked up in a table, and others by bisection
CELLS_PER_KNOT, MOST_CELLS = 16, 2**14  # of that table
PLAIN = Stretch()


class Inverse:
    """The least value at which the function reaches a level. It is constant past the `knots`.

    Piece i ends at `knots[i]`. It is `constants[i]` unless that is NaN, and else a cubic in the
    stretched value. `error` is the most by which a level may be missed, beyond what was allowed.
    """

    def __init__(
        self,
        knots: Array,
        constants: Array,
        cubics: Array | None = None,
        stretch: Stretch = PLAIN,
        error: float = 0.0,
    ) -> None:
        self.knots, self.constants, self.error = knots, constants, error
        self._cubics, self._stretch = cubics, stretch
        self._starts, self._ends = np.append(knots[:1], knots), np.append(knots, np.inf)
        # Mostly only the two outer pieces are constant, and their cubics serve.
        self._is_stepped = stretch != PLAIN or not np.isnan(constants[1:-1]).all()

    @classmethod
    @quiet_numpy
    def fitted(
        cls,
        rising: Rising,
        edges: Array,
        stretch: Stretch = PLAIN,
        *,
        rounded: Curve = np.positive,
        at_jump: Curve = np.positive,
        most: int = MOST_PANELS,
    ) -> Self:
        """Invert a function between its first and last edge, with about `most` panels.

        It is read only at `rounded` values. `at_jump` names a jump, given the first value past it.
        """

        def between(low: Array, high: Array) -> Array:
            middle = stretch.back((stretch(low) + stretch(high)) / 2)
            return rounded(np.where((low < middle) & (middle < high), middle, low / 2 + high / 2))

        def doubled(nodes: Array) -> Array:
            """Put a node between each two. The axes are value, level and slack; node; panel."""
            both = np.empty((3, 2 * nodes.shape[1] - 1, nodes.shape[2]))
            both[:, ::2], both[:, 1::2] = nodes, read(between(nodes[0, :-1], nodes[0, 1:]))
            return both

        def read(x: Array) -> Array:
            return np.reshape(np.broadcast_arrays(x.ravel(), *rising(x.ravel())), (3, *x.shape))

        ends = read(edges)
        nodes = doubled(np.stack([ends[:, :-1], ends[:, 1:]], axis=1))
        pieces, error = [np.empty((7, 0))], 0.0
        while nodes.size:
            x, levels, slack = nodes = doubled(nodes)
            cubics, misfit = _cubics(levels, stretch(x))
            jumps = (x[2] == x[0]) | (x[2] == x[4])
            rough = ~jumps & (misfit > slack.max(axis=0))
            if (most := most - x.shape[1]) < 2 * rough.sum():
                slight = np.argsort(np.where(rough, -misfit, np.inf))[LAST_PANELS:]
                error, rough[slight] = misfit[slight][rough[slight]].max(initial=error), False
            constants = np.where(jumps, at_jump(x[4]), np.nan)
            pieces.append(np.vstack([x[0], levels[4], constants, cubics])[:, ~rough])
            nodes = np.concatenate([nodes[:, :3, rough], nodes[:, 2:, rough]], axis=2)

        table = np.hstack(pieces)
        table = table[1:, np.lexsort(table[1::-1])]
        knots = np.maximum.accumulate(np.append(ends[1, 0], table[0]))
        table = table[:, np.diff(knots) > 0]
        outer = np.zeros((5, 2))
        outer[0], outer[-1] = edges[[0, -1]], stretch(edges[[0, -1]])
        table = np.hstack([outer[:, :1], table[1:], outer[:, 1:]])
        return cls(np.unique(knots), table[0], table[1:], stretch, float(error))

    @quiet_numpy
    def __call__(self, levels: Array) -> Array:
        piece = self.piece(levels)
        if self._cubics is None:
            return self.constants.take(piece)
        rise = np.clip(levels, self.knots[0], self.knots[-1]) - self._starts.take(piece)
        stretched = self._cubics[0].take(piece)
        for coefficients in self._cubics[1:]:
            stretched *= rise
            stretched += coefficients.take(piece)
        if not self._is_stepped:
            return stretched
        constants = self.constants.take(piece)
        return np.where(np.isnan(constants), self._stretch.back(stretched), constants)

    def piece(self, levels: Array) -> Indices:
        """Return the piece that holds each level."""
        guide = self._guide
        if guide.size < CELLS_PER_KNOT**2 or np.size(levels) < CELLS_PER_KNOT**2:
            return self.knots.searchsorted(levels)
        cells = (levels + GUIDED) * (guide.size / (2 * GUIDED))
        piece = guide.take(np.fmin(np.fmax(cells, 0), guide.size - 1).astype(np.intp))
        piece += levels > self._ends.take(piece)
        if (crowded := (levels > self._ends.take(piece)) | (levels < -GUIDED)).any():
            piece[crowded] = self.knots.searchsorted(levels[crowded])
        return piece

    @cached_property
    def _guide(self) -> Indices:
        """The piece in which each of some even cells starts."""
        cells = min(CELLS_PER_KNOT * self.knots.size, MOST_CELLS)
        return self.knots.searchsorted(np.linspace(-GUIDED, GUIDED, cells, endpoint=False))


def _cubics(levels: Array, values: Array) -> tuple[Array, Array]:
    """Return the coefficients in the rise of the level, highest first, and the misfit in levels.

    Where the levels are uneven it is the chord, which may miss by their whole rise.
    """
    rises, gains = levels - levels[0], values - values[0]
    slopes = gains[[1, 3, 4]] / rises[[1, 3, 4]]
    bends = (slopes[1:] - slopes[0]) / (rises[3:] - rises[1])
    third = (bends[1] - bends[0]) / (rises[4] - rises[3])
    second = bends[0] - third * (rises[1] + rises[3])
    first = slopes[0] - rises[1] * (bends[0] - third * rises[3])
    misfit = np.abs(((third * rises[2] + second) * rises[2] + first) * rises[2] - gains[2])
    misfit /= slopes[2]
    even = (np.abs(rises / rises[4] - gains / gains[4]).max(axis=0) < EVEN) & np.isfinite(misfit)
    chord = np.zeros((3, rises.shape[1]))
    chord[2] = np.nan_to_num(slopes[2], posinf=0.0)
    cubics = np.vstack([np.where(even, [third, second, first], chord), values[0]])
    return cubics, np.where(even, misfit, rises[4])
