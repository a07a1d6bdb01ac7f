"""Quantiles and shortfalls by sampling. Each becomes an expectation, and a readout of its mean.

A quantile is where the tail meets its probability. So the tail is sampled at a level near that
point, and its interval is inverted. The shortfall is v + E[max(S - v, 0)] / p at the quantile v.
It is least there, so an error in v counts only as its square.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from raresum.engines.protocol import AIM
from raresum.estimation.driver import Plan, relative_error, run
from raresum.estimation.quantiles.locating import locate
from raresum.estimation.quantiles.readouts import (
    ShortfallReadout,
    ShortfallStart,
    TableQuantile,
    TallyQuantile,
)
from raresum.estimation.task import Task
from raresum.laws.base import Law
from raresum.laws.dependence.joint import JointLaw
from raresum.laws.dependence.vector_payoffs import Reduced, only_component
from raresum.payoffs import Excess, Payoff, Power
from raresum.payoffs.risk import Quantile, RiskMeasure
from raresum.sampling.base import Method
from raresum.sampling.problem import Problem, listed, total_of

SHAPE_ERROR = 0.02  # of the tables that give the tail's shape, in the run's standard errors
LOOSEST = 1e-3


def pose(terms: Any, measure: RiskMeasure, method: Method | None, plan: Plan) -> Task:
    """Return the expectation that answers a risk measure."""
    terms = listed(terms)
    total = total_of(terms)
    if not (isinstance(total, JointLaw) and total.is_vector):
        measure.require_scalar()
    elif measure.of is None:
        if total.components > 1:
            raise TypeError(
                "a sum of vectors has no quantile: say which number is meant, as in "
                "quantile(p, of=lambda s: s[..., 0])"
            )
        measure = replace(measure, of=only_component)

    def problem_of(payoff: Payoff) -> Problem:
        return Problem.about(total, terms, Reduced(measure.of, payoff) if measure.of else payoff)

    if measure.probability == 1:
        return Task(problem_of(Power(0.0, 1)))
    quantile = measure.quantile()
    if isinstance(measure, Quantile):
        if isinstance(total, JointLaw):
            return locate(total, problem_of, quantile, method, plan, TallyQuantile)
        readout = _by_tables(total, quantile, plan)
        return Task(problem_of(readout.event), readout)

    if isinstance(total, JointLaw):
        start, excess = _start_by_sampling(
            locate(total, problem_of, quantile, None, plan, ShortfallStart), plan
        )
    else:
        start, excess = _by_tables(total, quantile, plan).level, 0.0
    excess *= quantile.probability / measure.probability
    return Task(problem_of(Excess(start)), ShortfallReadout(start, measure.probability, excess))


def _by_tables(law: Law, quantile: Quantile, plan: Plan) -> TableQuantile:
    aim = float(np.clip(SHAPE_ERROR / np.sqrt(plan.effort), AIM, LOOSEST))
    return TableQuantile(law, quantile, aim)


def _start_by_sampling(task: Task, plan: Plan) -> tuple[float, float]:
    """Return about the quantile, and the most that its error may add to the shortfall."""
    if task.prepared is None:
        return task.readout.exact(0.0), 0.0
    sampler, readout = task.prepared[1], task.readout
    assert isinstance(readout, ShortfallStart)
    moments = run(sampler, replace(plan, seed=[*plan.seed, 3, 0]), readout)
    found = readout.bracket(moments, relative_error(moments, sampler), plan.quantile)
    return found.value, found.second_order
