"""Divide an expectation into strata that one tilt each can sample, and a rest that is known."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from raresum.engines.lattice.expectation import LatticeExpectation, signed_sum
from raresum.engines.lattice.grid import FourierGrid
from raresum.engines.lattice.questions import MOSTLY, Lattice
from raresum.engines.lattice.spectrum import Weight
from raresum.engines.lattice.tilting import Window
from raresum.engines.lattice.tree import Node
from raresum.numerics.arrays import Array
from raresum.numerics.ties import TIE
from raresum.sampling.tilted.steering import Paths, sampler_of

NODES_PER_NAT = 128  # of the tilt. V's blur then adds a relative variance of about 0.01
SIZES = 2**10, 2**15  # the least and the most nodes of V
MOST_NODES = 2**22  # over all the leaves, each of which keeps a transform
BLUR = 2.5  # nodes: a normal blur, which keeps V positive
SLIGHT = 1e-9  # a stratum with this share of the value is not worth a path


class TiltedStratum:
    """E[`weight`(S)], over the outcomes that a window holds."""

    def __init__(self, window: Window, weight: Weight, whole: bool) -> None:
        self._weight, self._start = weight, window.start
        self._tilt, self._log_scale, tree = window.tilt, window.log_scale, window.tree
        wanted = NODES_PER_NAT * window.tilt * window.period
        size = np.clip(min(wanted, MOST_NODES / len(tree.leaves) / 2), *SIZES)
        grid = FourierGrid(window.period, 2 ** int(np.ceil(np.log2(size))))
        blur = np.exp(-np.square(grid.frequencies * BLUR * grid.step) / 2)
        first = np.floor(window.start / grid.step)
        sums = np.roll((first + np.arange(grid.size)) * grid.step, int(first % grid.size))

        def payoffs() -> Array:
            logs = self._untilted(np.rint(sums) if whole else sums)[0]
            return np.nan_to_num(np.exp(logs - logs.max()), nan=1.0)

        # The window's tilt suits a short period. Draws are best centred where the value lies.
        shares = payoffs() * np.abs(fft.irfft(tree.transform(grid.of_leaf) * blur, grid.size))
        change = _centring(tree, np.average(sums, weights=shares + 1e-300), window.tilt / 2)
        log_total, tree = tree.tilted(change)
        self._tilt += change
        self._log_scale += log_total - change * window.start

        self.terms = tree.terms
        self._step = sampler_of(tree, grid, tree.terms)
        self._future = fft.rfft(payoffs())[: blur.size] * blur

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        paths = Paths(np.zeros(size), np.full(size, self._log_scale))
        self._step.add(paths, self._future, rng)
        log_abs, signs = self._untilted(paths.sums)
        return log_abs + paths.log_weights, signs

    def _untilted(self, sums: Array) -> tuple[Array, Array]:
        log_abs, signs = self._weight(sums)
        return log_abs - self._tilt * (sums - self._start), signs


def _centring(tree: Node, centre: float, most: float) -> float:
    """Return the tilt, within `most` either way, that moves a tree's mean toward a centre."""

    def exponent(share: float) -> float:
        return min(tree.tilted(share * most)[0] - share * most * centre, 1e100)

    found = optimize.minimize_scalar(exponent, bounds=(-1, 1), options={"xatol": 1e-4})
    return float(found.x * most) if found.fun < 0 else 0.0


class Strata(NamedTuple):
    """The value is the strata's, plus a `known` sign and logarithm, to within exp(`log_doubt`)."""

    strata: list[TiltedStratum]
    log_sizes: Array
    known: tuple[float, float]
    log_doubt: float


@dataclass(frozen=True)
class _Beyond:
    x: float
    closed: bool
    sign: float

    def __call__(self, s: Array) -> tuple[Array, Array]:
        slack = TIE * abs(self.x)
        beyond = s >= self.x - slack if self.closed else s > self.x + slack
        return np.where(beyond, 0.0, -np.inf), np.full(s.shape, self.sign)


def of_tail(lattice: Lattice, x: float, *, upper: bool, closed: bool, depth: float) -> Strata:
    """Sample a tail, or its complement if the tail is most of the law."""
    at, known, sign = np.array([x]), [], 1.0
    if lattice.log_tail(at, upper=upper, closed=closed, depth=depth, rival=MOSTLY)[0][0] > MOSTLY:
        upper, closed, known, sign = not upper, not closed, [(1.0, 0.0)], -1.0
    way = 1 if upper else -1
    side = lattice.sides[way]
    (x,) = side.between(way * lattice.units.inward(at), closed)
    cell = side.cell_at(x, depth)
    known.append((sign, cell.log_cut))
    (inside,), (at_top,) = cell.reaches(np.array([x]))
    if cell.window is None or not inside:
        if cell.left and closed and at_top:
            known.append((sign, cell.left.log_top()))
        return Strata([], np.empty(0), signed_sum(known), cell.log_doubt)
    stratum = TiltedStratum(cell.window, _Beyond(x, closed, sign), side.whole)
    return Strata([stratum], np.zeros(1), signed_sum(known), cell.log_doubt)


def of_expectation(lattice: Lattice, found: LatticeExpectation) -> Strata:
    strata, log_sizes, known, log_doubts = [], [], [(0.0, -np.inf)], [-np.inf]
    for part in found.parts:
        log_size = np.logaddexp(part.log_gross, part.log_error)
        if part.cell and part.cell.window and log_size > found.log_gross + np.log(SLIGHT):
            strata.append(TiltedStratum(part.cell.window, part.segment, lattice.units.whole))
            log_sizes.append(log_size)
        else:
            known.append((part.sign, part.log_abs))
            log_doubts.append(part.log_error)
    return Strata(strata, np.array(log_sizes), signed_sum(known), np.logaddexp.reduce(log_doubts))
