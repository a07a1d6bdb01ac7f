"""A shift c of the normal score Z = Φ⁻¹(F(X)), at the weight exp(c²/2 - cZ)."""

import numpy as np
from scipy import special

from raresum.laws.continuous import Continuous, LogNormal
from raresum.numerics.arrays import Array, Curve
from raresum.sampling.floats import TINY
from raresum.sampling.soc.measures import Bounds, SearchedMeasures
from raresum.sampling.soc.quadrature import HazardNodes


class ScoreShifts(SearchedMeasures):
    def bounds(self, law: Continuous) -> Bounds:
        return -np.inf, np.inf

    def step(
        self,
        law: Continuous,
        controls: Array,
        sums: Array,
        log_weight: Array,
        rng: np.random.Generator,
    ) -> None:
        scores = controls + rng.standard_normal(len(sums))
        log_weight += controls * (controls / 2 - scores)
        sums += from_scores(law, scores)

    def weigher(self, law: Continuous, nodes: HazardNodes) -> Curve:
        scores = -special.ndtri_exp(-np.maximum(nodes.hazard, TINY))
        return lambda controls: controls * (controls / 2 - scores)


def from_scores(law: Continuous, scores: Array) -> Array:
    """The terms that have these normal scores."""
    if isinstance(law, LogNormal):
        return np.exp(law.mu + law.sigma * scores)
    return law.quantile(special.log_ndtr(scores) - special.log_ndtr(-scores))
