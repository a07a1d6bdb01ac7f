"""The aggregate method: its two approximations, its variance, and its best settings."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import raresum as rs
from raresum.laws.continuous import LogNormal
from raresum.sampling.soc.blocks import block_sizes, moment_matched
from raresum.sampling.soc.moments import MomentRecursion
from raresum.study.columns import Column, Deterministic, Timing
from raresum.study.paper.cases import (
    CASE_COLUMNS,
    Case,
    outage_case,
    samples_needed,
    worked_example,
)
from raresum.study.paper.choices import INTERPOLATIONS
from raresum.study.paper.parameters import PaperParameters
from raresum.study.workspace import Workspace
from raresum.sweeps.timing import timed

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "sum": Deterministic("y: the sum of a block's terms"),
    "bound_ratio": Deterministic("Λ(y) over the sum of the Λs, when the terms are equal"),
    "density_ratio": Deterministic("The moment-matched density at y over the true one", rtol=1e-4),
    "interpolation": Deterministic("How u runs between the nodes of the mesh"),
    "controls": Deterministic("B × K: the controls to solve for"),
    "slowdown": Deterministic("The factor applied to the measured T_b"),
    "cost_ratio": Timing("T_b / T_f, that factor included", ""),
    "best_block": Timing("The b with the least work", ""),
    "best_mesh": Timing("The K with the least work", ""),
    "best_samples": Timing("The M that they need", ""),
    "saving": Timing("The work of the study's own b and K, over the least work", ""),
}


def approximation_table(case: Case, blocks: Sequence[int]) -> pd.DataFrame:
    """How far the bound and the moment matching stray, from tiny block sums to large ones.

    Both are for lognormal terms, so the paper's own case stands in for one with another law.
    """
    case = case if isinstance(case.problem.terms[0], LogNormal) else worked_example()
    law = case.problem.terms[0]
    assert isinstance(law, LogNormal)
    parts = []
    for block in blocks:
        sums = block * np.exp(law.mu + law.sigma * np.linspace(-3, 3, 61))
        log_density = np.log(rs.Sum([case.terms[0]] * block).pdf(sums))
        ratios = {
            "bound_ratio": law.logsf(sums) / (block * law.logsf(sums / block)),
            "density_ratio": np.exp(moment_matched(law, block).logpdf(sums) - log_density),
        }
        parts.append(pd.DataFrame(case.labels | {"block": block, "sum": sums} | ratios))
    return pd.concat(parts, ignore_index=True)


def variance_without_the_bound(case: Case, method: rs.HrtSoc) -> float:
    """The relative variance when each block's own equation is solved, as it is for unlike terms."""
    unlike = case.problem.of(list(map(copy, case.problem.terms)), case.problem.payoff)
    return case.relative_variance(replace(method.sampler(unlike), problem=case.problem))


def variance_row(case: Case, method: rs.HrtSoc, nodes: int = 100) -> dict[str, Any]:
    """One setting's exact variance, from a recursion on ``nodes`` states."""
    log_moment = method.sampler(case.problem).log_moment_by(MomentRecursion(case.problem, nodes))
    return case.labels | {
        "method": method.name,
        "mesh": method.mesh,
        "block": method.block,
        "controls": len(block_sizes(method.block, len(case.terms))) * method.mesh,
        "probability": case.exact,
        "relative_variance": np.expm1(min(log_moment - 2 * np.log(case.exact), 700)),
    }


def interpolation_table(
    study: Workspace, p: PaperParameters, by_mesh: pd.DataFrame, by_block: pd.DataFrame
) -> pd.DataFrame:
    """Those rows of two `variance_row` tables that claims read, under other interpolations."""
    ends = by_block["threshold_db"].isin(by_block["threshold_db"].agg(["min", "max"]))
    finer = (by_block["block"] == 1) & (by_block["mesh"] >= p.mesh)
    wanted = pd.concat([by_mesh[by_mesh["block"] == 1], by_block[ends | finer]])
    settings = wanted[["threshold_db", "mesh", "block"]].drop_duplicates().to_numpy()
    cases = {level: outage_case(p, level) for level in set(wanted["threshold_db"])}
    pairs = [
        (cases[level], rs.HrtSoc(mesh, block=block, interpolation=kind))
        for kind in INTERPOLATIONS
        for level, mesh, block in settings
    ]
    table = pd.DataFrame(study.map(variance_row, *zip(*pairs, strict=True)))
    return table.assign(interpolation=[method.interpolation for _, method in pairs])


def unit_costs(case: Case, mesh: int, repeats: int) -> tuple[float, float]:
    """T_b and T_f: the CPU seconds of one control and of one sample."""
    method, rng = rs.HrtSoc(mesh), np.random.default_rng(0)
    sampler, backward = timed(lambda: method.sampler(case.problem), repeats)
    _, forward = timed(lambda: sampler.draw(sampler.chunk, rng), repeats)
    return backward / (len(case.terms) * mesh), forward / sampler.chunk


def optimum_table(
    variances: pd.DataFrame,
    tolerances: Sequence[float],
    cost_ratio: float,
    slowdowns: Sequence[float],
    baseline: rs.HrtSoc,
) -> pd.DataFrame:
    """The (b, K, M) among ``variances`` with the least B K T_b + M T_f, for each γ and TOL."""
    grid = variances.merge(pd.DataFrame({"tolerance": tolerances}), how="cross")
    grid = grid.merge(pd.DataFrame({"slowdown": slowdowns}), how="cross")
    grid["cost_ratio"] = cost_ratio * grid["slowdown"]
    grid["samples"] = np.ceil(samples_needed(grid["relative_variance"], grid["tolerance"]))
    grid["work"] = grid["controls"] * grid["cost_ratio"] + grid["samples"]
    keys = ["slowdown", "threshold_db", "tolerance"]
    best = grid.loc[grid.groupby(keys)["work"].idxmin()].set_index(keys)
    usual = grid[(grid["block"] == baseline.block) & (grid["mesh"] == baseline.mesh)]
    best["saving"] = usual.set_index(keys)["work"] / best["work"]
    chosen = {name: f"best_{name}" for name in ("block", "mesh", "samples")}
    labels = [name for name in ("terms", "law", "mean_db", "sigma_db") if name in best]
    kept = [*labels, "cost_ratio", *chosen, "saving"]
    return best[kept].rename(columns=chosen).reset_index()
