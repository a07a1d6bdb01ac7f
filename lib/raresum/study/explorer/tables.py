"""The explorer's three tables. A row holds a whole path or node, which keeps them small."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import raresum as rs
from raresum.numerics.arrays import Array
from raresum.sampling.base import Method, Sampler
from raresum.sampling.baselines.constant_twist import ConstantTwistSampler
from raresum.sampling.registry import METHODS
from raresum.sampling.soc.forward import ControlledSampler
from raresum.study.columns import Column, Deterministic, Sampled
from raresum.study.paper.cases import CASE_COLUMNS, Case
from raresum.study.workspace import Workspace

TERMS, BLOCK, PATHS = 10, 2, 16
CONSTANT = ("naive", "hrt", "hrt-tuned")  # methods that have no mesh
DIGITS = 4  # more would not show
TWISTS = [f"twist_{n}" for n in range(1, TERMS + 1)]
SUMS = [f"sum_{n}" for n in range(1, TERMS + 1)]
NAMES = ("explorer_variances", "explorer_controls", "explorer_paths")
DESCRIPTIONS = (
    f"The explorer's variances, for {TERMS} terms with a median of 0 dB.",
    "The explorer's controls, with a row for each node of the mesh.",
    "The explorer's paths. Every setting and method uses the same random numbers.",
)
_ROUNDED = 2 * 10.0 ** (1 - DIGITS)

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "mesh": Deterministic("K: the cells of the mesh; 0 for a method that has none"),
    "state": Deterministic("s: the sum so far", rtol=_ROUNDED),
    "path": Deterministic("The number of the path"),
    **{
        name: Deterministic(f"μ for term {n}; empty inside a block", rtol=_ROUNDED, atol=1e-3)
        for n, name in enumerate(TWISTS, 1)
    },
    **{name: Sampled(f"The sum after term {n}", atol=1e300) for n, name in enumerate(SUMS, 1)},
}


class Sliders(NamedTuple):
    """The positions of the sliders, which must be evenly spaced."""

    thresholds_db: Sequence[float]
    sigmas_db: Sequence[float]
    meshes: Sequence[int]


FULL = Sliders((4, 5, 6), (2.5, 3, 3.5), (10, 20, 30, 40))
QUICK = Sliders((4, 6), (3, 3.5), (10, 20))

Block = tuple[int, Callable[[Array], Array]]  # its terms, and 1 - μ for each sum before it


def save_tables(study: Workspace) -> list[pd.DataFrame]:
    """Compute and store the variances, the controls and the paths."""
    tables = tables_of(QUICK if study.quick else FULL, study.rng("explorer"))
    return [study.save(*each, COLUMNS) for each in zip(NAMES, tables, DESCRIPTIONS, strict=True)]


def tables_of(sliders: Sliders, rng: np.random.Generator) -> list[pd.DataFrame]:
    # With the same hazards everywhere, a slider bends the paths, and does not replace them.
    hazards = rng.standard_exponential((TERMS, PATHS))
    variances, controls, paths = [], [], []
    for threshold_db, sigma_db in product(sliders.thresholds_db, sliders.sigmas_db):
        setting: dict[str, Any] = {"threshold_db": threshold_db, "sigma_db": sigma_db}
        threshold = rs.from_db(threshold_db)
        case = Case([rs.lognormal_db(0, sigma_db)] * TERMS, rs.below(threshold), setting)
        for mesh, method in _methods(sliders.meshes):
            sampler = method.sampler(case.problem)
            labels, blocks = setting | {"method": method.name, "mesh": mesh}, _blocks(sampler)
            results = {
                "probability": case.exact,
                "relative_variance": case.relative_variance(sampler),
            }
            variances.append(labels | results)
            nodes = np.linspace(0, threshold, max(mesh, 1) + 1)
            controls += [labels | row for row in _controls(blocks, nodes)]
            paths += [labels | row for row in _paths(blocks, case, hazards)]
    return [pd.DataFrame(rows) for rows in (variances, controls, paths)]


def _methods(meshes: Sequence[int]) -> Iterator[tuple[int, Method]]:
    yield from ((0, METHODS[name]) for name in CONSTANT)
    yield from ((mesh, rs.HrtSoc(mesh, block=block)) for block in (BLOCK, 1) for mesh in meshes)


def _blocks(sampler: Sampler) -> list[Block]:
    if isinstance(sampler, ControlledSampler):
        return [(len(stage.decision.terms), stage.control) for stage in sampler.stages]
    rate = sampler.rate if isinstance(sampler, ConstantTwistSampler) else 1.0
    return [(TERMS, lambda sums: np.full(sums.shape, rate))]


def _controls(blocks: Sequence[Block], nodes: Array) -> Iterator[dict[str, float]]:
    twists = np.full((TERMS, len(nodes)), np.nan)
    starts = np.cumsum([0, *(size for size, _ in blocks[:-1])])
    twists[starts] = [1 - rate(nodes) for _, rate in blocks]
    return (_rounded(["state", *TWISTS], row) for row in np.vstack([nodes, twists]).T)


def _paths(blocks: Sequence[Block], case: Case, hazards: Array) -> Iterator[dict[str, float]]:
    sums, steps = [np.zeros(PATHS)], iter(zip(case.problem.terms, hazards, strict=True))
    for size, rate in blocks:
        rates = rate(sums[-1])
        for law, hazard in (next(steps) for _ in range(size)):
            sums.append(sums[-1] + law.inverse_hazard(hazard / rates))
    return ({"path": i} | _rounded(SUMS, row) for i, row in enumerate(np.transpose(sums[1:])))


def _rounded(names: Sequence[str], values: Array) -> dict[str, float]:
    return {name: float(f"{value:.{DIGITS}g}") for name, value in zip(names, values, strict=True)}
