"""Keeps a sum's tables, and deepens them when a question reaches further into a tail."""

from dataclasses import replace

import numpy as np

from raresum.exact.expectation import Expectation
from raresum.exact.recursion import Recursion
from raresum.model.counts import Count
from raresum.model.laws import Law
from raresum.model.payoffs import Payoff
from raresum.model.problem import Problem
from raresum.numerics.density import MAX_DEPTH, Accuracy

FLOAT_DEPTH = 800.0  # below every positive float


class Solver:
    """`error` is the relative error to aim at. Each table gets a share of it."""

    def __init__(self, terms: tuple[Law, ...], count: Count | None, error: float) -> None:
        self.terms, self.count = terms, count
        self.size = int(np.count_nonzero(count.log_tails(3.0) > -3)) if count else len(terms)
        tolerance = float(np.clip(error / max(self.size, 10), 1e-11, 1e-3))
        self._first = Accuracy(depth=35 - 3 * float(np.log(tolerance)), tolerance=tolerance)
        self._recursion: Recursion | None = None

    def recursion(self, depth: float = 0.0) -> Recursion:
        """Return tables at least this deep, or as deep as they go."""
        depth = min(max(depth, self._first.depth), MAX_DEPTH)
        recursion = self._recursion
        if recursion is None or recursion.accuracy.depth < depth:
            recursion = Recursion(self.terms, self.count, replace(self._first, depth=depth))
            self._recursion = recursion
        return recursion

    def expectation(self, payoff: Payoff) -> Expectation:
        problem = Problem(self.terms, payoff, self.count)
        # A user's function may hide its weight anywhere. A count makes depth dear, though.
        depth = 0.0 if payoff.is_probability or self.count else FLOAT_DEPTH
        while True:
            found = Expectation(problem, self.recursion(depth))
            depth = found.recursion.accuracy.depth
            blind = self.count and not payoff.is_probability and found.error == np.inf
            if not depth < min(found.wanted_depth, FLOAT_DEPTH if blind else MAX_DEPTH):
                return found
            depth = found.wanted_depth
