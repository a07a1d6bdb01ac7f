"""Samples and CPU time that each method needs to reach a tolerance, by `raresum.sweep`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import raresum as rs
from raresum.sampling.base import Method
from raresum.sampling.baselines.exp_tilt import ExpTilt
from raresum.sampling.baselines.exp_twist import EstimatedExpTwist
from raresum.sampling.registry import METHODS
from raresum.sampling.soc import HrtSoc
from raresum.sampling.soc.blocks import block_sizes
from raresum.study.paper.cases import CASE_COLUMNS, Case, samples_needed
from raresum.study.paper.choices import INTERPOLATIONS, interpolated
from raresum.study.paper.cost_model import sample_cost
from raresum.study.paper.parameters import PaperParameters
from raresum.study.paper.wording import listed
from raresum.study.workspace import Column, Deterministic, Sampled, Timing, Workspace
from raresum.sweeps.trials import MISFIT

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "controls": Deterministic("B × K: the controls that HRT-SOC solves for; 0 for other methods"),
    "sample_cost": Deterministic(
        "The cost of a sample in the model: the draws that it takes, over those of HRT-SOC's",
        rtol=1e-4,
    ),
    "samples": Deterministic(
        "The samples that reach the tolerance: 1.96² × relative variance / TOL²", rtol=1e-4
    ),
    "extrapolated": Deterministic(
        "True if no run was that long: its time comes from the cost per sample of a short one"
    ),
    "estimate": Sampled("What the timed run returned; empty if it had none", stderr="stderr"),
    "backward_seconds": Timing("CPU time before the first sample, on one thread"),
    "sample_seconds": Timing("CPU time per sample, on one thread"),
    "seconds": Timing("CPU time to reach the tolerance, the backward pass included"),
}

LONGEST_RUN, QUICK_RUN = 3_000_000, 30_000  # samples; the time of more is extrapolated
_SHORT_RUN = 2**13  # for a method that only the verdicts use
_SHORTEST_RUN = 2**9  # for one whose sample takes hundreds of times as long
_VERSIONS: dict[str, list[Method]] = {
    "exp-twist": [EstimatedExpTwist(), EstimatedExpTwist(plain_rejection=True)],
    "exp-tilt": [ExpTilt(refinements=0, closed_form=True), ExpTilt(refinements=0)],
}

Axes = Mapping[str, Sequence[Any]]


def outage_methods(p: PaperParameters) -> list[Method]:
    """The methods of the paper's outage figures, and the best constant twist."""
    rivals = [METHODS[name] for name in ("naive", "hrt", "hrt-tuned", "exp-twist")]
    return [*rivals, HrtSoc(p.mesh), HrtSoc(p.mesh, block=p.block)]


def sinr_methods(p: PaperParameters) -> list[Method]:
    """The methods of the paper's SINR figures."""
    rivals = [METHODS["cov-scaling"], METHODS["exp-tilt"]]
    return [*rivals, HrtSoc(p.mesh, p.sinr_s_max), HrtSoc(p.mesh, p.sinr_s_max, p.block)]


def under_every_choice(methods: Sequence[Method]) -> dict[str, Method]:
    """The methods by their labels in a table, with their other versions and interpolations."""
    versions = [each for method in methods for each in (method, *_VERSIONS.get(method.name, ()))]
    return {method.name: method for method in versions} | {
        interpolated(method.name, kind): replace(method, interpolation=kind)
        for method in methods
        if isinstance(method, HrtSoc)
        for kind in INTERPOLATIONS
    }


def is_drawn(label: str) -> bool:
    """The asymptotic tilt would flatten every other curve, and more interpolations crowd them."""
    return label != "exp-tilt-asymptotic" and not label.endswith(INTERPOLATIONS)


