"""The aggregate method: one control for a block of terms."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from raresum.laws.continuous import Continuous, LogNormal
from raresum.numerics.arrays import Array, log_sum
from raresum.sampling.floats import TINY
from raresum.sampling.soc.quadrature import NEGLIGIBLE_HAZARD, HazardNodes, hazard_nodes

_JOINT_NODES = 4096  # the rule's error falls like their square root, to a few percent
_CONCENTRATIONS = np.array([1, 0.4, 0.15, 1])  # Dirichlet laws: half uniform, half in the corners
_SLIGHT_GAP = 1e-2  # of a term's even share of the slack: a step that the value barely feels
_BELOW_SLIGHT = 1e-3  # the grid starts at this share of such a step's hazard
_HAZARD_AT_END = 20  # stands for the infinite hazard at the end of a bounded law
_LEAST_PART = 1e-100  # keeps the logarithm of a share finite


def block_sizes(block: int | Sequence[int], terms: int) -> tuple[int, ...]:
    """Blocks of one size, the last taking the remainder; or the sizes as given."""
    if isinstance(block, Sequence):
        return tuple(block)
    whole = max(terms // block - 1, 0)
    return (*[block] * whole, terms - whole * block)


def moment_matched(law: LogNormal, size: int) -> LogNormal:
    """The lognormal with the mean and variance of a sum of ``size`` terms (Fenton–Wilkinson)."""
    variance = np.log1p(np.expm1(law.sigma**2) / size)
    log_median = law.mu + np.log(size) + (law.sigma**2 - variance) / 2
    return LogNormal(float(log_median), float(np.sqrt(variance)))


def block_nodes(
    terms: Sequence[Continuous], states: Array, marks: Array, closed: bool
) -> HazardNodes:
    """Quadrature over a block's sum, with the block's total hazard at each node."""
    law = terms[0]
    if len(terms) == 1:
        return hazard_nodes(law, states, marks, closed)
    if isinstance(law, LogNormal) and all(other is law for other in terms):
        # The paper's bound: Λ of the sum stands in for the sum of the Λs.
        nodes = hazard_nodes(moment_matched(law, len(terms)), states, marks, closed)
        return nodes._replace(hazard=-law.logsf(nodes.step))
    return joint_nodes(terms, marks[-1] - states.min(), closed)


def joint_nodes(terms: Sequence[Continuous], reach: float, closed: bool) -> HazardNodes:
    """One row of nodes for the block's own equation, for laws that the paper's bound leaves out.

    The total hazard is gamma distributed and gets a geometric grid. Its split among the terms is
    uniform and gets fixed pseudo-random points: rough, but enough to shape a control.
    """
    size = len(terms)
    slack = max(reach - sum(law.lower for law in terms), 0)
    gaps = slack * np.array([_SLIGHT_GAP / size, 1])
    near, far = -np.array([law.logsf(law.lower + gaps) for law in terms]).T
    smallest = max(min(near.min(), 1) * _BELOW_SLIGHT, TINY)
    largest = np.where(np.isfinite(far), far, _HAZARD_AT_END).max() * size
    largest += _JOINT_NODES * TINY if closed else NEGLIGIBLE_HAZARD  # the grid must rise
    total = np.geomspace(smallest, largest, _JOINT_NODES)
    shares, log_share_weight = _splits(size)
    step = np.sum(
        [law.inverse_hazard(total * share) for law, share in zip(terms, shares, strict=True)], 0
    )
    spacing = np.log(total[1] / total[0])
    log_weight = size * np.log(total) - total - special.gammaln(size) + np.log(spacing)
    rising = np.argsort(step)[None]
    return HazardNodes(step[rising], total[rising], (log_weight + log_share_weight)[rising])


def _splits(size: int) -> tuple[Array, Array]:
    """Weighted points for the uniform law on a simplex, crowded towards its corners.

    There one term makes up the whole block, and a strong twist has its largest weights.
    """
    concentration = np.resize(_CONCENTRATIONS, _JOINT_NODES)
    parts = np.random.default_rng(0).gamma(concentration, size=(size, _JOINT_NODES)) + _LEAST_PART
    shares = parts / parts.sum(axis=0)
    each = _CONCENTRATIONS[:, None]
    log_densities = (each - 1) * np.log(shares).sum(axis=0)
    log_densities += special.gammaln(size * each) - size * special.gammaln(each)
    return shares, special.gammaln(size) - log_sum(log_densities, axis=0) + np.log(len(each))
