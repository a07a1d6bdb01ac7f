"""The settings of flex-soc, and its backward pass."""

import math
from dataclasses import dataclass

from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.protocol import INFINITE
from raresum.engines.routing import with_first_able
from raresum.engines.tabulated.engine import Tabulated
from raresum.numerics import checks
from raresum.sampling.base import Method, Sampler
from raresum.sampling.flex.sampler import FlexSampler
from raresum.sampling.problem import Problem
from raresum.sampling.tilted.sampler import LatticeSampler

MAX_MESH = 4096


@dataclass(frozen=True, kw_only=True)
class FlexSoc(Method):
    """Dynamic programming over a flexible family of laws, for any terms and any payoff.

    It is unbiased whatever its settings, which trade set-up work against variance.

    Parameters
    ----------
    variance
        The relative variance per sample to aim at, from 1e-8 to 1.
    mesh
        How many cells, at most 4,096, each step starts with. Steps add more where needed.

    Examples
    --------
    >>> import raresum as rs
    >>> terms, outage = [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(4))
    >>> rs.estimate(terms, outage, method=FlexSoc(variance=1e-5), rng=1).relative_variance < 1e-4
    True
    """

    variance: float = 2e-4
    mesh: int = 8

    def __post_init__(self) -> None:
        if not 1e-8 <= checks.real("variance", self.variance) <= 1:
            raise ValueError(f"variance must be from 1e-8 to 1, not {self.variance:g}")
        object.__setattr__(self, "mesh", checks.whole("mesh", self.mesh, 1, MAX_MESH))

    @property
    def name(self) -> str:
        return "flex-soc"

    def misfit(self, problem: Problem) -> None:
        return None

    def sampler(self, problem: Problem) -> Sampler:
        def guided_by(engine: Tabulated | LatticeEngine) -> Sampler:
            if isinstance(engine, Tabulated):
                return self._following(engine, problem)
            return LatticeSampler(problem)

        return with_first_able(problem.law, math.sqrt(self.variance) / 10, guided_by)

    def _following(self, tables: Tabulated, problem: Problem) -> FlexSampler:
        expectation, _ = tables.integrated(problem.payoff, or_raise=True)
        if expectation.value.infinite:
            raise ValueError(INFINITE)
        return FlexSampler(expectation, self.variance, self.mesh, problem.law.size)
