"""Fewer pieces for the same law, since adding two laws convolves every pair of their pieces."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from raresum.numerics.arrays import log_sum, quiet_numpy
from raresum.tables.fitting import Accuracy
from raresum.tables.merge import merged
from raresum.tables.table import Piece

FEW_PIECES = 4  # up to so many are cheaper, and safer, to keep apart
FEW_PANELS = 80  # unless they have more panels than this together
MAX_POLES = 3  # more cuts would cost what merging saves
PAIR_WORK = 0.01  # the work, at least, of reading one copy on the panels of another
SLIGHT = -14.0  # a share, in nats, that cannot hide the digits of a tail next to it


def compacted(
    pieces: Sequence[Piece], accuracy: Accuracy, spend: Callable[[float], None] = lambda _: None
) -> list[Piece]:
    """Merge the pieces that share a start, and then all of them if they are still many."""
    groups: defaultdict[object, list[Piece]] = defaultdict(list)
    for piece in pieces:
        lower, upper = piece.copies.lower[0], piece.copies.upper[0]
        apart = len(piece.shifts) > 1 or (piece.frame.bounded and piece.poles[piece.frame.sign > 0])
        groups[piece if apart else (lower, upper if lower == -np.inf else None)].append(piece)
    fewer = [
        piece
        for group in groups.values()
        for piece in (merged(group, -np.inf, np.inf, accuracy) if len(group) > 1 else group)
    ]
    panels = sum(piece.density.edges.size for piece in fewer)
    if len(fewer) > FEW_PIECES or (len(fewer) > 2 and panels > FEW_PANELS):
        spend(PAIR_WORK * sum(len(piece.shifts) for piece in fewer) ** 2)
        return flattened(fewer, accuracy)
    return fewer


def flattened(pieces: Sequence[Piece], accuracy: Accuracy) -> list[Piece]:
    """Return single copies that lie side by side, and end wherever digits depend on an end."""
    cuts = [-np.inf, *sorted(cuts_of(pieces)), np.inf]
    return [piece for ends in pairwise(cuts) for piece in merged(pieces, *ends, accuracy)]


@quiet_numpy
def cuts_of(pieces: Sequence[Piece]) -> set[float]:
    """Return the inner points at which a frame must end, for the pieces to keep their digits."""
    lower = min(piece.copies.lower[0] for piece in pieces)
    upper = max(piece.copies.upper[-1] for piece in pieces)
    poles = sorted(
        (-log_mass, float(end))
        for piece in pieces
        for ends, is_pole in zip((piece.copies.start, piece.copies.end), piece.poles, strict=True)
        for end, log_mass in zip(ends, piece.shifts.log_masses, strict=True)
        if is_pole and lower < end < upper
    )
    cuts = set(list(dict.fromkeys(end for _, end in poles))[:MAX_POLES])

    heaviest = max(pieces, key=lambda piece: piece.shifts.log_masses.max())
    start = float(heaviest.copies.start[heaviest.shifts.log_masses.argmax()])
    behind = [
        piece.log_shares(piece.copies.z(np.array(start)))[int(heaviest.frame.sign < 0)]
        + piece.shifts.log_masses
        for piece in pieces
    ]
    slight = log_sum(np.concatenate(behind)) < heaviest.shifts.log_mass + SLIGHT
    needs_centre = (lower, upper) == (-np.inf, np.inf) and not cuts
    if needs_centre or (slight and heaviest.density.terms == 1 and lower < start < upper):
        cuts.add(start)
    return cuts
