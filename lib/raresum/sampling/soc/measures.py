"""What the two passes need of a family of changes of measure, and the search for a control."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array, Curve, Mask, log_sum
from raresum.sampling.soc.quadrature import HazardNodes

Bounds = tuple[float, float]

# The search runs along a line onto which the bounds are opened out, about logarithmically.
_STRIDES = np.array([1.0, 2, 3, 5, 8, 12, 17, 23, 30, 36, 50, 70, 100, 150, 220, 330, 500, 690])
_TO_A_BOUND = 36  # places further towards a finite bound are lost in rounding
_RISE = 1e-3  # of the log-cost, by which a stride shows that it has passed the minimum
_BEND = 1.0  # of the log-cost over a bracket, within which a parabola describes it
_WIDEST = 1.0  # such a bracket
_MOST_HALVINGS = 64
_POLISH = 0.02  # of the bracket
_SLACK = 0.1  # nats by which quadrature alone may put a cost below the least possible one


class Measures(ABC):
    """A family with one control, ready for the terms of one problem."""

    @abstractmethod
    def step(
        self,
        law: Continuous,
        controls: Array,
        sums: Array,
        log_weight: Array,
        rng: np.random.Generator,
    ) -> None:
        """Add one term to each of ``sums``, and the logarithm of its weight to ``log_weight``."""

    @abstractmethod
    def weigher(self, law: Continuous, nodes: HazardNodes) -> Curve:
        """The function from a column of controls to the log-weights at their rows of nodes."""

    @abstractmethod
    def solve(
        self, terms: Sequence[Continuous], nodes: HazardNodes, log_ahead: Array
    ) -> tuple[Array, Array]:
        """The best control and ln u for each row of nodes, given ln u after the step at each.

        A row in which u vanishes gets the control NaN.
        """

    @abstractmethod
    def neutral(self, law: Continuous) -> float:
        """The control to use where none is better than another."""

    def leaps(self, left: Array, right: Array, size: int) -> Mask:
        """The cells across which a line between two controls is unsafe. They take the smaller."""
        return np.zeros(len(left), bool)


class SearchedMeasures(Measures):
    """A family whose best control is found from the values of its cost alone."""

    @abstractmethod
    def bounds(self, law: Continuous) -> Bounds:
        """The open interval of the controls."""

    def neutral(self, law: Continuous) -> float:
        control, start = _opened(*self.bounds(law))
        return float(control(np.array(start)))

    def solve(
        self, terms: Sequence[Continuous], nodes: HazardNodes, log_ahead: Array
    ) -> tuple[Array, Array]:
        (law,) = terms
        # By Cauchy and Schwarz no density costs less, so a lower cost is a formula's breakdown.
        floor = 2 * log_sum(nodes.log_weight + log_ahead / 2, axis=1)
        controls, log_value = np.full(len(floor), np.nan), floor.copy()
        rows = np.flatnonzero(floor > -np.inf)
        if not len(rows):
            return controls, log_value
        log_mass, least = (nodes.log_weight + log_ahead)[rows], floor[rows] - _SLACK
        used = np.flatnonzero((log_mass > -np.inf).any(axis=0))
        log_mass = log_mass[:, used]
        weigh = self.weigher(law, HazardNodes(*(part[rows][:, used] for part in nodes)))

        def log_cost(controls: Array) -> Array:
            # fmax turns the NaN of an infinite weight on no mass into no cost.
            cost = log_sum(np.fmax(log_mass + weigh(controls[:, None]), -np.inf), axis=1)
            return np.where(cost >= least, cost, np.inf)

        best, cost = minimise(log_cost, self.bounds(law), len(rows))
        found = np.isfinite(cost)
        controls[rows[found]], log_value[rows[found]] = best[found], cost[found]
        return controls, log_value


def minimise(log_cost: Curve, bounds: Bounds, rows: int) -> tuple[Array, Array]:
    """The place and the value of the minimum in each row, whatever the control's scale.

    Strides outwards from 0 bracket it, halving narrows the bracket, and parabolas end the search.
    """
    control, start = _opened(*bounds)

    def cost(places: Array) -> Array:
        return log_cost(control(places))

    scan = {start: cost(np.full(rows, start))}
    for sign, bound in zip((-1, 1), bounds, strict=True):
        for stride in _STRIDES:
            lowest = np.min(list(scan.values()), axis=0)
            scan[start + sign * stride] = latest = cost(np.full(rows, start + sign * stride))
            at_bound = np.isfinite(bound) and sign * start + stride >= _TO_A_BOUND
            if at_bound or (latest > lowest + _RISE).all():
                break
    places = np.repeat(np.array(sorted(scan))[:, None], rows, axis=1)
    places, costs = _bracket(places, np.array([scan[place] for place in sorted(scan)]))

    for _ in range(_MOST_HALVINGS):
        bend = costs[0] + costs[2] - 2 * costs[1]
        if not ((bend > _BEND) | ((places[2] - places[0] > _WIDEST) & (bend > _RISE))).any():
            break
        middles = (places[:-1] + places[1:]) / 2
        order = [0, 3, 1, 4, 2]
        places, costs = _bracket(
            np.vstack([places, middles])[order], np.vstack([costs, *map(cost, middles)])[order]
        )

    # A parabola finds the minimum to a per cent or so, and a narrow one there polishes that.
    near = _vertex(places, costs) + np.array([[-1], [0], [1]]) * _POLISH * (places[2] - places[0])
    near_costs = np.array([cost(place) for place in near])
    best = np.clip(_vertex(near, near_costs), places[0], places[2])
    at_best = cost(best)
    better = at_best < costs[1]
    return control(np.where(better, best, places[1])), np.where(better, at_best, costs[1])


def _vertex(places: Array, costs: Array) -> Array:
    """In each column, the lowest point of the parabola through three; or else the middle one."""
    (before, after), (left, right) = places[::2] - places[1], costs[::2] - costs[1]
    move = (after**2 * left - before**2 * right) / (2 * (after * left - before * right))
    return places[1] + np.where(np.isfinite(move), move, 0)


def _bracket(places: Array, costs: Array) -> tuple[Array, Array]:
    """In each column, the least cost between its two neighbours."""
    around = np.clip(costs.argmin(axis=0) + np.array([[-1], [0], [1]]), 0, len(costs) - 1)
    columns = np.arange(costs.shape[1])
    return places[around, columns], costs[around, columns]


def _opened(low: float, high: float) -> tuple[Callable[[Array], Array], float]:
    """A rising map from the real line onto the bounds, and the point that it sends to 0, if any."""
    neutral = low < 0 < high
    if np.isinf(low) and np.isinf(high):
        return np.sinh, 0.0
    if np.isinf(high):
        return lambda t: low + np.exp(t), float(np.log(-low)) if neutral else 0.0
    if np.isinf(low):
        return lambda t: high - np.exp(-t), -float(np.log(high)) if neutral else 0.0
    start = float(np.log(-low / high)) if neutral else 0.0
    return lambda t: low * special.expit(-t) + high * special.expit(t), start
