"""The backward pass: a table of the density of each partial sum.

The value function is v(n, s) = E[g(s + T)], where T is the sum of the terms still to come. So
T's density gives it for every g and s at once. Halving the terms, rather than taking one at a
time, needs only about log2(N) tables for N equal terms.
"""

import math
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raresum.model.counts import MAX_TERMS, Count
from raresum.model.laws import Law
from raresum.numerics.arrays import Array, in_logs
from raresum.numerics.convolution import Convolution
from raresum.numerics.density import Accuracy, Density
from raresum.numerics.mixture import Mixture

TERMS_PER_NAT = 20  # how far a slowly falling count is followed, per unit of depth


class Term(NamedTuple):
    law: Law
    density: Density


Step = Term | Convolution | Mixture


class Recursion:
    """`steps` lists each table after those that it is made of. `total` is the sum's.

    With a count N, `total` is the law of the sum of min(N, `cut`) terms given that N >= 1,
    `log_some` is ln P(N >= 1), and `log_beyond` bounds ln P(N > `cut`).
    """

    @in_logs
    def __init__(self, terms: tuple[Law, ...], count: Count | None, accuracy: Accuracy) -> None:
        self.terms, self.count, self.accuracy = terms, count, accuracy
        self.steps: list[Step] = []
        self._powers: dict[tuple[Law, int], Density] = {}
        self.cut, self.log_some, self.log_beyond = len(terms), 0.0, -np.inf
        self.total = self._compound(count) if count else self._fixed(list(Counter(terms).items()))

    def _add(self, step: Step) -> Density:
        self.steps.append(step)
        return step.density

    def _convolve(self, first: Density, second: Density) -> Density:
        return self._add(Convolution(first, second, self.accuracy))

    def _power(self, law: Law, copies: int) -> Density:
        if (law, copies) not in self._powers:
            if copies == 1:
                density = self._add(Term(law, law.density(self.accuracy)))
            else:
                half = copies // 2 if copies % 2 == 0 else copies - 1
                density = self._convolve(self._power(law, half), self._power(law, copies - half))
            self._powers[law, copies] = density
        return self._powers[law, copies]

    def _fixed(self, groups: list[tuple[Law, int]]) -> Density:
        if len(groups) == 1:
            return self._power(*groups[0])
        half = len(groups) // 2
        return self._convolve(self._fixed(groups[:half]), self._fixed(groups[half:]))

    def _compound(self, count: Count) -> Density:
        """Work back through the counts in blocks of m, with about 2 sqrt(cut) convolutions.

        Given more than j m terms, the rest of the sum has 1 to m terms, or is a whole block of
        m plus the rest given more than (j + 1) m.
        """
        self.log_some = count.log_some
        log_tails = count.log_tails(self.accuracy.depth - self.log_some)
        bulk = 2 * int(np.count_nonzero(log_tails > -1.5))
        self.cut = int(min(log_tails.size - 1, max(TERMS_PER_NAT * self.accuracy.depth, bulk)))
        while log_tails[self.cut] == -np.inf:
            self.cut -= 1
        log_pmf = np.append(count.logpmf(np.arange(self.cut)), log_tails[self.cut])
        self.log_last = float(log_tails[self.cut])
        if self.cut < count.most:
            self.log_beyond = self.log_last

        law, block = self.terms[0], math.isqrt(self.cut)
        rest: list[Density] = []
        for start in reversed(range(0, self.cut, block)):
            log_weights = log_pmf[start + 1 : start + block + 1]
            possible = np.flatnonzero(log_weights > -np.inf)
            parts = [self._power(law, int(extra) + 1) for extra in possible]
            log_weights = log_weights[possible]
            if rest:
                parts.append(self._convolve(self._power(law, block), *rest))
                log_weights = np.append(log_weights, log_tails[start + block + 1])
            rest = [self._mix(parts, log_weights)]
        return rest[0]

    def _mix(self, parts: list[Density], log_weights: Array) -> Density:
        if len(parts) == 1:
            return parts[0]
        return self._add(Mixture(parts, log_weights, self.accuracy))

    @property
    def can_lengthen(self) -> bool:
        """Whether a deeper recursion would follow the count further."""
        return self.log_beyond > -np.inf and self.cut < MAX_TERMS

    @cached_property
    def cut_onset(self) -> float:
        """The least sum that `cut` terms can make, to this depth. Below it, cutting is exact."""
        if self.log_beyond < self.accuracy.margin - self.accuracy.depth:
            return 0.0  # no need to know: the cut is as deep as the tables
        longest = Recursion(self.terms * self.cut, None, self.accuracy).total
        return float(longest.frame.x(longest.outline[:1])[0])
