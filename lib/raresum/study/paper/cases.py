"""The paper's two problems, each with the settings that label it in a table."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import raresum as rs
from raresum.sampling.base import KnownMomentSampler, Method, Sampler
from raresum.sampling.problem import Problem
from raresum.sampling.soc.backward import Stage
from raresum.study.columns import Column, Deterministic
from raresum.study.confidence import Z_95
from raresum.study.paper.own_law import own_law
from raresum.study.paper.parameters import PaperParameters

RAREST = 1e-150  # its square is still a float
COMMONEST = 0.99  # nearer to 1, no variance is left to compare

CASE_COLUMNS: dict[str, Column] = {
    "terms": Deterministic("N: the number of terms"),
    "law": Deterministic("The law of a term, where it is not the paper's lognormal"),
    "mean_db": Deterministic("m: the median of a term", "dB"),
    "sigma_db": Deterministic("σ: the spread of a term", "dB"),
    "signal_mean_db": Deterministic("m₀: the median of the wanted signal", "dB"),
    "signal_sigma_db": Deterministic("σ₀: the spread of the wanted signal", "dB"),
    "noise_db": Deterministic("η: the noise power", "dB"),
    "threshold_db": Deterministic("γ: the outage threshold", "dB"),
    "method": Deterministic("The sampling method"),
    "mesh": Deterministic("K: the cells of HRT-SOC's mesh"),
    "block": Deterministic("b: the terms that share a control"),
    "s_max": Deterministic("S̄: the sum at which HRT-SOC's mesh ends"),
    "tolerance": Deterministic("TOL: the relative error at 95% confidence"),
    "probability": Deterministic("The outage probability, by quadrature"),
    "relative_variance": Deterministic(
        "The variance of one sample over the squared probability, by recursion", rtol=1e-4
    ),
}


@dataclass(frozen=True)
class Case:
    """Terms and a payoff, as `raresum.estimate` takes them."""

    terms: list[Any]
    payoff: Any
    labels: dict[str, Any]

    @cached_property
    def problem(self) -> Problem:
        return Problem.of(self.terms, self.payoff)

    @cached_property
    def exact(self) -> float:
        """E[g(S)], by deterministic quadrature."""
        return float(rs.Sum(self.terms).expect(self.payoff))

    def stages(self, method: rs.HrtSoc) -> Sequence[Stage]:
        """The result of the backward pass."""
        return method.sampler(self.problem).stages

    def twists(self, method: rs.HrtSoc) -> np.ndarray:
        """The controls μ, with a row for each block and a column for each node of the mesh."""
        return np.array([1 - stage.controls for stage in self.stages(method)])

    def relative_variance(self, method: Method | Sampler) -> float:
        """The exact variance of one sample, over the square of its mean."""
        sampler = method.sampler(self.problem) if isinstance(method, Method) else method
        if not isinstance(sampler, KnownMomentSampler):
            raise TypeError(f"{type(sampler).__name__} has no exact second moment")
        if self.exact < RAREST:
            raise ValueError(f"the probability at {self.labels} is below {RAREST:g}: raise γ")
        with np.errstate(over="ignore"):
            return max(float(np.expm1(sampler.log_second_moment() - 2 * np.log(self.exact))), 0.0)


def outage_case(p: PaperParameters, threshold_db: float, terms: int | None = None) -> Case:
    """The sum of the antennas' SNRs falls below a threshold."""
    terms = terms or p.outage_terms
    law, labels = _term(p, "outage")
    labels = {"terms": terms, **labels, "threshold_db": threshold_db}
    return Case([law] * terms, rs.below(rs.from_db(threshold_db)), labels)


def worked_example() -> Case:
    """The paper's rarest outage, on which the notebooks' own code runs under any parameters."""
    paper = PaperParameters()
    return outage_case(paper, paper.outage_thresholds_db[0])


def sinr_case(p: PaperParameters, threshold_db: float) -> Case:
    """A lognormal signal over interferers and noise falls below a threshold."""
    signal = rs.lognormal_db(p.sinr_signal_mean_db, p.sinr_signal_sigma_db)
    law, labels = _term(p, "sinr")
    return Case(
        [law] * p.sinr_terms,
        rs.sinr_outage(signal, rs.from_db(threshold_db), rs.from_db(p.sinr_noise_db)),
        {
            "terms": p.sinr_terms,
            **labels,
            "signal_mean_db": p.sinr_signal_mean_db,
            "signal_sigma_db": p.sinr_signal_sigma_db,
            "noise_db": p.sinr_noise_db,
            "threshold_db": threshold_db,
        },
    )


def _term(p: PaperParameters, problem: str) -> tuple[Any, dict[str, Any]]:
    """The law of a problem's terms, and the labels that stand for it in a table."""
    if text := getattr(p, f"{problem}_law"):
        return own_law(f"{problem}_law", text), {"law": text}
    labels = {name: getattr(p, f"{problem}_{name}") for name in ("mean_db", "sigma_db")}
    return rs.lognormal_db(*labels.values()), labels


def check_probabilities(p: PaperParameters) -> None:
    """Refuse thresholds at which there is nothing to study. A sweep's two ends decide."""
    thresholds, counts = p.outage_thresholds_db, p.outage_term_counts
    settings = {
        "outage_thresholds_db": [outage_case(p, thresholds[end]) for end in (0, -1)],
        "outage_fixed_threshold_db": [
            outage_case(p, p.outage_fixed_threshold_db, counts[end]) for end in (0, -1)
        ],
        "sinr_thresholds_db": [sinr_case(p, p.sinr_thresholds_db[end]) for end in (0, -1)],
        "sinr_fixed_threshold_db": [sinr_case(p, p.sinr_fixed_threshold_db)],
        "sinr_motivation_threshold_db": [sinr_case(p, p.sinr_motivation_threshold_db)],
    }
    with warnings.catch_warnings(action="ignore", category=rs.AccuracyWarning):
        faults = [
            f"{key}: at {case.labels['threshold_db']:g} dB with {len(case.terms)} terms the outage "
            f"is {case.exact:.3g}, not from {RAREST:g} to {COMMONEST}: "
            f"{'raise' if case.exact < RAREST else 'lower'} the threshold"
            for key, cases in settings.items()
            for case in cases
            if not RAREST <= case.exact <= COMMONEST
        ]
    least = settings["sinr_fixed_threshold_db"][0].problem.law.lower
    if p.sinr_s_max <= least:
        faults.append(f"sinr_s_max: it must exceed {least:g}, the least total interference")
    if faults:
        raise ValueError("\n  ".join(faults))


def samples_needed(relative_variance: Any, tolerance: Any) -> Any:
    """The samples that bring the 95% interval's half-width to ``tolerance`` of the value."""
    return np.maximum(Z_95**2 * relative_variance / tolerance**2, 1)
