"""The point on one axis at which a sweep's value reaches a target."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from numbers import Integral

from scipy import optimize

from raresum.laws.base import Law
from raresum.sweeps.points import Grid, Setting, fingerprint
from raresum.sweeps.values import Budget, Valuation, answer, law_of

RESOLUTION = 1e-9  # of the point, as a share of the stretch that holds it
OUTWARD_STEPS = 12  # tries beyond an end of the axis
FARTHEST = 16  # lengths of the axis, past which nothing is tried
HUGE = 1e3  # beyond the logarithm of any ratio of floats


class Unsolved(Exception):
    """Its message is the note of the row."""


class Slice:
    """The value along one axis, with the other axes fixed."""

    def __init__(self, grid: Grid, axis: str, others: Setting, budget: Budget) -> None:
        self._grid, self._axis, self._others, self._budget = grid, axis, others, budget
        self._last: tuple[object, Law | None] = None, None
        self.known: dict[float, Valuation] = {}

    def __call__(self, x: float) -> Valuation:
        if x not in self.known:
            try:
                point = self._grid.point(self._others | {self._axis: x})
                if point.laws != self._last[0]:
                    self._last = point.laws, law_of(point.terms)
                self.known[x] = answer(self._last[1], point, self._budget)
            except Exception as error:  # the model's own
                self.known[x] = Valuation.failed(error)
        return self.known[x]

    def is_whole(self, places: Sequence[float]) -> bool:
        """Tell a count from a quantity that is written without decimals, by trying a fraction."""
        if not all(isinstance(x, Integral) for x in self._grid.axes[self._axis]):
            return False

        def problem(x: float) -> object:
            try:
                point = self._grid.point(self._others | {self._axis: x})
            except Exception:
                return None
            return point.laws, fingerprint(point.payoff)

        x = places[0]
        return problem(x + 0.5) in (None, problem(x), problem(x + 1)) or math.isnan(
            self(x + 0.5).value
        )


def solve(curve: Slice, target: float) -> tuple[float, Valuation]:
    """Return the least point at which the curve reaches the target, and the answer there."""
    places = sorted(x for x, found in curve.known.items() if not math.isnan(found.value))
    try:
        if not places:
            raise Unsolved(next(iter(curve.known.values())).note)
        x = _Search(curve, target, curve.is_whole(places)).root(places)
    except Unsolved as reason:
        return math.nan, Valuation("", math.nan, math.nan, False, str(reason))
    found = curve(x)
    outside = "" if places[0] <= x <= places[-1] else "it lies outside the values that were swept"
    return x, found._replace(note="; ".join(filter(None, [found.note, outside])))


class _Search:
    def __init__(self, curve: Slice, target: float, whole: bool) -> None:
        self.curve, self.target, self.whole = curve, target, whole

    def gap(self, x: float) -> float:
        """Return how far the value is above the target: in logarithms, where tails are straight."""
        found = self.curve(x)
        if math.isnan(found.value):
            raise Unsolved(f"at {x:g}, {found.note}")
        gap = found.value - self.target
        # No sample can tell a closer point. A value by tables has its rounding.
        if abs(gap) <= max(0 if self.whole else found.stderr, 1e-12 * abs(self.target)) < math.inf:
            return 0.0
        if not self.target:
            return max(-HUGE, min(gap, HUGE))
        ratio = found.value / self.target
        return math.copysign(min(abs(math.log(ratio)), HUGE) if ratio > 0 else HUGE, gap)

    def root(self, places: Sequence[float]) -> float:
        low, high = self._bracket(places)
        start = math.copysign(1, self.gap(low))

        def reached(x: float) -> bool:
            return start * self.gap(x) <= 0

        if low == high or reached(low):
            return low
        if self.whole:
            return _first(reached, int(low), int(high))
        optimize.brentq(self.gap, low, high, xtol=RESOLUTION * (high - low), disp=False)
        return min(x for x in self.curve.known if low <= x <= high and self._has(x) and reached(x))

    def _has(self, x: float) -> bool:
        return not math.isnan(self.curve(x).value)

    def _bracket(self, places: Sequence[float]) -> tuple[float, float]:
        for low, high in pairwise(places):
            if self.gap(low) * self.gap(high) <= 0:
                return low, high
        first, last = places[0], places[-1]
        length = (last - first) or (1 if self.whole else abs(first) / 4 or 1)
        # The nearer end goes first, and alone unless both are as near.
        nearest = min(abs(self.gap(first)), abs(self.gap(last)))
        for end, step in [(last, length), (first, -length)]:
            if abs(self.gap(end)) == nearest and (found := self._outward(end, step)):
                return found
        tried = {x: found.value for x, found in self.curve.known.items() if self._has(x)}
        least, most = min(tried), max(tried)
        moves_away = abs(self.gap(least)) < abs(self.gap(most))
        if self.whole and moves_away and not self._has(least - 1):
            return least, least  # the fewest that the model takes are past the target already
        raise Unsolved(
            f"not reached from {least:g} to {most:g}, where the value runs from "
            f"{min(tried.values()):.3g} to {max(tried.values()):.3g}"
        )

    def _outward(self, end: float, step: float) -> tuple[float, float] | None:
        """Step on while the value comes no farther, with shorter steps where the model fails."""
        x, reach, growth = end, FARTHEST * abs(step), 2
        for _ in range(OUTWARD_STEPS):
            if not step or abs(x + step - end) > reach:
                break
            if not self._has(x + step):
                step, growth = int(step / 2) if self.whole else step / 2, 1
            elif self.gap(x) * self.gap(x + step) <= 0:
                return min(x, x + step), max(x, x + step)
            elif abs(self.gap(x + step)) > abs(self.gap(x)):
                break
            else:
                x, step = x + step, growth * step
        return None


def _first(reached: Callable[[int], bool], low: int, high: int) -> int:
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high
