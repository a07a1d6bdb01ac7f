"""A mixture of normal laws, fitted to where the payoff arises among a few common normals.

Rays from the origin find the modes, and each start climbs by its own samples. The mixture is then
fitted to weighted draws from itself, by expectation-maximisation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from raresum.numerics.arrays import Array, Curve, log_sum, quiet_numpy

RADII = np.concatenate([np.arange(0, 8, 0.5), np.geomspace(8, 38, 14)])
RANDOM_RAYS = 24
CLIMBS, CLIMBERS = 5, 64  # rounds, and the samples of each start in each
ROUNDS, SAMPLES = 4, 2000
MOST_PARTS = 40
FEWEST = 0.1  # the share of the samples that must count, or their weights are tempered
NEGLIGIBLE = 25.0  # nats below the highest start
SLIGHT = 1e-4  # the share of a part that is dropped
# A wider twin of each part keeps the variance finite, and one part about 0 stands behind them all.
TWINS, BEHIND, BEHIND_VARIANCE = 0.06, 0.01, 9.0


@dataclass(frozen=True)
class NormalMixture:
    """The first axis runs over the parts. Points have one sample to a column."""

    shares: Array
    means: Array
    covariances: Array

    @classmethod
    def around(cls, means: Array) -> "NormalMixture":
        count, dimension = means.shape
        return cls(np.full(count, 1 / count), means, np.tile(np.eye(dimension), (count, 1, 1)))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        parts = rng.choice(self.shares.size, size, p=self.shares)
        normals = rng.standard_normal((self.means.shape[1], size))
        return self.means[parts].T + np.einsum("sij,js->is", self._roots[0][parts], normals)

    def log_parts(self, points: Array) -> Array:
        """Return each part's share of the density, over the standard normal density."""
        roots, inverses = self._roots
        standard = np.einsum("pij,pjs->pis", inverses, points - self.means[..., None])
        scales = np.log(self.shares) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(1)
        return scales[:, None] + (np.square(points).sum(0) - np.square(standard).sum(1)) / 2

    def log_ratio(self, points: Array) -> Array:
        return log_sum(self.log_parts(points))

    def guarded(self) -> "NormalMixture":
        unit, shares = np.eye(self.means.shape[1]), self.shares * (1 - BEHIND)
        return NormalMixture(
            np.concatenate([shares * (1 - TWINS), shares * TWINS, [BEHIND]]),
            np.vstack([self.means, self.means, 0 * unit[0]]),
            np.vstack([self.covariances, self.covariances + unit, BEHIND_VARIANCE * unit[None]]),
        )

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        roots = np.linalg.cholesky(self.covariances).astype(float)
        return roots, np.linalg.inv(roots)


