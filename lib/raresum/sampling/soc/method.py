"""The settings of the paper's algorithm: on any family, and on its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from raresum.numerics import checks
from raresum.numerics.arrays import quiet_numpy
from raresum.payoffs import Above, Below
from raresum.sampling.base import Method
from raresum.sampling.problem import Problem
from raresum.sampling.soc.backward import backward_pass
from raresum.sampling.soc.blocks import block_sizes
from raresum.sampling.soc.family import Family, OwnMeasures
from raresum.sampling.soc.forward import ControlledSampler, SolvingSampler
from raresum.sampling.soc.hazard import HazardTwists
from raresum.sampling.soc.horizon import Horizon, largest_relevant_sum
from raresum.sampling.soc.measures import Measures
from raresum.sampling.soc.moments import COARSE_CELLS, MomentRecursion
from raresum.sampling.soc.shift import ScoreShifts
from raresum.sampling.soc.tilt import ExponentialTilts, tilt_misfit
from raresum.sampling.soc.value import Interpolation

# The backward pass holds a row of quadrature nodes for each cell, and solves for each control.
MOST_CELLS = 5_000
MOST_CONTROLS = 2_000_000
_REACH_FACTORS = (1, 0.4, 2)  # the S̄ to try, around a rough guess that is preferred in a tie


@dataclass(frozen=True)
class Soc(Method):
    """The paper's algorithm on any family of changes of measure with one control.

    Parameters
    ----------
    family : {"hazard", "tilt", "shift"} or Family
        Hazard rate twisting, which is `HrtSoc`; exponential tilting, f(x) exp(-θx) / L(θ); a shift
        of the term's normal score; or a family of your own.
    mesh, s_max, interpolation
        As in `HrtSoc`.

    Examples
    --------
    >>> import raresum as rs
    >>> terms, outage = [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(4))
    >>> result = rs.estimate(terms, outage, method=Soc("tilt"), rng=1)
    >>> print(f"{result.value:.1e} by {result.method}")
    2.3e-12 by soc-tilt
    """

    family: Literal["hazard", "tilt", "shift"] | Family
    mesh: int = 20
    s_max: float | None = None
    interpolation: Interpolation = "linear"

    def __post_init__(self) -> None:
        if not isinstance(self.family, str | Family):
            raise TypeError(f"family must be a name or a Family, not {self.family!r}")
        if isinstance(self.family, str):
            _require_one_of("family", self.family, ("hazard", "tilt", "shift"))
        _check_the_mesh(self)

    @property
    def name(self) -> str:
        return f"soc-{self.family if isinstance(self.family, str) else self.family.name}"

    def misfit(self, problem: Problem) -> str | None:
        return super().misfit(problem) or (tilt_misfit(problem) if self.family == "tilt" else None)

    @quiet_numpy
    def sampler(self, problem: Problem) -> ControlledSampler:
        horizons = _horizons(problem, self.s_max)
        measures: Measures
        match self.family:
            case Family():
                measures = OwnMeasures(self.family)
            case "hazard":
                measures = HazardTwists(problem.payoff)
            case "tilt":
                measures = ExponentialTilts(problem, max(each.s_max for each in horizons))
            case "shift":
                measures = ScoreShifts()
        sampler = _solved(self, problem, measures, horizons, (1,) * len(problem.terms))
        if isinstance(measures, OwnMeasures):
            measures.check(sampler)
        return sampler


@dataclass(frozen=True)
class HrtSoc(Method):
    """State-dependent hazard rate twisting, as in doi:10.1007/s11222-022-10202-2.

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
    interpolation : {"linear", "log", "pchip"}
        How the value function u runs between the nodes, which the paper leaves open: as a line, as
        a line in ln u, or as a monotone cubic.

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
    interpolation: Interpolation = "linear"

    def __post_init__(self) -> None:
        _check_the_mesh(self)
        block = self.block.tolist() if isinstance(self.block, np.ndarray) else self.block
        if isinstance(block, Sequence) and not isinstance(block, str | bytes):
            if not block:
                raise ValueError("block must list at least one size")
            block = tuple(_size("each size in block", size) for size in block)
        else:
            block = _size("block", block)
        object.__setattr__(self, "block", block)
        _require_one_of("forward", self.forward, ("interpolate", "solve"))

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
        horizons = _horizons(problem, self.s_max)
        best = _solved(self, problem, HazardTwists(problem.payoff), horizons, sizes)
        return SolvingSampler(problem, best.stages) if self.forward == "solve" else best


def _solved(
    method: Soc | HrtSoc,
    problem: Problem,
    measures: Measures,
    horizons: Sequence[Horizon],
    sizes: Sequence[int],
) -> ControlledSampler:
    """The backward pass on each horizon, and of their samplers the one with the least variance."""
    if len(sizes) * method.mesh > MOST_CONTROLS:
        advice = " or larger blocks" * isinstance(method, HrtSoc)
        raise ValueError(
            f"{len(sizes):,} blocks on a mesh of {method.mesh:,} pass the limit of "
            f"{MOST_CONTROLS:,} controls: use a smaller mesh{advice}"
        )
    options = [
        ControlledSampler(
            problem,
            backward_pass(problem, measures, horizon, method.mesh, sizes, method.interpolation),
        )
        for horizon in horizons
    ]
    if len(options) == 1:
        return options[0]
    coarse = MomentRecursion(problem, COARSE_CELLS)
    return min(options, key=lambda option: option.log_moment_by(coarse))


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


def _check_the_mesh(method: Soc | HrtSoc) -> None:
    object.__setattr__(method, "mesh", _size("mesh", method.mesh, MOST_CELLS))
    if method.s_max is not None:
        object.__setattr__(method, "s_max", checks.positive("s_max", method.s_max))
    _require_one_of("interpolation", method.interpolation, get_args(Interpolation))


def _require_one_of(name: str, value: Any, options: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in options:
        *others, last = map(repr, options)
        raise ValueError(f"{name} must be {', '.join(others)} or {last}, not {value!r}")


def _size(name: str, value: Any, most: float = np.inf) -> int:
    """A whole number from 1 up. Any other kind of number, such as 2.5, is of the wrong type."""
    if isinstance(value, Real) and value % 1 != 0:
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    return checks.whole(name, value, 1, most)