def compare(
    study: Workspace,
    case_at: Callable[..., Case],
    axes: Axes,
    methods: Mapping[str, Method],
    tolerances: Sequence[float],
    longest: int = LONGEST_RUN,
) -> pd.DataFrame:
    """One row for each setting of the axes, method and tolerance, with the columns of `COLUMNS`.

    A method that does not fit every setting is left out, with a line that says why. One run serves
    all tolerances: that to the tightest which takes no more than the ``longest`` run.
    """
    case_at, tightest = cache(case_at), min(tolerances)
    longest = min(longest, QUICK_RUN) if study.quick else longest

    def swept(axes: Axes, labels: Iterable[str], tolerance: float, most: int) -> pd.DataFrame:
        return rs.sweep(
            lambda **setting: (case_at(**setting).terms, case_at(**setting).payoff),
            axes,
            methods={label: methods[label] for label in labels},
            rtol=tolerance,
            max_samples=most,
            rng=study.rng("comparison"),
            executor=study.executor,
            progress=False,
        ).table.assign(run_to=tolerance, most=most)

    groups = defaultdict(list)
    for label in methods:
        groups[_limit(label, longest)].append(label)
    runs = pd.concat([swept(axes, labels, tightest, most) for most, labels in groups.items()])
    rows = []
    for run in _fitting(runs, methods).to_dict("records"):
        setting, method = {name: run[name] for name in axes}, methods[run["method"]]
        needed = samples_needed(run["relative_variance"], np.array(tolerances))
        within = np.compress(needed <= run["most"], tolerances)
        if run["extrapolated"] and len(within):
            point = {name: [value] for name, value in setting.items()}
            run = swept(point, [run["method"]], within.min(), run["most"]).to_dict("records")[0]
        case = case_at(**setting)
        facts = case.labels | setting | _facts(case, method, run)
        rows += [facts | _costs(run, tolerance) for tolerance in tolerances]
    table = pd.DataFrame(rows).sort_values(list(axes), kind="stable", ignore_index=True)
    fullest = max(rows, key=len)  # only some methods have every column
    return table[list(fullest)]


def absent(methods: Iterable[str], table: pd.DataFrame) -> str:
    """A caption's sentence on the methods that a table lacks, if it lacks any."""
    missing = [label for label in methods if label not in set(table["method"])]
    return f" Left out, as they do not fit this law: {listed(missing)}." if missing else ""


def _limit(label: str, longest: int) -> int:
    if label == "exp-twist-rejection":
        return _SHORTEST_RUN
    return longest if is_drawn(label) else min(longest, _SHORT_RUN)


def _fitting(runs: pd.DataFrame, labels: Iterable[str]) -> pd.DataFrame:
    """The runs of the methods that fit, in the order of their labels."""
    kept = []
    for label in labels:
        own = runs[runs["method"] == label]
        notes = own.loc[own["relative_variance"].isna(), "note"]
        if notes.empty:
            kept.append(own)
        elif notes.str.startswith(MISFIT).all():
            print(f"{label} is left out. It {notes.iloc[0]}.")
        else:
            raise ValueError(f"{label} has no variance to compare: {notes.iloc[0]}")
    return pd.concat(kept)


def _facts(case: Case, method: Method, run: Mapping[Any, Any]) -> dict[str, Any]:
    """All that does not depend on the tolerance."""
    settings: dict[str, Any] = {"mesh": None, "block": None, "controls": 0}
    if isinstance(method, HrtSoc):
        controls = len(block_sizes(method.block, len(case.terms))) * method.mesh
        settings = {"mesh": method.mesh, "block": method.block, "controls": controls}
        settings |= {"s_max": method.s_max} if method.s_max else {}
    return {
        "method": run["method"],
        **settings,
        "sample_cost": sample_cost(method, case.problem),
        "probability": run["exact"] if run["exact"] > 0 else case.exact,
        "relative_variance": run["relative_variance"],
    }


def _costs(run: Mapping[Any, Any], tolerance: float) -> dict[str, Any]:
    samples = float(samples_needed(run["relative_variance"], tolerance))
    made = tolerance == run["run_to"] and not run["extrapolated"]
    return {
        "tolerance": tolerance,
        "samples": samples,
        "extrapolated": run["extrapolated"] or tolerance < run["run_to"],
        "estimate": run["value"] if made else np.nan,
        "stderr": run["stderr"] if made else np.nan,
        "sample_seconds": run["sample_seconds"],
        "backward_seconds": run["setup_seconds"],
        "seconds": run["setup_seconds"] + samples * run["sample_seconds"],
    }
