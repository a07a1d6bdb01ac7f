"""The stretch of a table between two points."""

import numpy as np

from raresum.numerics.arrays import quiet_numpy
from raresum.tables.atoms import Atoms, union
from raresum.tables.fitting import Accuracy
from raresum.tables.merge import merged
from raresum.tables.table import Loose, Piece, Table


@quiet_numpy
def within(table: Table, low: float, high: float, accuracy: Accuracy) -> tuple[Piece, ...]:
    """Return the density between two points. A copy that lies wholly there is kept as it is."""
    pieces = []
    for piece in table.pieces:
        whole = (piece.copies.lower >= low) & (piece.copies.upper <= high)
        if whole.any():
            pieces.append(piece.at(piece.shifts[whole]))
        if not whole.all():
            pieces += merged([piece.at(piece.shifts[~whole])], low, high, accuracy)
    return tuple(pieces)


@quiet_numpy
def clip(table: Table, low: float, high: float, accuracy: Accuracy) -> Table:
    """Return the table of min(max(X, low), high), whose ends take the mass beyond them."""
    atoms = table.atoms
    first = atoms.count_below(np.array(low), closed=True)
    parts, doubt = [atoms[first : atoms.count_below(np.array(high), closed=False)]], table.doubt
    for side, end in enumerate((low, high)):
        tails, errors = table.log_tails(np.array([end]), closed=not side)
        if (log_mass := tails[side, 0]) > -accuracy.depth:
            parts.append(Atoms.single(end, log_mass))
            doubt += float(np.exp(errors[side, 0] - log_mass))
    loose = table.loose
    ends = max(loose.low, low), min(loose.high, high)
    loose = Loose(loose.log_mass, *ends) if ends[0] < ends[1] else Loose()
    return Table(union(parts), within(table, low, high, accuracy), loose, doubt)
