"""Tell whether a table still holds atoms as a density, or a sum has since smoothed them away."""

from dataclasses import dataclass

from raresum.tables.convolution import Pair
from raresum.tables.density import Density
from raresum.tables.survey import Source
from raresum.tables.table import Table


@dataclass(frozen=True)
class Smoothed(Source):
    """The origin of a density that stands for many light atoms.

    They may move a tail by `grain` of itself, besides its flaws, if they lie on a common step.
    """

    grain: float = 0.0


def grain_of(table: Table) -> float | None:
    """Return the largest grain of the table's densities, and None if they stand for no atoms."""
    found: dict[Density, float] = {}  # negative for a true density
    waiting = [piece.density for piece in table.pieces]
    while waiting:
        origin = waiting[-1].origin
        if unseen := [part for part in origin.parts if part not in found]:
            waiting += unseen
            continue
        grains = [found[part] for part in origin.parts]
        if not grains:
            grains = [origin.grain if isinstance(origin, Smoothed) else -1.0]
        # One true density makes a sum smooth.
        found[waiting.pop()] = min(grains) if isinstance(origin, Pair) else max(grains)
    grain = max((found[piece.density] for piece in table.pieces), default=-1.0)
    return grain if grain >= 0 else None
