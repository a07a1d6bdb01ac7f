"""Terms with few atoms and one factor, such as defaults, where a normal fit has nothing to grip.

This is Glasserman and Li's scheme in two steps. Draw the factor from a table of where the payoff
arises. Given the factor the terms are independent, so tilt their atoms exponentially. One table
tilts upward and one downward, and a Cauchy factor with no tilt stands behind both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from raresum.laws.base import Law
from raresum.laws.dependence.terms import Correlated
from raresum.laws.scores import atoms_of, steps_of
from raresum.numerics.arrays import Array, log_difference, log_sum, quiet_numpy
from raresum.sampling.base import Draws, Sampler
from raresum.sampling.lines.questions import Question, require_positive
from raresum.tables.atoms import Atoms

CELLS = 2**16  # atoms in a chunk, so that its arrays stay in the cache
FACTORS = np.linspace(-38, 38, 153)  # a first look, as far as floats go
TABLE = 96  # cells of the factor
NEGLIGIBLE = 25.0  # in the logarithm of the mass, below the largest
TILTS = 48
CAUCHY = 0.03
MOST_ATOMS = 64  # a law with more is smooth enough for a fitted normal
LOG_ROOT_TAU = float(np.log(2 * np.pi) / 2)


class Group(NamedTuple):
    """Equal terms with equal loadings."""

    rows: list[int]
    loading: float
    atoms: Atoms


class Guide(NamedTuple):
    """A law of the factor that is uniform within cells, and the tilt at their edges."""

    edges: Array
    log_masses: Array
    tilts: Array


def groups_of(terms: Correlated) -> list[Group]:
    """Return the terms in groups, or none if this sampler does not suit them."""
    if terms.loadings is None or any(law.has_density for law in terms.terms):
        return []
    atoms = {law: atoms_of(law) for law in dict.fromkeys(terms.terms)}
    rows: dict[tuple[Law, float], list[int]] = {}
    for row, (law, loading) in enumerate(zip(terms.terms, terms.loadings.round(13), strict=True)):
        rows.setdefault((law, loading), []).append(row)
    groups = [
        Group(own, loading, listed)
        for (law, loading), own in rows.items()
        if (listed := atoms[law]) is not None and len(listed) <= MOST_ATOMS
    ]
    return groups if len(groups) == len(rows) else []


class TiltSampler(Sampler):
    name = "factor-tilting"
    resolution = 1e-9

    @quiet_numpy
    def __init__(self, groups: Sequence[Group], question: Question) -> None:
        self.groups, self.question = tuple(groups), question
        most = max(group.atoms.values.size for group in groups)
        # Arrays run over atoms, then groups, then samples. Atoms of no mass pad the shorter laws.
        self.values = np.stack([_padded(g.atoms.values, most) for g in groups], 1)[..., None]
        self.scores = np.stack([_padded(_scores(g), most + 1) for g in groups], 1)[..., None]
        self.loadings = np.array([[group.loading] for group in groups])
        self.counts = np.array([len(group.rows) for group in groups])
        self.chunk = max(CELLS // self.values.size, 64)

        guides = [self._guide(side) for side in (1, -1)]
        totals = np.array([log_sum(guide.log_masses) for guide in guides])
        kept = np.flatnonzero(totals > totals.max() - NEGLIGIBLE)
        self.guides = [guides[k] for k in kept]
        self.log_total = log_sum(totals) - np.log1p(-CAUCHY)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        _, log_weights, signs = self._sample(size, rng)
        return Draws(log_weights, signs, log_weights)

    def paths(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the terms, one sample to a row, and the logarithms of their weights."""
        tallies, log_weights, signs = self._sample(size, rng)
        require_positive(signs)
        terms = np.empty((size, self.counts.sum()))
        for index, group in enumerate(self.groups):
            drawn = np.tile(self.values[:, index, 0], size).repeat(tallies[:, index].ravel())
            terms[:, group.rows] = rng.permuted(drawn.reshape(size, -1), axis=1)
        return terms, log_weights

    @quiet_numpy
    def _sample(
        self, size: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Array, Array | None]:
        """Return how often each atom came up in each group, the log-weights and the signs."""
        factors, chosen = self._factors(size, rng)
        log_masses = self._log_masses(factors)
        tilts = [np.interp(factors, guide.edges, guide.tilts) for guide in self.guides]
        chances = self._tilted(log_masses, np.choose(chosen, [*tilts, np.zeros(size)]))[0]
        tallies = rng.multinomial(self.counts, chances.T)
        sums = np.einsum("sga,ag->s", tallies, self.values[..., 0])

        log_density = -np.log(np.pi / CAUCHY * (1 + factors**2))
        for guide, tilt in zip(self.guides, tilts, strict=True):
            cells = np.searchsorted(guide.edges, factors, "right")
            log_cells = np.pad(guide.log_masses, 1, constant_values=-np.inf)[cells]
            log_cells -= self.log_total + np.log(guide.edges[1] - guide.edges[0])
            log_tilt = tilt * sums - self._tilted(log_masses, tilt)[1]
            log_density = np.logaddexp(log_density, log_cells + log_tilt)
        log_abs, signs = self.question.log_abs(sums[None])
        return tallies, log_abs - factors**2 / 2 - LOG_ROOT_TAU - log_density, signs

    def _factors(self, size: int, rng: np.random.Generator) -> tuple[Array, np.ndarray]:
        """Return factors, and the guide that each came from: one past the last for the Cauchy."""
        chances = [np.exp(guide.log_masses - self.log_total) for guide in self.guides]
        cells = np.searchsorted(np.cumsum(chances), rng.random(size))
        chosen, cells = np.divmod(cells, TABLE)
        factors, within = rng.standard_cauchy(size), rng.random(size)
        for index, guide in enumerate(self.guides):
            inside = guide.edges[cells] + within * (guide.edges[1] - guide.edges[0])
            factors = np.where(chosen == index, inside, factors)
        return factors, chosen

    def _log_masses(self, factors: Array) -> Array:
        """Return the logarithms of the atoms' masses, given each factor."""
        own = np.sqrt(1 - self.loadings**2).clip(1e-12)
        scores = (self.scores - self.loadings * factors) / own
        tails = special.log_ndtr(-abs(scores))
        low, high = tails[:-1], tails[1:]
        straddles = (scores[:-1] < 0) & (scores[1:] >= 0)
        one_side = log_difference(np.maximum(low, high), np.minimum(low, high))
        return np.where(straddles, np.log1p(-np.exp(low) - np.exp(high)), one_side)

    def _tilted(self, log_masses: Array, tilts: Array | float) -> tuple[Array, Array]:
        """Return the tilted masses, and the cumulant function of the sum."""
        logs = log_masses + self.values * tilts
        top = logs.max(0)
        masses = np.exp(logs - top)
        totals = masses.sum(0)
        return masses / totals, self.counts @ (top + np.log(totals))

    def _guide(self, side: int) -> Guide:
        heights, _ = self._heights(FACTORS, side)
        near = np.flatnonzero(heights >= heights.max() - NEGLIGIBLE)
        ends = FACTORS[np.clip([near[0] - 1, near[-1] + 1], 0, FACTORS.size - 1)]
        edges = np.linspace(ends[0], ends[1], TABLE + 1)
        heights, tilts = self._heights(edges, side)
        return Guide(
            edges, np.maximum(heights[1:], heights[:-1]) + np.log(edges[1] - edges[0]), tilts
        )

    def _heights(self, factors: Array, side: int) -> tuple[Array, Array]:
        """Return Chernoff's estimate of the payoff's log-density at each factor, and its tilt."""
        gaps = np.diff(self.values, axis=0)
        gap, span = gaps[gaps > 0].min(), self.counts @ gaps.sum((0, 2))
        tilts = side * np.append(0, np.geomspace(0.1 / span, 60 / gap, TILTS))
        log_masses, means, costs = self._log_masses(factors), [], []
        for tilt in tilts:
            masses, cumulant = self._tilted(log_masses, tilt)
            means.append(self.counts @ (masses * self.values).sum(0))
            costs.append(tilt * means[-1] - cumulant)
        steps = np.linspace(0, tilts.size - 1, 16 * tilts.size)
        fine_tilts, fine_means, fine_costs = (
            np.array([np.interp(steps, np.arange(tilts.size), row) for row in np.transpose(table)])
            for table in (tilts[:, None], means, costs)
        )
        # The payoff may live on single values, or on an end of the range that no tilt reaches.
        lower, upper = self.values[[0, -1], :, 0] @ self.counts
        rounded = lower + gap * np.rint((fine_means - lower) / gap)
        fine_means = np.where(fine_means > upper - gap / 2, upper, rounded)
        log_abs = self.question.log_abs(fine_means.reshape(1, -1))[0].reshape(fine_means.shape)
        heights = np.nan_to_num(log_abs, nan=-np.inf, neginf=-np.inf) - fine_costs
        return heights.max(1) - factors**2 / 2, fine_tilts[0, heights.argmax(1)]


def _scores(group: Group) -> Array:
    """Return the scores between which a term takes each of its values."""
    return np.concatenate([[-np.inf], steps_of(group.atoms.log_masses), [np.inf]])


def _padded(values: Array, size: int) -> Array:
    return np.pad(values, (0, size - values.size), "edge")
