"""A payoff as the sampler sees it: a weight, and a smooth limit-state function to steer by.

An event is the set where its limit-state function is at least 0. The mass of any other payoff
lies near a few levels of that function. Sums have one row for each component.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from raresum.laws.dependence.joint import JointLaw
from raresum.laws.dependence.vector_payoffs import Corner, Reduced
from raresum.laws.scores import REACH
from raresum.numerics.arrays import EPSILON, Array, quiet_numpy
from raresum.numerics.stretch import Stretch
from raresum.payoffs import Payoff, Tail

Reduction = Callable[[Array], Array]

SAME_ATOM = 1e-12  # sums of atoms this close, relatively, are equal
PROBES = 96  # sums at which a user's function is tried
LOG_OVERFLOW = 710.0
BEND_STEP = 0.25  # between the scores at which a term is tried for being convex
CORNER = 1e-9  # components this close to being the tightest share a corner


class LimitState(ABC):
    """It depends on the sum through its `quantities`: the components, or else `of(sum)`.

    `marks` are values of the quantities that matter to the payoff.
    """

    is_event = False
    is_convex = False  # whether the event is a convex set of normals, and so has one design point

    def __init__(self, joint: JointLaw, of: Reduction | None, marks: Array) -> None:
        self.joint, self.of = joint, of
        # Whether it rises (1) or falls (-1) in each component, or may do either (0).
        self.signs = np.ones(joint.components)
        if of is None:
            self.stretches = _stretches(joint)
        else:
            sums = _probes(joint)
            self.stretches = [_stretch_for(of(sums.T), marks, joint.has_atoms)]
            self.signs = _monotone_signs(of, sums)

    @abstractmethod
    def __call__(self, sums: Array) -> Array: ...

    @abstractmethod
    def log_abs(self, sums: Array) -> tuple[Array, Array | None]:
        """Return ln|payoff|, and the signs if any is negative."""

    def quantities(self, sums: Array) -> Array:
        return sums if self.of is None else self.of(sums.T)[None]

    @quiet_numpy
    def gradient(self, sums: Array, steps: Array) -> Array:
        """Return the derivative in each component, up to a positive factor."""
        if len(sums) == 1 and self.signs[0]:
            return np.full(sums.shape, self.signs[0])
        gradient, moved, here = np.empty(sums.shape), sums.copy(), self(sums)
        for row, step in enumerate(steps):
            moved[row] += step
            gradient[row] = (self(moved) - here) / step
            moved[row] = sums[row]
        return np.nan_to_num(gradient, posinf=0, neginf=0)


class EventLimit(LimitState):
    """Every quantity is in its own tail. The tails all point the same way."""

    is_event = True

    def __init__(self, joint: JointLaw, of: Reduction | None, tails: Sequence[Tail]) -> None:
        thresholds = np.array([tail.threshold for tail in tails])
        super().__init__(joint, of, thresholds)
        self.side, self.closed = 1 if tails[0].upper else -1, tails[0].closed
        if joint.has_atoms:
            thresholds *= 1 + SAME_ATOM * self.side * np.sign(thresholds) * (1 - 2 * self.closed)
            if not self.closed:  # the limit state counts its own 0 as inside
                thresholds = np.nextafter(thresholds, self.side * np.inf)
        self.thresholds, self.signs = thresholds, self.side * self.signs
        self.levels = [stretch(t) for stretch, t in zip(self.stretches, thresholds, strict=True)]
        self.is_convex = of is None and _bends_away(joint, self.side)

    def __call__(self, sums: Array) -> Array:
        excesses = self._excesses(self.quantities(sums))
        return excesses[0] if len(excesses) == 1 else np.fmin.reduce(excesses)

    def log_abs(self, sums: Array) -> tuple[Array, None]:
        signed, limits = self.side * self.quantities(sums), self.side * self.thresholds[:, None]
        holds = (signed >= limits if self.closed else signed > limits).all(0)
        return np.where(holds, 0.0, -np.inf), None

    def gradient(self, sums: Array, steps: Array) -> Array:
        if len(self.thresholds) == 1:
            return super().gradient(sums, steps)
        excesses = np.nan_to_num(self._excesses(sums), nan=np.inf)
        tightest = (excesses <= excesses.min(0) + CORNER).argmax(0)
        return self.side * (np.arange(len(sums))[:, None] == tightest).astype(float)

    @quiet_numpy
    def _excesses(self, quantities: Array) -> list[Array]:
        rows = zip(self.stretches, quantities, self.levels, strict=True)
        return [self.side * (stretch(row) - level) for stretch, row, level in rows]


class MeanLimit(LimitState):
    """Any payoff. One of a single quantity is steered by that, so it may jump or vanish.

    One of several components is steered by its own logarithm.
    """

    def __init__(self, joint: JointLaw, of: Reduction | None, payoff: Payoff) -> None:
        super().__init__(joint, of, payoff.jumps)
        self.payoff = payoff
        self.stretch = self.stretches[0] if len(self.stretches) == 1 else None
        if self.stretch is None:
            self.signs = np.zeros(joint.components)

    def __call__(self, sums: Array) -> Array:
        return self.stretch(self.quantities(sums)[0]) if self.stretch else self.log_abs(sums)[0]

    def log_abs(self, sums: Array) -> tuple[Array, Array | None]:
        return self.log_abs_at(self.quantities(sums))

    @quiet_numpy
    def log_abs_at(self, quantities: Array) -> tuple[Array, Array | None]:
        s = self.joint.for_payoff(quantities) if self.of is None else quantities[0]
        if self.payoff.is_probability:
            return self.payoff.log_abs(s)
        values = self.payoff.unchecked(s)  # it need not exist far out, where searches go
        log_abs = np.log(abs(values))
        signs = np.sign(values) if (values < 0).any() else None
        return np.where(log_abs == np.inf, LOG_OVERFLOW, log_abs), signs


def limit_state_of(joint: JointLaw, payoff: Payoff) -> LimitState:
    if isinstance(payoff, Corner):
        return EventLimit(joint, None, payoff.tails)
    of, outer = (payoff.of, payoff.outer) if isinstance(payoff, Reduced) else (None, payoff)
    return (
        EventLimit(joint, of, [outer]) if isinstance(outer, Tail) else MeanLimit(joint, of, outer)
    )


@quiet_numpy
def _bends_away(joint: JointLaw, side: int) -> bool:
    """Tell whether each term is convex in its normal, for a lower tail, or concave for an upper."""
    if joint.mixers or joint.has_atoms:
        return False
    scores = np.arange(1 - (reach := min(joint.reach, REACH)), reach - 1, BEND_STEP)
    values = joint.values_at(np.tile(scores, (joint.size, 1)))
    rises = np.diff(values)
    noise = 1e-6 * rises[:, 1:] + 8 * EPSILON * abs(values[:, 1:-1])
    return bool((side * np.diff(rises) <= noise).all())


def _stretches(joint: JointLaw) -> list[Stretch]:
    """Return a coordinate for each component of the sum."""
    if joint.has_atoms:
        return [Stretch()] * joint.components
    low, centre, high = joint.add(joint.values_at(np.tile([-1.0, 0.0, 1.0], (joint.size, 1)))).T
    lower, upper, *_ = zip(*joint.extents, strict=True)
    return list(map(Stretch, lower, upper, centre, high - low))


def _stretch_for(values: Array, marks: Array, has_atoms: bool) -> Stretch:
    """Return a coordinate for a number whose range is known only from some of its values."""
    if has_atoms:
        return Stretch()
    if np.append(values, marks).min() > 0:
        return Stretch(0.0)
    low, centre, high = np.quantile(values, [0.2, 0.5, 0.8], method="nearest")
    return Stretch(centre=centre, unit=high - low)


def _probes(joint: JointLaw) -> Array:
    """Return sums from the bulk out to the far tails, the same on every run."""
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((joint.size, PROBES))
    shared = joint.per_term(rng.standard_normal((joint.components, PROBES)))
    return joint.add(joint.values_at(scores + shared * np.linspace(0, 3, PROBES)))


@quiet_numpy
def _monotone_signs(of: Reduction, sums: Array) -> Array:
    """Return whether `of` rises or falls in each component, and refuse it if it does both."""
    signs, moved, before = np.zeros(len(sums)), sums.copy(), of(sums.T)
    for row, values in enumerate(sums):
        moved[row] = np.roll(values, 1)
        after = of(moved.T)
        change = (after - before) * np.sign(moved[row] - values)
        noise = 1e-9 * (np.fmax(abs(before), abs(after)) + np.median(abs(before)))
        rises, falls = (change > noise).any(), (change < -noise).any()
        if rises and falls:
            raise ValueError(
                f"of must be monotone, but it both rises and falls in component {row}: "
                "pass the event as a plain function of the sum instead"
            )
        signs[row], moved[row] = int(rises) - int(falls), values
    return signs
