"""The speed of the paper's samplers, on the outage at 4 dB."""

from time import perf_counter

import numpy as np
from scipy.special import ndtri_exp

import raresum as rs
from benchmarks.measure import Task, peak_memory, print_targets, time_ratio
from benchmarks.workloads import OUTAGE
from raresum.sampling.problem import Problem
from raresum.sampling.registry import as_method

TERMS, PAYOFF = OUTAGE


def estimating(samples: int, workers: int = 1, method: str = "hrt-soc") -> Task:
    return lambda: rs.estimate(
        TERMS, PAYOFF, method=method, samples=samples, rng=1, workers=workers, progress=False
    )


def against_floor(method: str) -> float:
    """A whole run, driver included, against the bare inversion of as many terms."""
    rng, chunk, chunks = np.random.default_rng(1), 2**15, 16

    def floor() -> None:
        for _ in range(chunks * len(TERMS)):
            np.exp(ndtri_exp(-rng.standard_exponential(chunk)))

    return time_ratio(estimating(chunks * chunk, method=method), floor)


def backward_in_samples() -> float:
    problem, method, rng = Problem.of(TERMS, PAYOFF), as_method("hrt-soc"), np.random.default_rng(1)
    sampler = method.sampler(problem)
    ratio = time_ratio(lambda: method.sampler(problem), lambda: sampler.draw(sampler.chunk, rng))
    return ratio * sampler.chunk


def main() -> None:
    speedup = time_ratio(estimating(2_000_000), estimating(2_000_000, workers=2), perf_counter)
    growth = peak_memory(estimating(10**7)) / peak_memory(estimating(10**6))
    print_targets(
        "Outage at 4 dB, N = 10, K = 20",
        [
            ("`hrt-soc` forward pass per term, over the floor", against_floor("hrt-soc"), "≤", 2),
            ("`exp-twist` per term, over the floor", against_floor("exp-twist"), "≤", 2),
            ("Backward pass, in forward samples", backward_in_samples(), "≤", 25_000),
            ("Speed of two threads over one", speedup, "≥", 1.6),
            ("Peak memory at 1e7 samples over 1e6", growth, "≤", 1.2),
        ],
    )
