"""The sums of pairs of pieces. Each is made once, in the way that the two frames call for."""

import math
from collections.abc import Hashable, Iterable

from raresum.numerics.ties import plus
from raresum.tables.atoms import ORIGIN
from raresum.tables.budget import WorkBudget
from raresum.tables.convolution import Convolution
from raresum.tables.density import Density
from raresum.tables.difference import subtract
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import Frame
from raresum.tables.merge import Merge
from raresum.tables.rays import RaySum, tabulate_sums
from raresum.tables.table import Piece

BATCH = 64  # small sums that share their arrays
FEW_EDGES = 60  # in both parts of such a sum
LEAST_RATIO = 1e-300  # a smaller ratio of two units may have lost digits
RATIO_BITS = 48  # ratios of units that agree in these differ only by rounding


class Convolver:
    """Pieces on rays share their sum with all others that differ only by shifts and one scale."""

    def __init__(self, accuracy: Accuracy, budget: WorkBudget) -> None:
        self._accuracy, self._budget = accuracy, budget
        self._sums: dict[Hashable, list[Piece]] = {}
        self._ray_sums: dict[Hashable, tuple[Piece, float]] = {}  # each with its scale
        self._reversals: dict[tuple[Density, Frame], Piece] = {}

    def sum_of(self, a: Piece, b: Piece) -> list[Piece]:
        """Return the sum of two pieces as they are before their shifts."""
        if not _on_like_rays(a, b):
            key = frozenset([(a.density, a.frame), (b.density, b.frame)])
            if key not in self._sums:
                self._sums[key] = self._convolved(a, b)
            return self._sums[key]
        shape, scale = _shape(a, b)
        if shape not in self._ray_sums:
            self._add_rays([(shape, (a, b, scale))])
        known, its_scale = self._ray_sums[shape]
        unit = known.frame.unit if scale == its_scale else known.frame.unit / its_scale * scale
        start = float(plus(a.frame.start, b.frame.start))
        return [Piece(known.density, Frame(start, a.frame.end, unit))]

    def prepare(self, pairs: Iterable[tuple[Piece, Piece]]) -> None:
        """Make in batches those sums that gain by it, for `sum_of` to find."""
        wanted: dict[Hashable, tuple[Piece, Piece, float]] = {}
        for a, b in pairs:
            if _on_like_rays(a, b) and a.density.edges.size + b.density.edges.size <= FEW_EDGES:
                shape, scale = _shape(a, b)
                if shape not in self._ray_sums:
                    wanted.setdefault(shape, (a, b, scale))
        for start in range(0, len(wanted), BATCH):
            self._add_rays(list(wanted.items())[start : start + BATCH])

    def _add_rays(self, batch: list[tuple[Hashable, tuple[Piece, Piece, float]]]) -> None:
        steps = []
        for _, (a, b, _) in batch:
            steps.append(RaySum(a, b))
            self._plan(steps[-1], a, b)
        densities = tabulate_sums(steps, self._accuracy)
        for (shape, (*_, scale)), step, density in zip(batch, steps, densities, strict=True):
            self._ray_sums[shape] = self._settled(step, density), scale

    def _convolved(self, a: Piece, b: Piece) -> list[Piece]:
        if a.frame.sign != b.frame.sign:
            if not (a.frame.bounded or b.frame.bounded):
                panels = a.density.edges.size + b.density.edges.size
                corners = max(a.density.breaks.size, 1) * max(b.density.breaks.size, 1)
                self._budget.spend(panels * corners)
                self._budget.spend_if_light(panels**2, a, b)  # two tables, each half as large
                return subtract(a, b, self._accuracy)
            a, b = (a, self._reversed(b)) if b.frame.bounded else (self._reversed(a), b)
        step = Convolution(a, b)
        self._plan(step, a, b)
        return [self._settled(step, step.tabulated(self._accuracy))]

    def _plan(self, step: Convolution | RaySum, a: Piece, b: Piece) -> None:
        """Count the work that a sum promises to be, before it is done."""
        work = step.edges.size * step.panels
        self._budget.spend(work)
        self._budget.spend_if_light(max(work, step.panels**2 / 2), a, b)

    def _settled(self, step: Convolution | RaySum, density: Density) -> Piece:
        """Count the rest of the work, where breaks or modes may have caused much more."""
        if density.breaks.size or density.modes.size > 1:
            self._budget.spend((density.edges.size - step.edges.size) * step.panels)
        return Piece(density, step.frame)

    def _reversed(self, piece: Piece) -> Piece:
        """Return a bounded piece in the frame that starts from its other end."""
        frame = Frame(piece.frame.end, piece.frame.start, -piece.frame.unit)
        if (piece.density, frame) not in self._reversals:
            found = Merge([piece.at(ORIGIN)], frame).tabulated(self._accuracy)
            assert found is not None
            self._reversals[piece.density, frame] = found
        return self._reversals[piece.density, frame]


def _on_like_rays(a: Piece, b: Piece) -> bool:
    return bool(a.frame.end == b.frame.end) and not a.frame.bounded


def _shape(a: Piece, b: Piece) -> tuple[Hashable, float]:
    """Return a key for the sum of two pieces on rays, up to its scale, and that scale."""
    small, large = sorted([a.frame.unit, b.frame.unit], key=abs)
    scale = large if small / large > LEAST_RATIO else 1.0
    ratios = (math.frexp(own.frame.unit / scale) for own in (a, b))
    rounded = (math.ldexp(round(m * 2**RATIO_BITS), e - RATIO_BITS) for m, e in ratios)
    return frozenset(zip((a.density, b.density), rounded, strict=True)), scale
