"""HRT-SOC's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from raresum.numerics import checks
from raresum.numerics.arrays import quiet_numpy
from raresum.payoffs.base import Above, Below
from raresum.sampling.base import Method
from raresum.sampling.hrt.backward import backward_pass
from raresum.sampling.hrt.blocks import block_sizes
from raresum.sampling.hrt.forward import ControlledSampler, SolvingSampler
from raresum.sampling.hrt.horizon import Horizon, largest_relevant_sum
from raresum.sampling.hrt.moments import COARSE_CELLS, MomentRecursion
from raresum.sampling.problem import Problem

# The backward pass holds a row of quadrature nodes for each cell, and solves for each control.
MOST_CELLS = 5_000
MOST_CONTROLS = 2_000_000
_REACH_FACTORS = (1, 0.4, 2)  # the S̄ to try, around a rough guess that is preferred in a tie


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
        object.__setattr__(self, "mesh", _size("mesh", self.mesh, MOST_CELLS))
        if self.s_max is not None:
            object.__setattr__(self, "s_max", checks.positive("s_max", self.s_max))
        block = self.block.tolist() if isinstance(self.block, np.ndarray) else self.block
        if isinstance(block, Sequence) and not isinstance(block, str | bytes):
            if not block:
                raise ValueError("block must list at least one size")
            block = tuple(_size("each size in block", size) for size in block)
        else:
            block = _size("block", block)
        object.__setattr__(self, "block", block)
        if self.forward not in ("interpolate", "solve"):
            raise ValueError(f"forward must be 'interpolate' or 'solve', not {self.forward!r}")

    @property
    def name(self) -> str:
        largest = max(self.block) if isinstance(self.block, Sequence) else self.block
        return "hrt-soc" if largest == 1 else "hrt-soc-ag"

    @quiet_numpy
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
            coarse = MomentRecursion(problem, COARSE_CELLS)
            best = min(options, key=lambda option: option.log_moment_by(coarse))
        return SolvingSampler(problem, best.stages) if self.forward == "solve" else best


def _horizons(problem: Problem, s_max: float | None) -> list[Horizon]:
    """The candidates for S̄: too small a one misses the event, and too large a one is coarse."""
    if isinstance(problem.payoff, Below | Above):
        return [Horizon(problem, problem.payoff.threshold)]
    least = sum(law.lower for law in problem.terms)
    if s_max is None:
        reach = largest_relevant_sum(problem, drop=1) - least
        return [Horizon(problem, least + factor * reach) for factor in _REACH_FACTORS]
    if s_max <= least:
        raise ValueError(f"s_max must exceed {least:g}, the least possible sum")
    return [Horizon(problem, s_max)]


def _size(name: str, value: Any, most: float = np.inf) -> int:
    """A whole number from 1 up. Any other kind of number, such as 2.5, is of the wrong type."""
    if isinstance(value, Real) and value % 1 != 0:
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    return checks.whole(name, value, 1, most)
