"""The value function u(n, ·), from its nodes on a uniform mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from raresum.numerics.arrays import EPSILON, Array, Indices, quiet_numpy
from raresum.payoffs import Above
from raresum.sampling.floats import TINY
from raresum.sampling.soc.horizon import Horizon

Interpolation = Literal["linear", "log", "pchip"]

_STENCIL = 4  # the nodes on which one cell of a PCHIP depends
_STEEPEST = 200.0  # nats: a neighbour that is higher than this changes a cell's cubic no further


@dataclass(frozen=True)
class ValueFunction:
    """u(n, ·): interpolated between the nodes and linear past them, or g² after the last term."""

    horizon: Horizon
    step: int
    mesh: Array
    log_nodes: Array | None = None
    interpolation: Interpolation = "linear"

    @quiet_numpy
    def log(self, states: Array) -> Array:
        """ln u at ``states``, which rise along their last axis."""
        if self.log_nodes is None:
            return 2 * self.horizon.log_payoff(states)
        scale, left, right = self._cells
        cell, offset = locate(place_on(self.mesh, states), len(scale))
        log_u = np.log(np.maximum(left[cell] + (right - left)[cell] * offset, 0)) + scale[cell]
        if self.interpolation != "linear":
            curve = self._log_curve(self.log_nodes, cell, offset)
            log_u = np.where((offset > 0) & (offset < 1) & np.isfinite(curve), curve, log_u)
        if isinstance(self.horizon.payoff, Above):
            return np.minimum(log_u, 0)
        if 0 < right[-1] < left[-1]:
            # Past S̄ a falling line would cross zero, so u falls no faster than g² does.
            floor = self.log_nodes[-1] + 2 * self.horizon.log_decay(self.step, states)
            return np.where(states > self.mesh[-1], np.maximum(log_u, floor), log_u)
        return log_u

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        """Each cell's own scale, and u at its ends in that: u may span more than a float can."""
        assert self.log_nodes is not None
        scale = np.maximum(np.maximum(self.log_nodes[:-1], self.log_nodes[1:]), -1 / TINY)
        return scale, np.exp(self.log_nodes[:-1] - scale), np.exp(self.log_nodes[1:] - scale)

    def _log_curve(self, log_nodes: Array, cell: Indices, offset: Array) -> Array:
        """ln u within the cells. It is not finite where only a straight line will do."""
        if self.interpolation == "log":  # no line in ln u ends at u = 0
            return log_nodes[cell] + np.diff(log_nodes)[cell] * offset
        scale, width = self._cells[0], min(_STENCIL, len(log_nodes))
        cells, around = np.arange(len(scale)), np.arange(width)
        first = np.clip(cells - 1, 0, len(log_nodes) - width)
        stencils = np.exp(np.minimum(log_nodes[first + around[:, None]] - scale, _STEEPEST))
        a, b, c, d = PchipInterpolator(around, stencils).c[:, cells - first, cells][:, cell]
        return np.log(((a * offset + b) * offset + c) * offset + d) + scale[cell]


def place_on(mesh: Array, states: Array) -> Array:
    """How many cells of a uniform mesh each state lies past its start."""
    places = states - mesh[0]
    places *= (len(mesh) - 1) / (mesh[-1] - mesh[0])
    return places


def locate(places: Array, cells: int, hold: bool = False) -> tuple[Indices, Array]:
    """Each place's cell, and its offset there: within [0, 1] if ``hold``. It overwrites them."""
    inside = np.clip(places, 0, cells * (1 - EPSILON), out=places if hold else None)
    cell = inside.astype(np.intp)
    places -= cell
    return cell, places
