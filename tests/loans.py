"""Portfolios of loans, and their exact laws by a plain recursion over whole losses."""

import numpy as np
from scipy import special, stats

import raresum as rs

FACTORS, STEP = np.linspace(-8, 10, 145, retstep=True)


def loans(losses, chances):
    return [rs.empirical([0, a], [1 - p, p]) for a, p in zip(losses, chances, strict=True)]


def masses_given(losses, chances):
    """Return the masses of 0, 1, 2, ..., for each row of independent chances."""
    masses = np.eye(1, sum(losses) + 1).repeat(len(chances), axis=0)
    for loss, chance, top in zip(losses, chances.T[..., None], np.cumsum(losses), strict=True):
        moved = masses[:, : top + 1 - loss] * chance
        masses[:, : top + 1 - loss] -= moved
        masses[:, loss : top + 1] += moved
    return masses


def one_factor_masses(losses, chances, loadings):
    scores = (special.ndtri(chances) + loadings * FACTORS[:, None]) / np.sqrt(1 - loadings**2)
    return STEP * stats.norm.pdf(FACTORS) @ masses_given(losses, special.ndtr(scores))
