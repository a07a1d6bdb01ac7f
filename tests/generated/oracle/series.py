"""A law as a list of shifted members of one family, with their weights. Order 0 is an atom.

A key holds a shift and an order as the two parts of a complex number, both in whole ticks, so
keys add exactly. Weights are only multiplied and added, so both tails keep their digits.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from generated.oracle.base import (
    TICKS,
    Budget,
    Law,
    OutOfReach,
    compound_moments,
    mixture_moments,
    sum_moments,
)

ORDER_TICKS = 10**4
MANY_TERMS = 3000  # past this, a rough tail reads a sample of the terms


@dataclass(frozen=True, eq=False)
class Series(Law):
    keys: np.ndarray
    weights: np.ndarray
    moments: tuple[float, float]
    kernel: object = None
    floor: float = 0.0

    @classmethod
    def atoms(cls, values, weights, floor=0.0):
        values, weights = np.array(values, float), np.array(weights, float) / np.sum(weights)
        mean = weights @ values if np.ptp(values) else values[0]
        moments = mean, weights @ (values - mean) ** 2
        return cls(*merged(key(values), weights), moments, floor=floor)

    @property
    def shifts(self):
        return self.keys.real / TICKS

    @property
    def points(self):
        return np.inf if self.kernel else min(len(self.keys), 999)

    def tail(self, x, side, rough=False):
        stride = 1 + len(self.keys) // MANY_TERMS if rough and self.kernel else 1
        keys, weights = self.keys[::stride], self.weights[::stride] * stride
        shifts, atomic = keys.real / TICKS, keys.imag == 0
        Budget.spend(40 + x.size * (atomic.sum() / 200 + (~atomic).sum() / 4))
        result = side.holds(shifts[atomic], x[:, None]) @ weights[atomic]
        if not atomic.all():
            orders, past = keys.imag[~atomic] / ORDER_TICKS, x[:, None] - shifts[~atomic]
            result += self.kernel.tail(orders, past, side.upper) @ weights[~atomic]
        return result

    def expect(self, function, rows, rough):
        if self.kernel:
            return super().expect(function, rows, rough)
        size = len(self.keys)
        Budget.spend(rows * size / 20)
        values = function(np.repeat(np.arange(rows), size), np.tile(self.shifts, rows))
        return values.reshape(rows, size) @ self.weights

    def like(self, other):
        """This series in the arithmetic of another."""
        return self if other.weights.dtype == float else other.adopt(self)

    def numbers(self, probabilities):
        return np.asarray(probabilities, float)

    def pruned(self, cut):
        kept = self.weights >= cut
        lost = self.weights[~kept].sum()
        return replace(
            self, keys=self.keys[kept], weights=self.weights[kept], floor=self.floor + lost
        )


def key(shift, order=0):
    ticks = np.multiply(shift, TICKS)
    if np.any(np.abs(ticks - np.rint(ticks)) > 1e-3 + 1e-15 * np.abs(ticks)) or np.any(
        np.abs(ticks) > 2**50
    ):
        raise OutOfReach("a value is no whole number of ticks")
    return np.rint(ticks) + 1j * np.rint(np.multiply(order, ORDER_TICKS))


def merged(keys, weights):
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], weights[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    return keys[starts], np.add.reduceat(weights, starts)


def share_a_family(laws):
    return all(isinstance(law, Series) for law in laws) and (
        len({law.kernel for law in laws} - {None}) <= 1
    )


def _alike(laws):
    model = next((law for law in laws if law.kernel), laws[0])
    return model, [law.like(model) for law in laws]


def _step(*offsets):
    """The step of a line of keys that holds all these offsets, if one axis does."""
    joined = np.concatenate(offsets)
    if joined.real.any() and joined.imag.any():
        return None
    step = np.gcd.reduce((joined.real + joined.imag).astype(np.int64)) or 1
    return complex(0, step) if joined.imag.any() else complex(step)


def _convolved(a, b):
    pairs = len(a.keys) * len(b.keys)
    offsets = [law.keys - law.keys[0] for law in (a, b)]
    if a.weights.dtype == float and (step := _step(*offsets)):
        places = [np.rint((offset / step).real).astype(np.int64) for offset in offsets]
        if (dense := (places[0][-1] + 1.0) * (places[1][-1] + 1.0)) < 100 * pairs:
            Budget.spend(100 + dense / 1500 + (places[0][-1] + places[1][-1]) / 10)
            weights = np.convolve(*map(np.bincount, places, (a.weights, b.weights)))
            held = np.flatnonzero(weights)
            return a.keys[0] + b.keys[0] + step * held, weights[held]
    Budget.spend(100 + pairs * (0.1 if a.weights.dtype == float else 1.5))
    if len(a.keys) > len(b.keys):
        a, b = b, a  # long sorted runs merge faster
    return merged(np.add.outer(a.keys, b.keys).ravel(), np.outer(a.weights, b.weights).ravel())


def add(a, b, cut):
    model, (a, b) = _alike([a, b])
    moments = sum_moments([a.moments, b.moments])
    return type(model)(*_convolved(a, b), moments, model.kernel, a.floor + b.floor).pruned(cut)


def mix(laws, weights):
    model, laws = _alike(laws)
    parts = [law.weights * w for law, w in zip(laws, model.numbers(weights), strict=True)]
    Budget.spend(sum(map(len, parts)) * (0.1 if model.weights.dtype == float else 1.5))
    return type(model)(
        *merged(np.concatenate([law.keys for law in laws]), np.concatenate(parts)),
        mixture_moments([law.moments for law in laws], weights),
        model.kernel,
        np.dot(weights, [law.floor for law in laws]),
    )


def compound(count, claim, cut):
    """The mixture of the claim's powers."""
    moments = compound_moments(count.moments, claim.moments)
    sizes, chances, lost = count.table(cut)
    floor = lost + count.moments[0] * claim.floor
    if claim.weights.dtype == float:
        if len(claim.keys) == 1:
            if np.abs(claim.keys[0]) * sizes[-1] > 2**50:
                raise OutOfReach("keys would not add exactly")
            return Series(*merged(sizes * claim.keys[0], chances), moments, claim.kernel, floor)
        if count.panjer and claim.keys[0].real >= 0 and (step := _step(claim.keys)):
            weights = _panjer(count, np.rint((claim.keys / step).real).astype(int), claim, cut)
            keys = step * np.arange(len(weights))
            return Series(keys, weights, moments, claim.kernel, floor + cut).pruned(cut)
    powers = [Series.atoms([0], [1]).like(claim)]
    for _ in range(int(sizes[-1])):
        powers.append(add(powers[-1], claim, cut))
    total = mix([powers[int(size)] for size in sizes], chances)
    return replace(total, moments=moments, floor=total.floor + lost).pruned(cut)


def _panjer(count, places, claim, cut):
    """Panjer's recursion, out to where Chernoff's bound falls below the cut."""
    tilts = np.geomspace(1e-4, 600, 60) / places[-1]
    growth = count.log_pgf(np.log(np.exp(np.outer(tilts, places)) @ claim.weights))
    length = np.where(growth > 0, (growth - np.log(cut)) / tilts, np.inf).min()
    Budget.spend(length * (3 + len(places) / 200))
    (a, b), moving = count.panjer, places > 0
    still, places, masses = claim.weights[~moving].sum(), places[moving], claim.weights[moving]
    factors = np.array([a * masses, b * places * masses]) / (1 - a * still)
    start = places[-1]
    weights, back = np.zeros(start + int(length) + 2), start - places
    weights[start] = np.exp(count.log_pgf(np.log(still)))
    if weights[start] < 1e-290:
        raise OutOfReach("the chance of no claim underflows")
    for n in range(1, len(weights) - start):
        first, second = factors @ weights[n:].take(back)
        weights[start + n] = first + second / n
    return weights[start:]


def add_all(laws, cut):
    return reduce(lambda a, b: add(a, b, cut), laws)
