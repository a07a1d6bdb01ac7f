"""Families in which the sum of the members of orders s and t is the member of order s + t."""

from dataclasses import dataclass

import numpy as np
from scipy import special

LARGE_SHAPE = 2e4  # past this, SciPy's series for a gamma tail may stop short


@dataclass(frozen=True)
class Kernel:
    scale: float


class Gamma(Kernel):
    def tail(self, order, x, upper):
        return gamma_tail(order, np.maximum(x / self.scale, 0), upper)


class Normal(Kernel):
    def tail(self, order, x, upper):
        return special.ndtr((-x if upper else x) / self.scale / np.sqrt(order))


class Cauchy(Kernel):
    def tail(self, order, x, upper):
        return np.arctan2(order * self.scale, x if upper else -x) / np.pi


class Levy(Kernel):
    def tail(self, order, x, upper):
        score = order * np.sqrt(self.scale / 2 / np.where(x > 0, x, 0.0))
        return special.erf(score) if upper else special.erfc(score)


def gamma_tail(shape, x, upper):
    """SciPy's, or far from the mean of a large shape two terms of Temme's (DLMF 8.12)."""
    shape, x = np.broadcast_arrays(shape, x)
    far = (shape > LARGE_SHAPE) & (np.abs(x - shape) > 4 * np.sqrt(shape))
    result = np.empty(x.shape)
    result[~far] = (special.gammaincc if upper else special.gammainc)(shape[~far], x[~far])
    if far.any():
        a = shape[far]
        gap = np.clip((x[far] - a) / a, -0.9, 9)  # past these the tail underflows
        eta = np.sign(gap) * np.sqrt(2 * (gap - np.log1p(gap)))
        series = 1 / gap - 1 / eta + (eta**-3 - gap**-3 - gap**-2 - 1 / (12 * gap)) / a
        rest, sign = np.exp(-a * eta**2 / 2) / np.sqrt(2 * np.pi * a) * series, 1 if upper else -1
        result[far] = special.ndtr(-sign * eta * np.sqrt(a)) + sign * rest
    return result
