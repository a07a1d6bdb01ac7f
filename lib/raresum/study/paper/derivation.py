"""Checks of the derivation, each against a calculation that shares no code with the library's."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import raresum as rs
from raresum.numerics.arrays import Array
from raresum.sampling.soc.backward import Stage
from raresum.study.columns import Column, Deterministic
from raresum.study.paper.cases import Case

COLUMNS: dict[str, Column] = {
    "threshold": Deterministic("γ: the event is that the term exceeds this"),
    "twist": Deterministic("μ: the term is drawn at the rate 1 − μ"),
    "term": Deterministic("A value of the term"),
    "original": Deterministic("The term's own density"),
    "twisted": Deterministic("The density from which it is drawn"),
    "relative_variance": Deterministic("The variance of one sample over the squared probability"),
}


def one_term_variance(threshold: float, twist: Any) -> Any:
    """The relative variance for P(X > threshold), with a unit exponential X under a twist."""
    return np.exp(threshold * (1 - twist)) / (1 - twist**2) - 1


def one_term_tables(threshold: float, twist: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two densities of that example, and its variance under every twist."""
    term, twists = np.linspace(0, 3 * threshold, 121), 1 - np.geomspace(1, 1e-3, 121)
    densities = {"original": np.exp(-term), "twisted": (1 - twist) * np.exp((twist - 1) * term)}
    variances = {"twist": twists, "relative_variance": one_term_variance(threshold, twists)}
    return (
        pd.DataFrame({"threshold": threshold, "twist": twist, "term": term} | densities),
        pd.DataFrame({"threshold": threshold} | variances),
    )


class SmallProblem:
    """P(X₁ + X₂ + X₃ ≥ 4) for terms in {0, 1, 2}, with a short menu of twists."""

    steps = 3
    threshold = 4
    twists = np.array([0.0, 0.3, 0.6, 0.8])
    survival = np.array([1, 0.2, 0.02, 0])  # P(X ≥ 0), ..., P(X ≥ 3)

    def __init__(self) -> None:
        self.law = -np.diff(self.survival)
        twisted = -np.diff(self.survival ** (1 - self.twists[:, None]))
        self.factor = self.law**2 / twisted  # by twist and outcome: probability × squared weight
        self.states = [(n, s) for n in range(self.steps) for s in range(2 * n + 1)]

    def policies(self) -> np.ndarray:
        """Every Markov control, as a row of choices from the menu: one for each state."""
        return np.indices([len(self.twists)] * len(self.states)).reshape(len(self.states), -1).T

    def second_moments(self, policies: np.ndarray) -> Array:
        """Each policy's second moment, summed path by path."""
        moments = np.zeros(len(policies))
        for path in product(range(3), repeat=self.steps):
            if sum(path) >= self.threshold:
                visited = [self.states.index((n, sum(path[:n]))) for n in range(self.steps)]
                moments += self.factor[policies[:, visited], path].prod(axis=1)
        return moments

    def value(self, step: int = 0, state: int = 0) -> float:
        """u(step, state), by the dynamic-programming equation."""
        if step == self.steps:
            return float(state >= self.threshold)
        return float((self.factor @ [self.value(step + 1, state + x) for x in range(3)]).min())


def stationarity_table(law: Any, threshold: float, terms: int, step: int) -> pd.DataFrame:
    """The twist of term ``step`` of a left tail at a few states, found in four ways."""
    stages = Case([law] * terms, rs.below(threshold), {}).stages(rs.HrtSoc())
    stage = stages[step - 1]
    rows = []
    for node in (0, 5, 10):
        state = stage.value.mesh[node]
        right = _integral(law, stages[step], state)
        printed = _integral(law, stage, state)  # u(n - 1, ·), where u(n, ·) belongs
        rows.append(
            {
                "state": state,
                "direct minimum": _minimiser(right),
                "corrected equation": _root(right),
                "library": 1 - stage.controls[node],
                "printed equation": _root(printed),
            }
        )
    return pd.DataFrame(rows).set_index("state")


def closed_form_table(decay: float, terms: int, meshes: Sequence[int]) -> pd.DataFrame:
    """HRT-SOC on unit exponentials under g(s) = exp(-decay s), where μ = -decay is perfect."""
    case = Case([stats.expon()] * terms, lambda s: np.exp(-decay * s), {})
    rows = []
    for mesh in meshes:
        sampler = rs.HrtSoc(mesh, s_max=3 * terms / decay).sampler(case.problem)
        ratios = (
            np.exp(sampler.draw(10_000, np.random.default_rng(0)).log_abs) * (1 + decay) ** terms
        )
        first, last = (1 - sampler.stages[n].controls[0] for n in (0, -1))
        rows.append({"K": mesh, "first μ": first, "last μ": last, "spread": ratios.std()})
    return pd.DataFrame(rows).set_index("K")


def _integral(law: Any, ahead: Stage, state: float) -> Callable[[float, int], float]:
    """(μ, k) ↦ ∫ Λᵏ u(state + t) f exp(-μΛ) dt, by Simpson's rule on a dense grid."""
    mesh = ahead.value.mesh
    t = np.linspace(0, mesh[-1] - state, 4001)
    assert ahead.value.log_nodes is not None
    mass = np.interp(state + t, mesh, np.exp(ahead.value.log_nodes)) * law.pdf(t)
    hazard = -law.logsf(t)
    return lambda mu, k: integrate.simpson(hazard**k * mass * np.exp(-mu * hazard), x=t)


def _minimiser(integral: Callable[[float, int], float]) -> float:
    def log_cost(mu: float) -> float:
        return np.log(integral(mu, 0) / (1 - mu))

    return optimize.minimize_scalar(log_cost, bounds=(-200, 0.9)).x


def _root(integral: Callable[[float, int], float]) -> float:
    return optimize.brentq(lambda mu: 1 - mu - integral(mu, 0) / integral(mu, 1), -200, 0.9)
