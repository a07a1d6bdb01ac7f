"""One forward step: given a partial sum, draw how it divides into its parts."""

import numpy as np

from raresum.numerics.arrays import Array, Indices, log_sum, log_sum_by
from raresum.numerics.proposal import DEFENCE, Proposals
from raresum.numerics.quadrature import refine
from raresum.numerics.rules import FINE
from raresum.numerics.ties import TIE
from raresum.tables.atoms import Atoms
from raresum.tables.convolution import Pair
from raresum.tables.merge import Merge
from raresum.tables.table import SLAB

CHECKED = slice(None, None, 4)  # the nodes at which a cell's fit is judged
MAX_MISMATCH = 0.01  # the variance that even a rarely visited cell may add
MAX_PARTS = 32  # into which a cell is divided at once
LARGE_MISMATCH = 0.2  # from here up, the mismatch says little about the width that would fit
TINY = 1e-300  # stands for a divisor of 0
TOUCHING = 0.2  # a gap below this share of a cell's width is not worth a table of its own


def divide(
    step: Pair, z: Array, variance: float, mesh: int, cuts: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Draw the two parts of each sum z, and return them with the log-weights.

    The sums are grouped into cells, and each draws from a blend of the tables at its cell's two
    ends. A cell in which that would add more than `variance` is divided further. The tables
    depend only on what is drawn already, so the weights stay exact. `cuts` multiplies their nodes.
    """
    y, log_proposal = np.empty_like(z), np.empty_like(z)
    # Tables this fine leave about `variance` to the interpolation between their nodes.
    tolerance = float(np.clip(30 * (variance * cuts**4) ** 1.5, 1e-12, 1e-2))
    work = [(np.arange(z.size), _cells((z - z.min()) / max(np.ptp(z), TINY), mesh))]
    while work:
        index, cell = work.pop()
        occupancy = np.bincount(cell)
        if not occupancy.all():
            cell, occupancy = (np.cumsum(occupancy > 0) - 1)[cell], occupancy[occupancy > 0]
        if occupancy.size > max(step.batch // cuts, 1):
            first = cell < occupancy.size // 2
            work += [(index[first], cell[first]), (index[~first], cell[~first])]
            continue

        sums = z[index]
        low, high = _bounds(sums, cell, occupancy.size)
        states = np.sort(np.concatenate([low, high]))
        states = states[np.append(True, states[1:] > states[:-1])]
        lower, upper = states.searchsorted([low, high])
        proposals = _proposals(step, states, tolerance, cuts)
        mismatch = _mismatch(step, proposals, lower, low, high)
        # A cell that few samples visit adds little variance even if it fits less well.
        allowed = np.minimum(variance * np.maximum(z.size / mesh / occupancy, 1), MAX_MISMATCH)
        settled = (mismatch <= allowed) | (high - low <= 1e-14 * (1 + np.abs(low)))
        position = (sums - low[cell]) / np.maximum(high - low, TINY)[cell]
        fits = slice(None) if settled.all() else settled[cell]
        y[index[fits]], log_proposal[index[fits]] = proposals.draw_blend(
            lower[cell[fits]], upper[cell[fits]], position[fits], rng
        )
        if not isinstance(fits, slice):
            # The mismatch falls as the fourth power of the width, once it is small.
            parts = np.where(
                mismatch < LARGE_MISMATCH, 1.3 * (mismatch / allowed) ** 0.25, MAX_PARTS / 2
            )
            parts = np.minimum(np.ceil(parts), MAX_PARTS).astype(np.intp)[cell[~fits]]
            work.append((index[~fits], MAX_PARTS * cell[~fits] + _cells(position[~fits], parts)))

    z_a, z_b, log_jacobian = step.split(z, y)
    return z_a, z_b, log_jacobian - log_proposal


def _proposals(step: Pair, states: Array, tolerance: float, cuts: int) -> Proposals:
    integrals = step.integrals(states, tolerance)
    return Proposals(refine(lambda row, y: step.log_integrand(states[row], y), integrals, cuts))


def _cells(position: Array, parts: Indices | int) -> Indices:
    return np.minimum((position * parts).astype(np.intp), parts - 1)


def _bounds(z: Array, cell: Indices, cells: int) -> tuple[Array, Array]:
    """Return each cell's ends. Cells that all but touch share one, and so its table."""
    low, high = np.full(cells, np.inf), np.full(cells, -np.inf)
    np.minimum.at(low, cell, z)
    np.maximum.at(high, cell, z)
    touches = low[1:] - high[:-1] < TOUCHING * (high - low)[:-1]
    high[:-1] = np.where(touches, low[1:], high[:-1])
    return low, high


def _mismatch(step: Pair, proposals: Proposals, table: Indices, low: Array, high: Array) -> Array:
    """Return the mean variance that blending adds in each cell, judged from its middle."""
    cell_of = np.full(proposals.row[-1] + 1, -1)
    cell_of[table] = np.arange(table.size)
    own = cell_of[proposals.row] >= 0
    cell, y = cell_of[proposals.row[own]], proposals.points[CHECKED, own]
    others = step.log_integrand(np.array([(low + high)[cell] / 2, high[cell]])[:, None], y)
    log_spans = np.log(FINE.weights[CHECKED, None] * (y[-1] - y[0]))

    # The integrands at the middle, at the upper end and at the lower, each of mass 1.
    masses = np.concatenate([others, proposals.values[None, CHECKED, own]]) + log_spans
    group = cell + table.size * np.arange(3)[:, None]
    totals = log_sum_by(group.ravel(), log_sum(masses, axis=1).ravel(), 3 * table.size)
    middle, upper, lower = np.exp(masses - totals[group][:, None])
    blend = (lower + upper) / 2
    misses = (middle - blend) ** 2 / (blend + TINY)
    at_middle = np.bincount(cell, misses.sum(axis=0), table.size).astype(float)
    return 8 / 15 * at_middle  # the mean of (4 t (1 - t))^2


def choose(step: Merge, z: Array, rng: np.random.Generator) -> tuple[Indices, Indices, Array]:
    """Draw the piece and the copy that each z comes from. Return them with their log-chances."""
    chosen, log_chances = [], []
    for slab in np.array_split(z, 1 + z.size * step.size // SLAB):
        joint = step.log_joint(slab)
        odds = np.fmax(np.exp(joint - log_sum(joint)), DEFENCE / len(joint))
        cumulative = odds.cumsum(axis=0)
        chosen.append((cumulative[:-1] < rng.random(slab.size) * cumulative[-1]).sum(axis=0))
        log_chances.append(np.log(odds[chosen[-1], np.arange(slab.size)] / cumulative[-1]))
    row, firsts = np.concatenate(chosen), np.cumsum([0, *(len(p.shifts) for p in step.pieces)])
    owner = firsts.searchsorted(row, "right") - 1
    return owner, row - firsts[owner], np.concatenate(log_chances)


def divide_atom(
    atoms: Atoms, index: Indices, rng: np.random.Generator
) -> tuple[Indices, Indices, Indices, Array]:
    """Draw how atoms came about: the source, an atom of each of its parts, and the log-chance."""
    states, state = np.unique(index, return_inverse=True)
    ways = sum(min(map(len, pair)) for pair in atoms.sources)
    found, log_chances = np.empty((3, index.size), np.intp), np.empty(index.size)
    for start in range(0, states.size, height := max(SLAB // ways, 1)):
        x = atoms.values[states[start : start + height], None]
        first, second, joint = map(
            np.hstack, zip(*(_ways(pair, x) for pair in atoms.sources), strict=True)
        )
        log_shares = joint - log_sum(joint, axis=1)[:, None]
        cumulative = np.nan_to_num(np.exp(log_shares), nan=1 / ways).cumsum()
        own = np.flatnonzero((state >= start) & (state < start + height))
        row = state[own] - start
        place = cumulative.searchsorted(row + rng.random(own.size), "right")
        column = np.clip(place - row * ways, 0, ways - 1)
        source = np.cumsum([min(map(len, pair)) for pair in atoms.sources]).searchsorted(
            column, "right"
        )
        found[:, own] = source, first[row, column], second[row, column]
        log_chances[own] = log_shares[row, column]
    return found[0], found[1], found[2], np.where(log_chances > -np.inf, log_chances, np.inf)


def _ways(pair: tuple[Atoms, Atoms], x: Array) -> tuple[Indices, Indices, Array]:
    """Return, for each atom of the smaller part, both indices and the log-mass of making each x."""
    few, many = sorted(pair, key=len)
    rest, slack = x - few.values, 4 * TIE * (np.abs(x) + np.abs(few.values))
    other = (many.values[1:] / 2 + many.values[:-1] / 2).searchsorted(rest)
    joint = np.where(
        np.abs(many.values[other] - rest) <= slack, few.log_masses + many.log_masses[other], -np.inf
    )
    own = np.broadcast_to(np.arange(len(few)), other.shape)
    return (own, other, joint) if few is pair[0] else (other, own, joint)
