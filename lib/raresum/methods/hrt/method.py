"""HRT-SOC's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Literal

import numpy as np

from raresum.methods.base import Method
from raresum.methods.hrt.backward import backward_pass
from raresum.methods.hrt.blocks import block_sizes
from raresum.methods.hrt.forward import ControlledSampler, SolvingSampler
from raresum.methods.hrt.horizon import Horizon, largest_relevant_sum
from raresum.methods.hrt.moments import MomentRecursion
from raresum.model.payoffs import Above, Below
from raresum.model.problem import Problem

MOST_CELLS = 5_000
MOST_CONTROLS = 2_000_000


@dataclass(frozen=True)
class HrtSoc(Method):
    """State-dependent hazard rate twisting, as Ben Amar et al. state it (arXiv 2201.01340).

    Parameters
    ----------
    mesh : int
        The paper's K: the number of cells of the uniform mesh over the partial sum, at most 5,000.
    s_max : float, optional
        The paper's S̄: where the mesh ends. By default it is chosen from the laws and the payoff.
        For `below` and `above` the mesh always ends at the threshold.
    block : int or sequence of int
        The paper's b: how many terms share a control. The last block takes the remainder, so
        ``block=2`` ends an odd number of terms with three. A sequence lists every block's size.
    forward : {"interpolate", "solve"}
        Whether a path's control is interpolated from the mesh, or solved afresh at each state.
        Solving costs a few hundred times more per sample.

    Examples
    --------
    >>> import raresum as rs
    >>> terms, outage = [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(6))
    >>> result = rs.estimate(terms, outage, method=rs.HrtSoc(mesh=40, block=2), rng=1)
    >>> print(f"{result.value:.0e} by {result.method}")
    5e-07 by hrt-soc-ag
    """

    mesh: int = 20
    s_max: float | None = None
    block: int | Sequence[int] = 1
    forward: Literal["interpolate", "solve"] = "interpolate"

    def __post_init__(self) -> None:
        object.__setattr__(self, "mesh", _positive_integer(self.mesh, "mesh"))
        if self.mesh > MOST_CELLS:
            raise ValueError(f"mesh must be at most {MOST_CELLS:,}, not {self.mesh:,}")
        if self.s_max is not None:
            if isinstance(self.s_max, bool) or not isinstance(self.s_max, Real):
                raise TypeError(f"s_max must be a number or None, not {self.s_max!r}")
            if not (isfinite(self.s_max) and self.s_max > 0):
                raise ValueError(f"s_max must be positive and finite, not {self.s_max!r}")
            object.__setattr__(self, "s_max", float(self.s_max))
        block = self.block.tolist() if isinstance(self.block, np.ndarray) else self.block
        if isinstance(block, Sequence) and not isinstance(block, str | bytes):
            if not block:
                raise ValueError("block must list at least one size")
            block = tuple(_positive_integer(size, "each size in block") for size in block)
        else:
            block = _positive_integer(block, "block")
        object.__setattr__(self, "block", block)
        if self.forward not in ("interpolate", "solve"):
            raise ValueError(f"forward must be 'interpolate' or 'solve', not {self.forward!r}")

    @property
    def name(self) -> str:
        largest = max(self.block) if isinstance(self.block, Sequence) else self.block
        return "hrt-soc" if largest == 1 else "hrt-soc-ag"

    def sampler(self, problem: Problem) -> ControlledSampler:
        terms = len(problem.terms)
        sizes = block_sizes(self.block, terms)
        if sum(sizes) != terms:
            raise ValueError(f"the block sizes add up to {sum(sizes)}, but there are {terms} terms")
        if len(sizes) * self.mesh > MOST_CONTROLS:
            raise ValueError(
                f"{len(sizes):,} blocks on a mesh of {self.mesh:,} pass the limit of "
                f"{MOST_CONTROLS:,} controls: use a smaller mesh or larger blocks"
            )
        horizons = _horizons(problem, self.s_max)
        options = [
            ControlledSampler(problem, backward_pass(problem, horizon, self.mesh, sizes))
            for horizon in horizons
        ]
        best = options[0]
        if len(options) > 1:
            coarse = MomentRecursion(problem, nodes=40)
            best = min(options, key=lambda option: option.log_moment_by(coarse))
        return SolvingSampler(problem, best.stages) if self.forward == "solve" else best


def _horizons(problem: Problem, s_max: float | None) -> list[Horizon]:
    """The candidates for S̄: too small a one misses the event, and too large a one is coarse."""
    if isinstance(problem.payoff, Below | Above):
        return [Horizon(problem, problem.payoff.threshold)]
    least = sum(law.lower for law in problem.terms)
    if s_max is None:
        reach = largest_relevant_sum(problem, drop=1) - least
        return [Horizon(problem, least + factor * reach) for factor in (1, 0.4, 2)]
    if s_max <= least:
        raise ValueError(f"s_max must exceed {least:g}, the least possible sum")
    return [Horizon(problem, s_max)]


def _positive_integer(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")
    return int(value)
