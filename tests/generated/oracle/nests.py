"""Laws made from any laws, by conditioning on one of them."""

from functools import cached_property

import numpy as np

from generated.oracle.base import (
    ABOVE,
    ACCURACY,
    BELOW,
    Law,
    OutOfReach,
    mixture_moments,
    plus,
    sum_moments,
    tidy,
    times,
)
from generated.oracle.quadrature import integrate

LOG_REACH = 230  # a layer's moments are integrated from exp(-230) to exp(230)


class Mixture(Law):
    def __init__(self, laws, weights):
        self.parts = list(zip(laws, weights, strict=True))
        self.floor = sum(weight * law.floor for law, weight in self.parts)
        self.points = sum(law.points for law in laws)

    @cached_property
    def moments(self):
        return mixture_moments([law.moments for law, _ in self.parts], [w for _, w in self.parts])

    def tail(self, x, side, rough=False):
        return sum(weight * law.tail(x, side, rough) for law, weight in self.parts)

    def expect(self, function, rows, rough):
        return sum(weight * law.expect(function, rows, rough) for law, weight in self.parts)


class Layer(Law):
    def __init__(self, law, deductible, width):
        self.law, self.deductible, self.width = law, deductible, width
        self.floor, self.points = law.floor, law.points

    def tail(self, x, side, rough=False):
        bottom, top = side.holds(0, x), side.holds(self.width, x)
        result, inside = (bottom & top).astype(float), bottom != top
        if inside.any():
            result[inside] = self.law.tail(plus(x[inside], self.deductible), side, rough)
        return result

    def expect(self, function, rows, rough):
        def paid(row, x):
            return function(row, np.clip(plus(x, -self.deductible), 0, self.width))

        return self.law.expect(paid, rows, rough)

    def raw_moment(self, power):
        """The integral of the tail, over the logarithm of the threshold."""
        last = min(np.log(self.width), LOG_REACH)
        edges = np.sinh(np.linspace(-np.arcsinh(LOG_REACH), np.arcsinh(last), 16))

        def tail(_, w):
            return self.law.tail(np.exp(w) + self.deductible, ABOVE)

        value = integrate(lambda w: power * np.exp(power * w), tail, edges, 1)[0]
        # What lies past the edges, or under the floor, must not count.
        heights = tail(0, edges)
        end = np.exp(power * edges[min(np.count_nonzero(heights > self.floor), len(edges) - 1)])
        unseen = heights[0] * np.exp(power * edges[0]) + self.floor * end
        if last == LOG_REACH:
            unseen += 1e3 * heights[-1] * end
        if not unseen < ACCURACY * value:
            raise OutOfReach("a layer's moment is 0, infinite or cut off")
        return value

    @cached_property
    def moments(self):
        mean = self.raw_moment(1)
        try:
            variance = self.raw_moment(2) - mean**2
        except OutOfReach:
            return mean, np.nan
        return mean, variance if variance > mean**2 / 30 else np.nan


class _Pair(Law):
    """Two laws under an operation. The one that is cheaper to integrate over comes first."""

    def __init__(self, a, b):
        self.first, self.second = sorted([a, b], key=lambda law: law.points)
        if self.first.points == np.inf:
            raise OutOfReach("neither law can be integrated over")
        self.floor, self.points = a.floor + b.floor, a.points * b.points

    def tail(self, x, side, rough=False):
        return self.first.expect(lambda row, a: self.given(a, x[row], side, rough), x.size, rough)

    def expect(self, function, rows, rough):
        def given(row, a):
            return self.second.expect(
                lambda i, b: function(row[i], self.join(a[i], b)), a.size, rough
            )

        return self.first.expect(given, rows, rough)


class Sum(_Pair):
    join = staticmethod(plus)

    @cached_property
    def moments(self):
        return sum_moments([self.first.moments, self.second.moments])

    def given(self, a, x, side, rough):
        return self.second.tail(plus(x, -a), side, rough)


class Product(_Pair):
    join = staticmethod(times)

    @cached_property
    def moments(self):
        (a, u), (b, v) = self.first.moments, self.second.moments
        if not np.isfinite(a * b):
            signed = any(law.at(-1e-100, BELOW) > 0 for law in (self.first, self.second))
            return np.nan if signed else a * b, np.nan
        return a * b, sum(p * q for p, q in ((u, v), (u, b * b), (v, a * a)) if p and q)

    def given(self, a, x, side, rough):
        result = side.holds(0, x).astype(float)
        for chosen, facing in ((a > 0, side), (a < 0, side.mirrored)):
            if chosen.any():
                ratio = np.clip(x[chosen] / a[chosen], -1e300, 1e300)
                ratio = np.where(ratio == 0, 1e-320 * np.sign(x * np.sign(a))[chosen], ratio)
                result[chosen] = self.second.tail(tidy(ratio, ratio), facing, rough)
        return result


NESTS = Mixture, Layer, Sum, Product
