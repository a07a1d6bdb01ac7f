"""One forward step: given a partial sum, draw how it divides into its parts."""

import numpy as np

from raresum.numerics.arrays import Array, Indices, log_sum, log_sum_by
from raresum.numerics.convolution import Convolution
from raresum.numerics.mixture import Mixture
from raresum.numerics.proposal import DEFENCE, Proposals
from raresum.numerics.rules import FINE

CHECKED = slice(
    None, None, 4
)  # the nodes at which a state's table is compared with its cell's ends
MAX_MISMATCH = 0.02


def divide(
    step: Convolution, z: Array, variance: float, mesh: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Draw the two parts of each sum z, and return them with the log-weights.

    The sums are grouped into cells, and each cell shares the table of its middle state. A cell
    whose table would add more than `variance` at its ends is divided further. The tables depend
    only on what is drawn already, so the weights stay exact.
    """
    y, log_proposal = np.empty_like(z), np.empty_like(z)
    # Tables this fine leave about `variance` to the interpolation between their nodes.
    tolerance = float(np.clip(30 * variance**1.5, 1e-12, 1e-2))
    work = [(np.arange(z.size), _cells(z, z.min(), z.max(), mesh))]
    while work:
        index, cell = work.pop()
        occupancy = np.bincount(cell)
        cell, occupancy = (np.cumsum(occupancy > 0) - 1)[cell], occupancy[occupancy > 0]
        if occupancy.size > step.batch:
            first = cell < occupancy.size // 2
            work += [(index[first], cell[first]), (index[~first], cell[~first])]
            continue

        states = z[index]
        low, high = np.full(occupancy.size, np.inf), np.full(occupancy.size, -np.inf)
        np.minimum.at(low, cell, states)
        np.maximum.at(high, cell, states)
        proposals = Proposals(step.integrals((low + high) / 2, tolerance))
        # A cell that few samples visit adds little variance even if it fits less well.
        allowed = np.minimum(variance * np.maximum(z.size / mesh / occupancy, 1), MAX_MISMATCH)
        excess = _mismatch(step, proposals, low, high) / (3 * allowed)
        fits = ((excess <= 1) | (high - low <= 1e-14 * (1 + np.abs(low))))[cell]
        y[index[fits]], log_proposal[index[fits]] = proposals.draw(cell[fits], rng)
        if not fits.all():
            rest = cell[~fits]
            parts = np.fmin(np.ceil(1.2 * np.sqrt(excess)), 64).astype(np.intp)[rest]
            finer = _cells(states[~fits], low[rest], high[rest], parts)
            work.append((index[~fits], 64 * rest + finer))

    z_a, z_b, log_jacobian = step.split(z, y)
    return z_a, z_b, log_jacobian - log_proposal


def _cells(z: Array, low: Array | float, high: Array | float, parts: Indices | int) -> Indices:
    position = (z - low) / np.maximum(high - low, 1e-300)
    return np.minimum((position * parts).astype(np.intp), parts - 1)


def _mismatch(step: Convolution, proposals: Proposals, low: Array, high: Array) -> Array:
    """Return the variance of the weights that each cell's table gives at its worse end."""
    row, y, levels = proposals.row, proposals.points[CHECKED], proposals.values[CHECKED]
    log_masses = levels + np.log(FINE.weights[CHECKED, None] * (y[-1] - y[0]))
    ratios = step.log_integrand(np.array([low[row], high[row]])[:, None], y) - levels

    def total(log_terms: Array) -> Array:
        return log_sum_by(row, log_sum(log_terms), low.size)

    variances = [total(log_masses + 2 * r) - 2 * total(log_masses + r) for r in ratios]
    return np.expm1(np.maximum(*variances) + total(log_masses))


def choose(step: Mixture, z: Array, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Draw which part each sum z comes from, and return it with its log-probability."""
    joint = np.array([step.log_joint(index, z) for index in range(len(step.parts))])
    cumulative = np.fmax(np.exp(joint - log_sum(joint)), DEFENCE / len(joint))
    odds = cumulative.copy()
    np.cumsum(cumulative, axis=0, out=cumulative)
    part = (cumulative[:-1] < rng.random(z.size) * cumulative[-1]).sum(axis=0)
    return part, np.log(odds[part, np.arange(z.size)] / cumulative[-1])
