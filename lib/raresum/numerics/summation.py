"""Long sums over the whole numbers, from few of their terms where those vary smoothly."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from raresum.numerics.arrays import LOWEST, Array, log_sum

DEGREE = 8  # of the polynomial through equally spaced terms that stands for those between them
STRIDES = 2 * DEGREE  # in a block, which is summed by one such polynomial and by two
PLACES = np.linspace(-1, 1, DEGREE + 1)
TO_POWERS = np.linalg.inv(np.vander(PLACES, increasing=True))
SAFETY = 0.1  # of their difference: two polynomials are at least so much better than one


class Block(NamedTuple):
    """The terms from `start` on, over `STRIDES` strides. Those at both ends count half."""

    start: int
    stride: int

    @property
    def numbers(self) -> list[int]:
        """The terms to read. The last lies off the strides, to show a ripple that they miss."""
        on_strides = [self.start + step * self.stride for step in range(STRIDES + 1)]
        return [*on_strides, on_strides[DEGREE] + 1]

    def halves(self) -> list["Block"]:
        starts = self.start, self.start + DEGREE * self.stride
        return [Block(start, self.stride // 2) for start in starts]

    def summed(self, logs: Array) -> tuple[float, float]:
        """Return the logarithms of the sum and of its error, given those of `numbers`."""
        top = max(logs.max(), LOWEST)
        terms, stray = np.exp(logs[:-1] - top), math.exp(logs[-1] - top)
        total = _weights(self.stride) @ (terms[: DEGREE + 1] + terms[DEGREE:])
        error = 0.0
        if self.stride > 1:
            middle = TO_POWERS @ terms[DEGREE // 2 :][: DEGREE + 1]
            ripple = abs(stray - polynomial.polyval(2 / DEGREE / self.stride, middle))
            error = SAFETY * abs(total - _weights(2 * self.stride) @ terms[::2])
            error += ripple * STRIDES * self.stride + max(-total, 0)
        with np.errstate(divide="ignore"):
            return top + np.log(max(total, 0)), top + np.log(error)


def log_series(
    log_terms: Callable[[Sequence[int]], Array],
    last: int,
    peak: float,
    tolerance: float,
    max_terms: int,
) -> tuple[float, float]:
    """Return the logarithm of the sum of the terms from 1 to `last`, and its relative error.

    A narrow peak may hide between the terms that are read. It is found if it lies at `peak`,
    with a width of the square root of that.
    """
    waiting = [Block(0, 1)]
    while (start := STRIDES << (len(waiting) - 1)) <= last:
        waiting.append(Block(start, start // STRIDES))
    known: dict[int, float] = {}
    sums: dict[Block, tuple[float, float]] = {}
    while True:
        new = sorted({n for block in waiting for n in block.numbers if 0 < n <= last} - set(known))
        known.update(zip(new, log_terms(new).tolist(), strict=True))
        for block in waiting:
            sums[block] = block.summed(np.array([known.get(n, -np.inf) for n in block.numbers]))
        log_total, log_error = log_sum(np.array(list(sums.values()))).tolist()
        unsettled = [
            block
            for block, (_, own) in sums.items()
            if own > log_total + math.log(tolerance) or _may_miss(block, peak)
        ]
        if not unsettled or len(known) > max_terms:
            return log_total, tolerance + math.exp(min(log_error - max(log_total, LOWEST), 0))
        waiting = [half for block in unsettled for half in block.halves()]
        sums = {block: own for block, own in sums.items() if block not in unsettled}


def _may_miss(block: Block, peak: float) -> bool:
    inside = block.start <= peak <= block.start + STRIDES * block.stride
    return inside and block.stride > max(2 * math.sqrt(peak), 1)


@cache
def _weights(stride: int) -> Array:
    """Sum the polynomial through `DEGREE` strides, by the formula of Euler and Maclaurin."""
    half, bernoulli = DEGREE * stride / 2, special.bernoulli(DEGREE)
    sums = np.zeros(DEGREE + 1)
    for power in range(0, DEGREE + 1, 2):
        terms = (
            math.comb(power + 1, k) * bernoulli[k] * half ** (1 - k) for k in range(0, power + 1, 2)
        )
        sums[power] = 2 * sum(terms) / (power + 1)
    return sums @ TO_POWERS
