"""When a law lies so far from 0, for its spread, that the rounding of its place matters."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from raresum.engines.protocol import Computable
from raresum.numerics.ties import ROUNDING, WHOLE, slack
from raresum.tables.table import Piece, Table

BLUR = 2 * ROUNDING  # of a place's size: how far the additions that made it may have moved it
HARMLESS = 1e-9  # of a density's width: a shift by this changes no tail that floats hold
CROWDED = 10  # atoms that are closer than so many times the width of a tie cannot be told apart


def is_far(table: Table) -> bool:
    """Tell whether a density is narrow, for its distance from 0."""
    return any(map(_is_far, table.pieces))


def is_crowded(table: Table, law: Computable) -> bool:
    """Tell whether the rule for ties would join a law's atoms, or has joined them."""
    if not len(atoms := table.atoms):
        return False
    first, last = atoms.values[[0, -1]]
    tie = float(slack(max(-first, last)))
    if len(atoms) > 1:
        return (last - first) / len(atoms) < CROWDED * tie
    known = None if table.pieces or not tie else law.known_spread
    return bool(known and np.sqrt(known.variance) > tie / CROWDED)


def are_exact(tables: Iterable[Table]) -> bool:
    """Tell whether all places are whole numbers, which floats add without rounding."""
    places: list[ArrayLike] = []
    for table in tables:
        places.append(table.atoms.values)
        for piece in table.pieces:
            frame = piece.frame
            places += [piece.shifts.values, [frame.start, frame.unit if frame.bounded else 0]]
    joined = np.concatenate(places)
    return bool(((joined == np.rint(joined)) & (np.abs(joined) < WHOLE)).all())


def _is_far(piece: Piece) -> bool:
    frame, outline = piece.frame, piece.density.outline
    distance = abs(frame.start) + np.abs(piece.shifts.values[[0, -1]]).max()
    if not distance:
        return False
    shoulders = np.array([outline.left_shoulder, outline.right_shoulder])
    width = abs(frame.unit) * np.ptp(np.exp(frame.log_gaps(shoulders)[0]))
    return bool(BLUR * distance > HARMLESS * width)
