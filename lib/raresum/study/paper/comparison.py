"""Samples and CPU time that each method needs to reach a tolerance."""

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from raresum.estimation import driver
from raresum.sampling.base import KnownMomentSampler, Method, Sampler
from raresum.sampling.baselines import BASELINES
from raresum.sampling.baselines.exp_tilt import ExpTilt
from raresum.sampling.soc import HrtSoc
from raresum.sampling.soc.blocks import block_sizes
from raresum.study.paper.cases import CASE_COLUMNS, Case, samples_needed
from raresum.study.paper.parameters import PaperParameters
from raresum.study.paper.timing import Effort, run, timed
from raresum.study.workspace import Column, Deterministic, Sampled, Timing, Workspace

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "controls": Deterministic("B × K: the controls that HRT-SOC solves for; 0 for other methods"),
    "samples": Deterministic(
        "The samples that reach the tolerance: 1.96² × relative variance / TOL²", rtol=1e-4
    ),
    "extrapolated": Deterministic(
        "True if the run was not made: its time comes from the cost per sample of a short one"
    ),
    "estimate": Sampled("What the timed run returned; empty if extrapolated", stderr="stderr"),
    "backward_seconds": Timing("CPU time before the first sample, on one thread"),
    "sample_seconds": Timing("CPU time per sample, on one thread"),
    "seconds": Timing("CPU time to reach the tolerance, the backward pass included"),
}

SAMPLED_COLUMNS: dict[str, Column] = COLUMNS | {
    "relative_variance": Sampled(
        "The variance of one sample over the squared probability; exact for the paper's methods",
        rtol=0.3,
    ),
    "samples": Sampled(f"{COLUMNS['samples'].meaning}; for flex-soc, those it drew", rtol=0.3),
}
"""For tables with a method that has no exact second moment."""

UNDRAWN = "exp-tilt-asymptotic"
"""It is orders of magnitude off the paper's number, and would flatten every plot that showed it."""

_VARIANCE_PILOT = 2**12
_LEAST_VARIANCE = 1e-3  # the recursion resolves no less


def outage_methods(p: PaperParameters) -> list[Method]:
    """The methods of the paper's outage figures, and the best constant twist."""
    rivals = _baselines("naive", "hrt", "hrt-tuned", "exp-twist")
    return [*rivals, HrtSoc(p.mesh), HrtSoc(p.mesh, block=p.block)]


def sinr_methods(p: PaperParameters) -> list[Method]:
    """The methods of the paper's SINR figures, and exponential tilting with a refined shift."""
    rivals = [*_baselines("cov-scaling", "exp-tilt"), ExpTilt(refinements=0)]
    return [*rivals, HrtSoc(p.mesh, p.sinr_s_max), HrtSoc(p.mesh, p.sinr_s_max, p.block)]


def compare(
    study: Workspace, cases: Sequence[Case], methods: Sequence[Method], tolerances: Sequence[float]
) -> pd.DataFrame:
    """One row for each case, method and tolerance, with the columns of `COLUMNS`.

    The times are of the backward and the forward pass alone, without the checks of `estimate`.
    """
    pairs = [(case, method) for case in cases for method in methods]
    streams = [study.rng(f"{case.labels} {method.name}") for case, method in pairs]
    facts = study.map(_facts, *zip(*pairs, strict=True), [rng.spawn(1)[0] for rng in streams])
    effort = Effort.of(study.quick)
    rows = []
    for (case, method), fact, rng in zip(pairs, facts, streams, strict=True):
        sampler, backward = timed(partial(method.sampler, case.problem), effort.repeats)
        for tolerance, stream in zip(tolerances, rng.spawn(len(tolerances)), strict=True):
            if isinstance(sampler, KnownMomentSampler):
                forward = _planned_run(sampler, fact, tolerance, effort, stream)
            else:
                forward = _driven_run(sampler, tolerance, effort, stream)
            seconds = backward + forward["samples"] * forward["sample_seconds"]
            rows.append(fact | forward | {"backward_seconds": backward, "seconds": seconds})
    return pd.DataFrame(rows)


def _baselines(*names: str) -> list[Method]:
    return [method for method in BASELINES if method.name in names]


def _facts(case: Case, method: Method, rng: np.random.Generator) -> dict[str, Any]:
    """All that needs no clock."""
    sampler = method.sampler(case.problem)
    if isinstance(sampler, KnownMomentSampler):
        variance = case.relative_variance(sampler)
    else:
        variance = np.exp(sampler.draw(_VARIANCE_PILOT, rng).log_abs - np.log(case.exact)).var()
    settings: dict[str, Any] = {"mesh": None, "block": None, "controls": 0}
    if isinstance(method, HrtSoc):
        controls = len(block_sizes(method.block, len(case.terms))) * method.mesh
        settings = {"mesh": method.mesh, "block": method.block, "controls": controls}
        settings |= {"s_max": method.s_max} if method.s_max else {}
    results = {"probability": case.exact, "relative_variance": variance}
    return {**case.labels, "method": method.name, **settings, **results}


def _planned_run(
    sampler: Sampler,
    fact: dict[str, Any],
    tolerance: float,
    effort: Effort,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """A run of just the samples that the exact variance calls for."""
    samples = float(samples_needed(fact["relative_variance"], tolerance))
    extrapolated = samples > (effort.pilot if fact["method"] == UNDRAWN else effort.longest_run)
    drawn = effort.pilot if extrapolated else ceil(samples)
    estimate, seconds = timed(lambda: run(sampler, drawn, rng), effort.repeats)
    variance = max(fact["relative_variance"], _LEAST_VARIANCE)
    stderr = fact["probability"] * np.sqrt(variance / drawn)
    return {
        "tolerance": tolerance,
        "samples": samples,
        "extrapolated": extrapolated,
        "estimate": np.nan if extrapolated else estimate,
        "stderr": np.nan if extrapolated else stderr,
        "sample_seconds": seconds / drawn,
    }


def _driven_run(
    sampler: Sampler, tolerance: float, effort: Effort, rng: np.random.Generator
) -> dict[str, Any]:
    """A run that has to measure its own variance, and so cannot stop before its first round."""
    on_this_thread = {"workers": 1, "executor": None, "progress": False}
    plan = driver.Plan.of(
        rtol=tolerance, confidence=0.95, samples=None, max_samples=10**8, rng=rng, **on_this_thread
    )
    moments, seconds = timed(lambda: driver.run(sampler, plan), effort.repeats)
    estimate = np.exp(moments.log_abs_mean)
    return {
        "tolerance": tolerance,
        "samples": moments.size,
        "extrapolated": False,
        "estimate": estimate,
        "stderr": estimate * driver.relative_error(moments, sampler),
        "sample_seconds": seconds / moments.size,
    }
