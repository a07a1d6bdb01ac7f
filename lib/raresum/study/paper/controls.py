"""The backward pass, laid out as tables."""

import numpy as np
import pandas as pd

import raresum as rs
from raresum.study.columns import Column, Deterministic
from raresum.study.paper.cases import CASE_COLUMNS, Case

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "step": Deterministic("n: the terms drawn so far"),
    "state": Deterministic("s: their sum"),
    "value": Deterministic("u(n, s): the least second moment from there, on the mesh", rtol=1e-4),
    "twist": Deterministic("μ: the twist of the next term", rtol=1e-4, atol=1e-6),
    "term": Deterministic("A value of the next term"),
    "original": Deterministic("The term's own density"),
    "twisted": Deterministic("Its density under HRT-SOC's twist", rtol=1e-3, atol=1e-9),
    "ideal": Deterministic("Its density given the event: that of zero variance", atol=1e-9),
}


def control_table(case: Case, method: rs.HrtSoc) -> pd.DataFrame:
    """The value and the control at every step and node."""
    parts = []
    for stage in case.stages(method):
        assert stage.value.log_nodes is not None
        nodes = {"step": stage.value.step, "state": stage.value.mesh}
        solution = {"value": np.exp(stage.value.log_nodes), "twist": 1 - stage.controls}
        parts.append(pd.DataFrame(case.labels | {"mesh": method.mesh} | nodes | solution))
    return pd.concat(parts, ignore_index=True)


def step_density_table(case: Case, method: rs.HrtSoc) -> pd.DataFrame:
    """The density of the first and the last term of a left tail, on a path that keeps pace."""
    law, count, threshold = case.terms[0], len(case.terms), case.payoff.threshold
    stages = case.stages(method)
    t = np.linspace(0, 4 * threshold / count, 401)[1:]
    parts = []
    for step in (0, count - 1):
        state = threshold * step / count
        rate = stages[step].control(np.array([state]))[0]
        rest, room = case.terms[step + 1 :], threshold - state
        chance = rs.Sum(rest).cdf(room - t) if rest else t <= room
        densities = {
            "original": law.pdf(t),
            "twisted": rate * law.pdf(t) * np.exp((rate - 1) * law.logsf(t)),
            "ideal": law.pdf(t) * chance / rs.Sum(case.terms[step:]).cdf(room),
        }
        place = {"mesh": method.mesh, "step": step, "state": state, "term": t}
        parts.append(pd.DataFrame(case.labels | place | densities))
    return pd.concat(parts, ignore_index=True)
