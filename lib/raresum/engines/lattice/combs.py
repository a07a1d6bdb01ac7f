"""Find the frequencies at which a transform that has died out comes back.

Data that sit mostly on round numbers give the sum fine teeth, like a comb's. A lattice that is too
coarse for them sees a smooth law, and would converge to it with no sign of trouble.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from raresum.engines.lattice.counts import Complex
from raresum.engines.lattice.tree import DensityLeaf, Leaf, Node
from raresum.numerics.arrays import Array

SCAN = 2**17  # nodes of the scan, which finds up to 4,000 teeth across the terms' usual range
WITNESSES = 2048  # places that stand for all the terms
MOST = 6  # frequencies that are followed up
DEAD = 25.0  # nats by which a transform must have fallen to be no matter
PANEL_PHASE = 24.0  # radians that a Gauss panel can follow. A wider one is taken to cancel out
ROUND_STEPS = np.outer(10.0 ** np.arange(-7, 1), [1, 2, 2.5, 5]).ravel()


def combs(tree: Node, unit: float, highest: float) -> Array:
    """Return the likeliest such frequencies, up to `highest`. Steps are round in `unit`s."""
    if not tree.leaves:  # a tilt has left no terms
        return np.empty(0)
    found = [_peaks(*_pooled(tree, centred), unit) for centred in (False, True)]
    frequencies, log_heights = np.concatenate(found, axis=1)
    kept = np.flatnonzero((frequencies <= highest) & (log_heights > -DEAD))
    kept = kept[np.argsort(np.log(frequencies[kept]) - log_heights[kept], kind="stable")]
    return np.array(list(dict.fromkeys(frequencies[kept]))[:MOST])


def transform_at(tree: Node, frequencies: Array) -> Complex:
    """Return a tree's transform at a few frequencies."""
    if not frequencies.size:
        return np.empty(0, complex)
    return tree.transform(lambda leaf: _of_leaf(leaf, frequencies))


def waves(places: Array, masses: Array, frequencies: Array) -> Complex:
    """Return the transform of some masses, at a few frequencies."""
    return np.array([(masses * np.exp(-1j * one * places)).sum() for one in frequencies], complex)


def _of_leaf(leaf: Leaf, frequencies: Array) -> Complex:
    if not isinstance(leaf, DensityLeaf):
        return waves(leaf.points[0], np.exp(leaf.points[1]), frequencies)
    parts = [leaf.panels[leaf.panels.width * one < PANEL_PHASE].points for one in frequencies]
    pairs = zip(parts, frequencies[:, None], strict=True)
    return np.concatenate([waves(x, np.exp(log_masses), one) for (x, log_masses), one in pairs])


def _pooled(tree: Node, centred: bool) -> tuple[Array, Array]:
    """Return the terms' distances from 0, or from their likeliest values, and how often each comes.

    The sum's transform is about exp(-sum(rate (1 - cos(frequency distance)))): the first way for a
    random number of terms, and the second for a fixed one.
    """
    distances, rates = [], []
    for leaf, log_rate in tree.leaves:
        x, log_masses = leaf.points
        distances.append(np.abs(x - x[log_masses.argmax()] if centred else x))
        rates.append(np.exp(log_masses + log_rate))
    distance, rate = np.concatenate(distances), np.concatenate(rates)
    distance, rate = distance[distance > 0], rate[distance > 0]
    if distance.size <= WITNESSES:
        return distance, rate
    cumulative = rate.cumsum()
    chosen = cumulative.searchsorted((np.arange(WITNESSES) + 0.5) / WITNESSES * cumulative[-1])
    chosen, times = np.unique(chosen, return_counts=True)
    return distance[chosen], times * (cumulative[-1] / WITNESSES)


def _peaks(distances: Array, rates: Array, unit: float) -> Array:
    """Return frequencies at which the terms are in step, above the logarithms of the heights."""
    total = rates.sum()
    if not total:
        return np.empty((2, 0))
    shares, order = rates / total, distances.argsort()
    usual = distances[order][shares[order].cumsum().searchsorted(0.9)]
    core = distances <= usual
    if not usual > 1e-290:
        return np.empty((2, 0))

    # A scan of the usual terms, on a circle eight times their range, brackets the peaks.
    nodes = np.rint(distances[core] / usual * (SCAN / 8)).astype(np.intp)
    scan = fft.rfft(np.bincount(nodes, shares[core], SCAN)).real[: SCAN // 4]
    tops = 1 + np.flatnonzero((scan[1:-1] > scan[:-2]) & (scan[1:-1] >= scan[2:]))
    # By chance alone, a peak reaches a few times the root of the sum of squared shares.
    telling = min(4 * np.sqrt(np.square(shares).sum()), 0.9)
    tops = tops[scan[tops] > 0.7 * telling]
    merit = total * (scan[tops] - 1) / 4 - np.log(tops)  # the scan's heights are rough
    frequencies = tops[np.argsort(-merit, kind="stable")[: 4 * MOST]] * (np.pi / 4 / usual)
    near, weights = distances[core] / usual, shares[core]
    for _ in range(3):  # Newton's method
        phases = np.outer(frequencies * usual, near)
        slope = (np.sin(phases) * weights * near).sum(axis=1)
        bend = (np.cos(phases) * weights * near**2).sum(axis=1)
        frequencies = frequencies - np.clip(np.nan_to_num(slope / bend), -0.2, 0.2) / usual

    steps = ROUND_STEPS * unit * 10 ** np.floor(np.log10(usual / unit))
    frequencies = np.concatenate([frequencies, 2 * np.pi / steps[steps < usual / 100]])
    heights = (np.cos(np.outer(frequencies, distances)) * shares).sum(axis=1)
    return np.array([frequencies, total * (heights - 1)])[:, heights > telling]
