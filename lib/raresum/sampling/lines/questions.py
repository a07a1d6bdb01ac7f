"""A payoff as the sampler sees it: a weight, and a smooth gauge of the sum to steer by.

An event is the set where its gauge is at least 0. The mass of any other payoff lies near a few
levels of its gauge. Sums have one row for each component.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.stretch import Stretch
from raresum.sampling.lines.copula import Copula

Reduction = Callable[[Array], Array]
LogPayoff = Callable[[Array], tuple[Array, Array | None]]

SAME_ATOM = 1e-12  # sums of atoms this close, relatively, are equal
PROBES = 96  # sums at which a user's function is tried
LOG_OVERFLOW = 710.0


class Question(ABC):
    is_event = False
    signs: Array  # whether the gauge rises (1) or falls (-1) in each component, or either (0)

    @abstractmethod
    def gauge(self, sums: Array) -> Array: ...

    @abstractmethod
    def log_abs(self, sums: Array) -> tuple[Array, Array | None]:
        """Return ln|payoff|, and the signs if any is negative."""

    def known_value(self, copula: Copula) -> float | None:
        """Return the value, if the range of the sum settles it."""
        return None

    @quiet_numpy
    def gradient(self, sums: Array, steps: Array) -> Array:
        """Return the gauge's derivative in each component, up to a positive factor."""
        if len(sums) == 1 and self.signs[0]:
            return np.full(sums.shape, self.signs[0])
        gradient, moved, here = np.empty(sums.shape), sums.copy(), self.gauge(sums)
        for row, step in enumerate(steps):
            moved[row] += step
            gradient[row] = (self.gauge(moved) - here) / step
            moved[row] = sums[row]
        return np.nan_to_num(gradient, posinf=0, neginf=0)


class Event(Question):
    """Every row of `quantities` is beyond its threshold: above it for side 1, below for -1."""

    is_event = True

    def __init__(
        self, thresholds: Array, side: int, closed: bool, copula: Copula, own: Stretch | None = None
    ) -> None:
        stretches, atoms = [own] if own else copula.stretches(), copula.has_atoms
        self.given, self.side, self.closed, self.stretches = thresholds, side, closed, stretches
        slack = SAME_ATOM * side * (-1 if closed else 1) if atoms else 0.0
        self.thresholds = thresholds * (1 + slack * np.sign(thresholds))
        if atoms and not closed:  # the gauge counts its own 0 as inside
            self.thresholds = np.nextafter(self.thresholds, side * np.inf)
        self.levels = [stretch(t) for stretch, t in zip(stretches, self.thresholds, strict=True)]
        self.signs = np.full(len(thresholds), float(side))

    def quantities(self, sums: Array) -> Array:
        return sums

    def gauge(self, sums: Array) -> Array:
        excesses = self._excesses(self.quantities(sums))
        return excesses[0] if len(excesses) == 1 else np.fmin.reduce(excesses)

    def log_abs(self, sums: Array) -> tuple[Array, None]:
        return np.where(self._holds(self.quantities(sums)), 0.0, -np.inf), None

    def known_value(self, copula: Copula) -> float | None:
        pairs, upper = list(zip(copula.extents, self.given, strict=True)), self.side > 0
        if not all(ends.reaches(t, upper=upper, closed=self.closed) for ends, t in pairs):
            return 0.0
        can_fail = any(
            ends.reaches(t, upper=not upper, closed=not self.closed) for ends, t in pairs
        )
        return None if can_fail else 1.0

    def gradient(self, sums: Array, steps: Array) -> Array:
        if len(sums) == 1:
            return super().gradient(sums, steps)
        tightest = np.nan_to_num(self._excesses(sums), nan=np.inf).argmin(0)
        return self.side * (np.arange(len(sums))[:, None] == tightest).astype(float)

    @quiet_numpy
    def _excesses(self, quantities: Array) -> list[Array]:
        rows = zip(self.stretches, quantities, self.levels, strict=True)
        return [self.side * (stretch(row) - level) for stretch, row, level in rows]

    def _holds(self, quantities: Array) -> np.ndarray:
        signed, limits = self.side * quantities, self.side * self.thresholds[:, None]
        return np.asarray((signed >= limits if self.closed else signed > limits).all(0))


class EventOf(Event):
    """One number, which rises or falls in each component of the sum, is beyond a threshold."""

    def __init__(
        self, of: Reduction, threshold: float, side: int, closed: bool, copula: Copula
    ) -> None:
        self.of = of
        sums = probes(copula)
        values = of(sums)
        low, centre, high = np.quantile(values, [0.2, 0.5, 0.8], method="nearest")
        if copula.has_atoms:
            stretch = Stretch()
        elif min(threshold, values.min()) > 0:
            stretch = Stretch(0.0)
        else:
            stretch = Stretch(centre=centre, unit=high - low)
        super().__init__(np.array([threshold]), side, closed, copula, stretch)
        self.signs = side * monotone_signs(of, sums)

    def quantities(self, sums: Array) -> Array:
        return self.of(sums)[None]

    def known_value(self, copula: Copula) -> float | None:
        threshold = self.side * self.thresholds[0]
        return None if np.isfinite(threshold) else float(threshold < 0)

    def gradient(self, sums: Array, steps: Array) -> Array:
        return Question.gradient(self, sums, steps)


class Mean(Question):
    """Any payoff. The gauge of a scalar sum is the sum, so the payoff may jump or vanish."""

    def __init__(self, log_payoff: LogPayoff, copula: Copula) -> None:
        self.log_payoff = log_payoff
        self.stretch = copula.stretches()[0] if copula.components == 1 else None
        self.signs = np.full(copula.components, float(self.stretch is not None))

    def gauge(self, sums: Array) -> Array:
        return self.stretch(sums[0]) if self.stretch else self.log_abs(sums)[0]

    def log_abs(self, sums: Array) -> tuple[Array, Array | None]:
        log_abs, signs = self.log_payoff(sums)
        return np.where(log_abs == np.inf, LOG_OVERFLOW, log_abs), signs


def require_positive(signs: Array | None) -> None:
    if signs is not None and (signs < 0).any():
        raise ValueError("payoff must not be negative, since it weights the scenarios")


def probes(copula: Copula) -> Array:
    """Return sums from the bulk out to the far tails, the same on every run."""
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((copula.size, PROBES))
    shared = copula.per_term(rng.standard_normal((copula.components, PROBES)))
    return copula.sums(scores + shared * np.linspace(0, 3, PROBES))


@quiet_numpy
def monotone_signs(of: Reduction, sums: Array) -> Array:
    """Return whether `of` rises or falls in each component, and refuse it if it does both."""
    signs, moved, before = np.zeros(len(sums)), sums.copy(), of(sums)
    for row, values in enumerate(sums):
        moved[row] = np.roll(values, 1)
        after = of(moved)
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
