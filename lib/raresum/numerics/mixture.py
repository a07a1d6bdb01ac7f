"""The density of a random choice among tabulated densities: the step for a random count."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np

from raresum.numerics.arrays import Array, distinct, in_logs, log_difference, log_sum
from raresum.numerics.density import Accuracy, Density, outline, spanning, tabulate
from raresum.numerics.frame import Frame

MAX_PANELS = 5000
SMOOTH_TERMS = 8  # a sum of more terms starts and ends smoothly


class Mixture:
    """Parts chosen with the given probabilities. `density` is its own table."""

    @in_logs
    def __init__(self, parts: Sequence[Density], log_weights: Array, accuracy: Accuracy) -> None:
        self.parts = tuple(parts)
        self.log_weights = log_weights - log_sum(log_weights)
        lower = min(part.frame.lower for part in parts)
        upper = max(part.frame.upper for part in parts)
        self.frame = Frame(lower, upper, upper - lower if upper < np.inf else parts[0].frame.unit)
        self.density = self._tabulate(accuracy)

    def _tabulate(self, accuracy: Accuracy) -> Density:
        chosen = np.flatnonzero(self.log_weights > -accuracy.depth - 20)
        parts = [self.parts[i] for i in chosen]

        def log_density(z: Array) -> Array:
            return log_sum(np.array([self.log_joint(i, z) for i in chosen]))

        def gather(points: list[Array]) -> list[Array]:
            return [_move(z, p.frame, self.frame)[0] for z, p in zip(points, parts, strict=True)]

        landmarks = distinct(np.concatenate(gather([part.outline for part in parts])))
        shape = outline(landmarks, log_density(landmarks), accuracy.depth)
        # A part's peak needs an edge only where it stands out from the others.
        modes = gather([part.modes for part in parts])
        own = np.concatenate([self.log_joint(i, z) for i, z in zip(chosen, modes, strict=True)])
        peaks = np.concatenate(modes)
        peaks = peaks[(own > log_density(peaks) - 0.5) & (own > -accuracy.depth)]
        corners = [
            np.append(part.breaks, [-np.inf, np.inf] if part.terms <= SMOOTH_TERMS else [])
            for part in parts
        ]
        breaks = distinct(np.concatenate(gather(corners)))

        edges = spanning(landmarks[[0, -1]], shape[1:-1], peaks, breaks)
        return Density(
            self.frame,
            tabulate(log_density, edges, accuracy, edges.size + MAX_PANELS),
            accuracy,
            breaks=breaks,
            terms=min(part.terms for part in parts),
            flaws=reduce(or_, (part.flaws for part in parts)),
        )

    def enter(self, index: int | np.intp, z: Array) -> tuple[Array, Array]:
        """Return a part's z, and its weight times dz_part/dz as a logarithm: -inf outside it."""
        inner, log_jacobian = _move(z, self.frame, self.parts[index].frame)
        inside = np.isfinite(inner)
        log_weight = np.where(inside, self.log_weights[index] + log_jacobian, -np.inf)
        return np.where(inside, inner, 0), log_weight

    def log_joint(self, index: int | np.intp, z: Array) -> Array:
        """Return the log-density of choosing a part and landing at z."""
        inner, log_weight = self.enter(index, z)
        return self.parts[index].curve(inner) + log_weight


def _move(z: Array, old: Frame, new: Frame) -> tuple[Array, Array]:
    """Return the same points in a frame that is bounded alike, and ln(dz_new/dz_old)."""

    def shifted(log_gap: Array, offset: float) -> Array:
        log_offset = np.log(abs(offset) / old.unit)
        if offset < 0:
            return log_difference(log_gap, log_offset)
        return np.logaddexp(log_gap, log_offset) if offset else log_gap

    log_ratio = np.log(old.unit / new.unit)
    lower, upper = old.log_gaps(z)
    new_lower = shifted(lower, old.lower - new.lower)
    if not old.bounded:
        return new_lower + log_ratio, lower - new_lower
    new_upper = shifted(upper, new.upper - old.upper)
    return new_lower - new_upper, lower + upper - new_lower - new_upper - log_ratio