@quiet_numpy
def fitted(
    log_value: Curve, dimension: int, rng: np.random.Generator
) -> tuple[NormalMixture, float]:
    """Fit the normal density times exp(`log_value`), and return the logarithm of its integral."""
    starts = _starts(log_value, dimension, rng)
    if not starts.size:
        return NormalMixture.around(np.zeros((1, dimension))).guarded(), -np.inf
    mixture = NormalMixture.around(_climbed(log_value, starts, rng))
    for number in range(ROUNDS):
        guarded = mixture.guarded()
        points = guarded.sample(SAMPLES + 200 * dimension, rng)
        logs = log_value(points) - guarded.log_ratio(points)
        if logs.max() == -np.inf:
            break
        weights = _tempered(logs)
        if not number:  # many starts have climbed to the same mode
            order = np.argsort(-np.log(weights) - rng.gumbel(size=weights.size))[: SAMPLES // 10]
            seeds = _apart(points.T[order[weights[order] > 0]], 1.7 * np.sqrt(dimension) - 1.2)
            mixture = _refitted(NormalMixture.around(seeds), points, weights, free=False)
        mixture = _refitted(_refitted(mixture, points, weights), points, weights)
    return mixture.guarded(), float(log_sum(logs) - np.log(logs.size))


def _starts(log_value: Curve, dimension: int, rng: np.random.Generator) -> Array:
    """Return the best points of some rays, in rows, with the best of all first."""
    rays = np.eye(dimension)
    if dimension > 1:
        rays = np.vstack([rays, np.ones(dimension), rng.standard_normal((RANDOM_RAYS, dimension))])
    rays = np.vstack([rays, -rays]) / np.tile(np.linalg.norm(rays, axis=1), 2)[:, None]
    points = rays[:, None] * RADII[:, None]
    logs = log_value(points.reshape(-1, dimension).T).reshape(len(rays), -1) - RADII**2 / 2
    heights, best = logs.max(1), points[np.arange(len(rays)), logs.argmax(1)]
    order = np.argsort(-heights, kind="stable")
    return _apart(best[order[heights[order] > heights.max() - NEGLIGIBLE * dimension]], 1.0)


def _climbed(log_value: Curve, means: Array, rng: np.random.Generator) -> Array:
    for _ in range(CLIMBS):
        moves = rng.standard_normal((len(means), CLIMBERS, means.shape[1]))
        points = means[:, None] + moves
        logs = log_value(points.reshape(-1, means.shape[1]).T).reshape(len(means), -1)
        logs += (np.square(moves).sum(2) - np.square(points).sum(2)) / 2
        means = means + np.einsum("ps,psi->pi", [_tempered(own) for own in logs], moves)
    return means


def _apart(points: Array, distance: float) -> Array:
    """Return the first rows that lie at least this far from each other."""
    kept = points[:1]
    for point in points[1:]:
        if len(kept) < MOST_PARTS and np.linalg.norm(kept - point, axis=1).min() > distance:
            kept = np.vstack([kept, point])
    return kept


def _tempered(logs: Array) -> Array:
    """Return weights that add up to 1, raised to the highest power that leaves enough to count."""
    if not (seen := logs > -np.inf).any():
        return np.zeros(logs.size)

    def weights(log_power: float) -> Array:
        return special.softmax(np.exp(log_power) * logs)

    def surplus(log_power: float) -> float:
        return 1 / np.square(weights(log_power)).sum() - FEWEST * seen.sum()

    if surplus(0.0) >= 0 or surplus(-NEGLIGIBLE) <= 0:
        return weights(0.0)
    return weights(optimize.brentq(surplus, -NEGLIGIBLE, 0.0, xtol=0.05))


def _refitted(
    mixture: NormalMixture, points: Array, weights: Array, *, free: bool = True
) -> NormalMixture:
    """Take one step. A covariance that few samples support leans on a simpler one."""
    dimension, unit = len(points), np.eye(len(points))
    owned = special.softmax(mixture.log_parts(points), axis=0) * weights
    owned = owned[owned.sum(1) > SLIGHT]
    shares = owned.sum(1)
    owned /= shares[:, None]
    means, counts = owned @ points.T, 1 / np.square(owned).sum(1)[:, None, None]
    # Slight modes get more than their due, since their shares are the least sure.
    shares = shares**0.8 / (shares**0.8).sum()
    if not free:
        return NormalMixture(shares, means, np.tile(unit, (len(means), 1, 1)))
    offsets = points - means[..., None]
    seen = (offsets * owned[:, None]) @ offsets.transpose(0, 2, 1)
    # The simpler one differs from a standard normal only along the ray to the mean.
    rays = means / np.linalg.norm(means, axis=1, keepdims=True).clip(1e-9)
    along = np.einsum("pi,pij,pj->p", rays, seen, rays)[:, None, None]
    simpler = unit + (along - 1) * counts / (counts + 2) * rays[:, :, None] * rays[:, None]
    leaning = dimension**2
    return NormalMixture(shares, means, (counts * seen + leaning * simpler) / (counts + leaning))
