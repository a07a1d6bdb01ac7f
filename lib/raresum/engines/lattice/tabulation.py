"""The table of a law that is too rough to build one, read from its lattices."""

from dataclasses import replace

import numpy as np

from raresum.engines.lattice import heavy
from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.lattice.questions import Lattice
from raresum.engines.lattice.spectrum import PAIRS
from raresum.engines.protocol import AIM, FLOAT_DEPTH, Computable
from raresum.engines.smoothing.table import smoothed
from raresum.engines.smoothing.tails import RoughLaw
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.atoms import Atoms
from raresum.tables.table import Table

MOST_NODES = 2**15  # of the lattices from which thousands of tails are read
MOST_STEPS = 2**16  # between two finite ends, that are listed one by one
MOST_ATOMS = 2**18


@quiet_numpy
def table_of(law: Computable, low: float, high: float) -> Table:
    """Return a table of the law, in which the mass past `low` and `high` stands at those."""
    finest, quick = LatticeEngine(law, AIM / 10), LatticeEngine(law, AIM / 10, MOST_NODES)
    quick.translation = finest.translation
    units = finest.lattice.units

    def quantile(log_odds: Array) -> Array:
        return quick.quantile(log_odds).values

    tails = quick.log_tail, finest.log_tail
    rough = RoughLaw(law.support(), law.has_atoms, *tails, quantile)
    if units.whole:
        first, last = units.inward(np.clip([low, high], *law.support()))
        if last - first < MOST_STEPS:
            return _listed(finest, np.arange(np.floor(first) + 1, last), first, last)
        rough = replace(rough, step=units.step, origin=units.origin)
    return smoothed(replace(rough, atoms=_heaviest(finest.lattice)), low, high)


def _heaviest(lattice: Lattice) -> Atoms:
    values, masses, _ = heavy.heaviest(lattice.tree, PAIRS[1] // 2)
    kept = masses > (np.sort(masses)[-MOST_ATOMS] if masses.size > MOST_ATOMS else 0)
    return Atoms.gathered(lattice.units.outward(values[kept]), np.log(masses[kept]))


def _listed(engine: LatticeEngine, steps: Array, first: float, last: float) -> Table:
    """Return every atom of a law on whole steps, between two ends that take the rest."""
    low, *inner, high = engine.lattice.units.outward(np.concatenate([[first], steps, [last]]))
    found = [
        engine.log_tail(np.array([end]), upper=upper, closed=True, depth=FLOAT_DEPTH)
        for end, upper in ((low, False), (high, True))
    ]
    found += [engine.log_mass(np.array(inner))] if inner else []
    log_masses, errors = (np.concatenate([one[i] for one in found]) for i in (0, 1))
    atoms = Atoms.gathered(np.array([low, high, *inner]), log_masses)
    return Table(atoms, doubt=float(errors[log_masses > -np.inf].max()))
