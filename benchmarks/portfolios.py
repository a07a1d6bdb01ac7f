"""One tail of a portfolio of unequal loans under one factor, by `Sum`, beside plain draws."""

from functools import partial

import numpy as np
from scipy import special

import raresum as rs
from benchmarks.measure import peak_memory, print_targets, seconds
from raresum.numerics.arrays import Array

LOANS, CORRELATION = 3000, 0.2
THRESHOLD = 0.7  # of all the exposure: a tail of about 1e-4
DRAWS, DRAWN_AT_ONCE = 100_000, 20


def portfolio(size: int) -> tuple[Array, Array]:
    """Made-up losses given default, and chances of default."""
    rng = np.random.default_rng(1)
    return 1e6 * rng.random(size) * rng.random(size), rng.uniform(0, 0.35, size)


def by_sum(losses: Array, chances: Array) -> float:
    loans = [rs.empirical([0, loss], [1 - p, p]) for loss, p in zip(losses, chances, strict=True)]
    return rs.Sum(rs.correlated(loans, CORRELATION)).sf(THRESHOLD * losses.sum())


def by_draws(losses: Array, chances: Array) -> float:
    rng, hits = np.random.default_rng(1), 0
    limits = special.ndtri(chances) / np.sqrt(1 - CORRELATION)
    for _ in range(DRAWS // DRAWN_AT_ONCE):
        scores = rng.standard_normal((DRAWN_AT_ONCE, losses.size))
        scores += np.sqrt(CORRELATION / (1 - CORRELATION)) * rng.standard_normal((DRAWN_AT_ONCE, 1))
        hits += int(((scores < limits) @ losses > THRESHOLD * losses.sum()).sum())
    return hits / DRAWS


def main() -> None:
    few, many = (partial(by_sum, *portfolio(size)) for size in (LOANS, 10 * LOANS))
    ours, plain = seconds(few, 3), seconds(partial(by_draws, *portfolio(LOANS)))
    print_targets(
        f"{LOANS:,} loans, with a tail of {few():.1e} in {ours:.2g} s",
        [
            (f"`Sum` over {DRAWS:,} plain draws in NumPy", ours / plain, "≤", 1),
            ("Ten times the loans, ratio of times", seconds(many) / ours, "≤", 12),
            ("Ten times the loans, peak memory in MB", peak_memory(many) / 1e6, "≤", 1000),
        ],
    )
