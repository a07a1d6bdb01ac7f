"""Run a sampler until its interval is narrow enough, and can be trusted."""

import math
import os
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from scipy import special

from raresum import progress
from raresum.estimation.moments import Moments
from raresum.estimation.readout import MEAN, Readout
from raresum.estimation.workers import drawing
from raresum.numerics import checks
from raresum.sampling.base import Sampler

WITNESSES = 8  # the fewest samples on which a variance that decides the stop may rest
GROWTH = 8  # the most by which one round multiplies the samples

CANCELS = (
    "the payoff's positive and negative parts cancel, so the value cannot be told from 0 and no "
    "rtol can be met: set samples instead, and go by the interval"
)


@dataclass(frozen=True)
class Plan:
    """The checked options of a run."""

    rtol: float
    confidence: float
    samples: int | None
    max_samples: int
    workers: int
    executor: Executor | None
    progress: bool | None
    seed: list[int]

    @classmethod
    def of(
        cls,
        *,
        rtol: Any,
        confidence: Any,
        samples: Any,
        max_samples: Any,
        rng: Any,
        workers: Any,
        executor: Any,
        progress: Any,
    ) -> "Plan":
        if not 0 < checks.real("confidence", confidence) < 1:
            raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}")
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures executor, not {executor!r}")
        seed = checks.generator(rng).integers(2**32, size=4).tolist()
        return cls(
            checks.positive("rtol", rtol),
            float(confidence),
            None if samples is None else checks.whole("samples", samples),
            checks.whole("max_samples", max_samples),
            _cores() if workers is None else checks.whole("workers", workers),
            executor,
            checks.switch("progress", progress),
            seed,
        )

    @property
    def quantile(self) -> float:
        """The interval's half-width in standard errors."""
        return float(-special.ndtri((1 - self.confidence) / 2))

    @property
    def effort(self) -> float:
        """How many samples a run draws for a relative variance of 1."""
        return self.samples or (self.quantile / self.rtol) ** 2


def _cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def relative_error(moments: Moments, sampler: Sampler) -> float:
    """Return the standard error over the value."""
    seen = math.sqrt(moments.relative_variance / moments.size)
    return max(seen, sampler.unseen / moments.size, sampler.resolution)


def growth(moments: Moments, sampler: Sampler, plan: Plan, readout: Readout) -> float:
    """Return by what factor the samples must grow. At 1 or below, the run has converged.

    A variance that rests on a few extreme weights is likely too low, so it is not believed
    unless the interval is far within the tolerance.
    """
    if sampler.cancels:
        return math.inf
    error = relative_error(moments, sampler)
    width = readout.width(moments, error, plan.quantile) / plan.rtol
    needed = width * width
    if 1 < width < math.inf and error == sampler.unseen / moments.size:  # which falls faster
        return max(width, needed * moments.relative_variance / moments.size / error**2)
    return max(needed, min(WITNESSES / moments.witnesses, 10 * needed))


def impasse(moments: Moments, sampler: Sampler, plan: Plan, readout: Readout) -> str | None:
    """Say why more samples would be of no use."""
    if sampler.cancels:
        return CANCELS
    return readout.impasse(moments, relative_error(moments, sampler), plan.quantile, plan.rtol)


def run(sampler: Sampler, plan: Plan, readout: Readout = MEAN) -> Moments:
    """Sample in rounds, each sized from the rounds before it alone."""
    limit = plan.samples or int(min(plan.max_samples, sampler.patience))
    target = plan.samples or min(sampler.pilot, limit)
    moments, numbered = Moments(), 0
    with (
        drawing(sampler, plan.seed, plan.workers, plan.executor) as draw,
        progress.wanted(plan.progress),
        progress.Bar(" samples") as bar,
    ):
        while True:
            missing = min(target - moments.size, 4096 * sampler.chunk)
            count = math.ceil(missing / sampler.chunk)
            chunks = [(numbered + i, (missing + i) // count) for i in range(count)]
            numbered += count
            for chunk in draw(chunks):
                moments += chunk
                bar.show(moments.size, target)
            if moments.size < target:
                continue
            factor = growth(moments, sampler, plan, readout)
            at_floor = relative_error(moments, sampler) <= sampler.resolution
            is_over = factor <= 1 or at_floor or moments.size >= limit
            if is_over or impasse(moments, sampler, plan, readout):
                return moments
            target = min(math.ceil(moments.size * min(max(1.05 * factor, 1.1), GROWTH)), limit)
