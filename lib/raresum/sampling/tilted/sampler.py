"""The forward pass for rough laws: tilted terms, steered one by one."""

import numpy as np

from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.protocol import INFINITE, Value
from raresum.numerics.arrays import log_sum, quiet_numpy
from raresum.payoffs import Tail
from raresum.sampling.base import Draws, Sampler
from raresum.sampling.problem import Problem
from raresum.sampling.tilted.strata import of_expectation, of_tail
from raresum.tables.density import MAX_DEPTH

FORECAST_ERROR = 1e-5  # enough to check any run that ends in minutes
LEAST_ERROR = 1e-9  # of the leaves' own tables, which stand for the truth


class LatticeSampler(Sampler):
    """A sample is one path through a stratum picked at random, plus what is known exactly."""

    chunk = 2**14
    pilot = 2048

    @quiet_numpy
    def __init__(self, problem: Problem) -> None:
        engine, payoff = LatticeEngine(problem.law), problem.payoff
        if isinstance(payoff, Tail):
            x, upper, closed = payoff.threshold, payoff.upper, payoff.closed
            tail = engine.log_tail(np.array([x]), upper=upper, closed=closed, depth=MAX_DEPTH)
            forecast = Value(1.0, float(tail.values[0]), float(tail.errors[0]), tail.cause)
            strata = of_tail(engine.lattice, x, upper=upper, closed=closed, depth=MAX_DEPTH)
        else:
            forecast, parts = engine.integrated(payoff, FORECAST_ERROR)
            if parts is None:
                raise ValueError(INFINITE)
            strata = of_expectation(engine.lattice, parts)
        self._strata, self._known, self.forecast = strata.strata, strata.known, forecast
        self._log_chances = strata.log_sizes - np.logaddexp.reduce(strata.log_sizes)
        doubt = np.exp(strata.log_doubt - forecast.log_abs) if forecast.sign else 0.0
        self.resolution = LEAST_ERROR + float(doubt)

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        logs, signs = np.full((2, size), -np.inf), np.ones((2, size))
        signs[1], logs[1] = self._known
        if self._strata:
            chances = np.exp(self._log_chances)
            chosen = rng.choice(chances.size, size, p=chances / chances.sum())
            for index in np.unique(chosen):
                own = np.flatnonzero(chosen == index)
                logs[0, own], signs[0, own] = self._strata[index].draw(own.size, rng)
                logs[0, own] -= self._log_chances[index]
        gross = log_sum(logs)
        net = np.nansum(signs * np.exp(logs - gross), axis=0)
        return Draws(gross + np.log(np.abs(net)), np.sign(net) if (net < 0).any() else None)
