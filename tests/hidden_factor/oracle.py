"""Exact answers for terms on [0, inf) with one factor, from SciPy alone.

Given the factor the terms are independent. Each is spread over a grid up to the threshold so that
its mean is kept, and the grids are convolved with no subtraction, so both tails keep their digits.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

SCORES = np.arange(-14, 14.01, 0.05)
SCAN = np.arange(-14, 14.01, 0.5)  # factors, for a first look
CELLS = (128, 256, 512)


class Group(NamedTuple):
    law: Any
    copies: int
    loading: float


def at_scores(law, scores):
    tails = special.ndtr(-np.abs(scores))
    return np.where(np.asarray(scores) > 0, law.isf(tails), law.ppf(tails))


def scores_of(law, x):
    below, above = law.cdf(x), law.sf(x)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def answer(groups, kind, threshold):
    """Return the value, and its relative error. `kind` is below, above or put."""
    with np.errstate(all="ignore"):
        whole = hasattr(groups[0].law, "pmf")
        sizes = [int(threshold)] if whole else CELLS
        heights = _density(groups, kind, threshold, sizes[0], SCAN)
        near = SCAN[heights >= 1e-6 * heights.max()]
        # The sum can pass from one side of the threshold to the other within this of the factor.
        width = sum(g.copies * g.loading**2 / (1 - g.loading**2) for g in groups) ** -0.5
        step = min(width, 0.5)
        factors = np.arange(near[0] - 0.5, near[-1] + 0.5 + step, step)
        logs = np.log([step * _density(groups, kind, threshold, n, factors).sum() for n in sizes])
        if whole:
            return float(np.exp(logs[0])), 1e-5
        coarse, fine = logs[1:] + np.diff(logs) / 3  # the error falls as the square of a cell
        return float(np.exp(fine)), float(abs(fine - coarse) + 1e-3)


def _density(groups, kind, threshold, cells, factors):
    """Return the answer given each factor, times the factor's density."""
    grids = [_spread(group, threshold, cells, factors) for group in groups]
    on_it = 1.0 if hasattr(groups[0].law, "pmf") else 0.5
    below = np.append(np.ones(cells), [on_it, 0])
    put = threshold * np.append(np.linspace(1, 0, cells + 1), 0)
    payoff = {"below": below, "above": 1 - below, "put": put}[kind]
    given = [
        reduce(_add, (_power(row, g.copies) for row, g in zip(rows, groups, strict=True))) @ payoff
        for rows in zip(*grids, strict=True)
    ]
    return given * np.exp(-(factors**2) / 2) / np.sqrt(2 * np.pi)


def _spread(group, threshold, cells, factors):
    """Return masses at the points of the grid, a row to a factor. The last is all that is past."""
    law, step = group.law, threshold / cells
    if hasattr(law, "pmf"):
        places, edges = np.arange(cells + 2.0), scores_of(law, np.arange(cells + 1))
    else:
        points = np.append(at_scores(law, SCORES), step * np.arange(0.5, cells + 1.1, 0.5))
        points = np.unique(points[(points > 0) & (points <= step * (cells + 1))])
        edges = scores_of(law, points)
        middles = (points + np.append(0, points[:-1])) / 2
        places = np.append(middles / step, cells + 1)
    edges = np.concatenate([[-np.inf], edges, [np.inf]])
    own = (edges - group.loading * factors[:, None]) / np.sqrt(1 - group.loading**2)
    tails = special.ndtr(-abs(own))
    straddles = (own[:, :-1] < 0) & (own[:, 1:] >= 0)
    masses = np.where(straddles, 1 - tails[:, 1:] - tails[:, :-1], abs(np.diff(tails)))
    left = np.minimum(places.astype(int), cells)
    share = places - left
    return [
        np.bincount(left, row * (1 - share), cells + 2) + np.bincount(left + 1, row * share)
        for row in masses
    ]


def _add(a, b):
    total = np.convolve(a * (a > 1e-140), b * (b > 1e-140))  # subnormal products are slow
    return np.append(total[: a.size - 1], total[a.size - 1 :].sum())


def _power(masses, copies):
    if copies == 1:
        return masses
    half = _power(masses, copies // 2)
    return _add(_add(half, half), masses) if copies % 2 else _add(half, half)
