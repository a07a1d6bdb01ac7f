"""The part of a loss that lies between two levels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.protocol import AIM, FLOAT_DEPTH, Engine, Reading, Value
from raresum.laws.base import Law, Spread
from raresum.laws.convert import as_law
from raresum.laws.support import Support
from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import past_ties, plus
from raresum.payoffs import Composed, Payoff
from raresum.tables.builder import Builder
from raresum.tables.clipping import clip
from raresum.tables.table import Table


class Layer(Law):
    """min(max(X - `deductible`, 0), `width`), where X has the law `loss`. `top` ends the layer."""

    def __init__(self, loss: Law, deductible: float, width: float) -> None:
        super().__init__(loss)
        self.loss, self.deductible, self.width = loss, deductible, width
        self.top = float(plus(deductible, width))
        self.has_atoms = loss.has_atoms or self.extent.lower_atom or self.extent.upper_atom
        self.has_density = loss.has_density and self.lower < self.upper
        self.kinks = loss.kinks + 2 * (self.has_density and self.extent.upper_atom)

    def __repr__(self) -> str:
        return f"<layer of {self.width:g} above {self.deductible:g}, of {self._shown(self.loss)}>"

    @quiet_numpy
    def paid(self, loss: Array) -> Array:
        excess = plus(loss, -self.deductible) if self.loss.has_atoms else loss - self.deductible
        return np.clip(excess, 0, self.width)

    @cached_property
    def extent(self) -> Support:
        lower, upper, lower_atom, upper_atom = self.loss.extent
        low, high = np.clip(
            plus(np.array([lower, upper]), -self.deductible), 0, self.width
        ).tolist()
        if low == high and lower < upper:
            return Support(low, high, True, True)
        return Support(
            low, high, lower_atom or lower < self.deductible, upper_atom or upper > self.top
        )

    def closed_spread(self) -> Spread:
        return self.integrated_spread()  # over the loss, and so without the layer's table

    def make_engine(self, aim: float) -> Engine:
        return _ThroughLoss(self, self.loss if aim == AIM else self.loss.aiming_at(aim))

    def table(self, builder: Builder) -> Table:
        ends = self.deductible, self.top
        loss = self.loss.usable_table(builder, *ends)
        return clip(loss, *ends, builder.accuracy).shifted(-self.deductible)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.paid(self.loss.sample(size, rng))


@dataclass(frozen=True)
class _ThroughLoss(Engine):
    """Every question about a layer is one about its loss."""

    layer: Layer
    loss: Law

    def _loss(self, x: Array) -> Array:
        return plus(x, self.layer.deductible)

    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        return self.loss.read_tail(self._loss(x), upper=upper, closed=closed, depth=depth)

    def log_density(self, x: Array, *, depth: float) -> Reading:
        loss = self.loss
        return loss.engine.log_density(np.clip(self._loss(x), loss.lower, loss.upper), depth=depth)

    def log_mass(self, x: Array) -> Reading:
        loss, at = self.loss, self._loss(x)
        values, errors, cause = np.full(x.size, -np.inf), np.zeros(x.size), ""
        ends = x <= 0, x >= past_ties(self.layer.width, upward=False)
        inside = ~(ends[0] | ends[1])
        parts = [(inside, loss.read_mass(at[inside]))] + [
            (end, loss.read_tail(at[end], upper=upper, closed=True, depth=FLOAT_DEPTH))
            for end, upper in zip(ends, (False, True), strict=True)
        ]
        for where, found in parts:
            if found.errors.max(initial=0) > errors.max():
                cause = found.cause
            values[where], errors[where] = found.values, found.errors
        return Reading(values, errors, cause)

    def quantile(self, log_odds: Array) -> Reading:
        found = self.loss.engine.quantile(log_odds)
        return found._replace(values=self.layer.paid(found.values))

    def expectation(self, payoff: Payoff) -> Value:
        layer = self.layer
        jumps = np.append(payoff.jumps + layer.deductible, [layer.deductible, layer.top])
        return self.loss.value_of(Composed(payoff, layer.paid, jumps[np.isfinite(jumps)]))


def layer(law: Any, *, deductible: float = 0.0, width: float = np.inf) -> Law:
    """Return the law of min(max(X - deductible, 0), width): what a cover pays on the loss X.

    It has an atom at 0 for the losses up to the deductible, and one at `width` for those that
    exhaust the cover.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> paid = rs.layer(stats.expon(scale=10), deductible=5, width=20)
    >>> print(paid.pmf([0, 20]).round(6), round(paid.mean(), 6))
    [0.393469 0.082085] 5.244457
    """
    if checks.real("width", width, finite=False) <= 0:
        raise ValueError(f"width must be positive, not {width:g}")
    return Layer(as_law(law, "law"), checks.real("deductible", deductible), float(width))
