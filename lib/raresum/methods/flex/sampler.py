"""The forward pass of flex-soc.

The zero-variance law of the terms is |g(s)| times their joint density. The sampler follows it
down the recursion: it draws the sum from |g| times the sum's table, then divides each partial
sum between its two parts in proportion to the product of their tables. The weight takes the
terms' true densities, so errors in the tables cost variance and never bias.
"""

from collections import Counter, defaultdict

import numpy as np

from raresum.exact.expectation import Expectation
from raresum.exact.recursion import Term
from raresum.methods.base import Draws, Sampler
from raresum.methods.flex.steps import choose, divide
from raresum.model.payoffs import Above, Below
from raresum.numerics.arrays import Array, Indices, in_logs, log_sum
from raresum.numerics.convolution import Convolution
from raresum.numerics.density import Density
from raresum.numerics.proposal import DEFENCE, Proposals
from raresum.numerics.quadrature import refine

STATES = 2**20  # partial sums held at once
UNCUT_VARIANCE = 1e-4  # about what the quadrature's own nodes leave


class FlexSampler(Sampler):
    """`variance` is the relative variance to aim at, and `terms` about how many a path has."""

    pilot = 1000
    unseen = 0.0  # the tables say where the mass is

    def __init__(self, expectation: Expectation, variance: float, mesh: int, terms: int) -> None:
        recursion = expectation.recursion
        self.steps = recursion.steps  # first, so that pickle meets each table before its users
        self.expectation, self.variance, self.mesh = expectation, variance, mesh
        self._terms = terms
        # A broken line's variance falls as the fourth power of its spacing.
        self._cuts = int(np.ceil((UNCUT_VARIANCE / variance) ** 0.25))
        self._totals = Proposals(refine(expectation.log_part, expectation.integrals, self._cuts))
        # A payoff of both signs gets a path for each, whose variances are then both small.
        self._rows = np.flatnonzero(expectation.integrals.log_totals > -np.inf)
        copies = recursion.cut if recursion.count else max(Counter(recursion.terms).values())
        self.chunk = int(np.clip(STATES * (2 if recursion.count else 1) // copies, 32, 2**14))
        # Too rare to be seen, the defensive draws are still part of the error. So is the
        # continuation of a formula past its last sound point, which sets the floor for few terms.
        gross = np.exp(expectation.log_gross - expectation.log_abs) if expectation.sign else 1.0
        self.resolution = 10 * DEFENCE * max(recursion.cut, 10) * float(gross)

    @in_logs
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        expectation = self.expectation
        rows = self._rows if self._rows.size else np.zeros(1, np.intp)
        row = np.repeat(rows, size)
        z, log_proposal = self._totals.draw(row, rng)
        log_weights, counts = self._descend(z, rng)
        log_weights += expectation.recursion.log_some - log_proposal
        log_abs, signs = expectation.payoff(z)
        signs = np.broadcast_to(signs, z.shape).copy()
        if rows.size == 2:
            log_weights[(signs < 0) != row] = -np.inf
        if expectation.recursion.log_beyond > -np.inf:
            for path in np.flatnonzero(counts == expectation.recursion.cut):
                log_abs[path], signs[path] = self._beyond_cut(z[path], log_abs[path], rng)
        log_abs = np.where(log_weights > -np.inf, log_abs + log_weights, -np.inf)

        atom = expectation.problem.atom
        if rows.size == 1 and not atom:
            return Draws(log_abs, signs if (signs < 0).any() else None)
        logs = np.vstack([log_abs.reshape(-1, size), np.full(size, np.log(abs(atom)))])
        signs = np.vstack([signs.reshape(-1, size), np.full(size, np.sign(atom))])
        gross = log_sum(logs)
        net = np.nansum(signs * np.exp(logs - gross), axis=0)
        return Draws(gross + np.log(np.abs(net)), np.sign(net))

    def _descend(self, z: Array, rng: np.random.Generator) -> tuple[Array, Indices]:
        """Divide each sum down to its terms. Return the log-weights and the numbers of terms."""
        paths = z.size
        log_weights, counts = np.zeros(paths), np.zeros(paths, np.intp)
        waiting: defaultdict[Density, list[tuple[Indices, Array]]] = defaultdict(list)
        waiting[self.expectation.recursion.total].append((np.arange(paths), z))
        for step in reversed(self.steps):
            if step.density not in waiting:
                continue
            path, z = (np.concatenate(c) for c in zip(*waiting.pop(step.density), strict=True))
            if isinstance(step, Term):
                gains = step.law.log_density(z)
                counts += np.bincount(path, minlength=paths)
            elif isinstance(step, Convolution):
                # A step that each path takes few times can afford a larger share.
                share = max(paths / z.size / len(self.steps), 1 / self._terms)
                variance = self.variance * min(share, 1)
                *halves, gains = divide(step, z, variance, self.mesh, self._cuts, rng)
                for part, half in zip(step.parts, halves, strict=True):
                    waiting[part].append((path, half))
            else:
                chosen, log_chances = choose(step, z, rng)
                gains = -log_chances
                for index in np.unique(chosen):
                    own = chosen == index
                    inner, log_weight = step.enter(index, z[own])
                    gains[own] += log_weight
                    waiting[step.parts[index]].append((path[own], inner))
            log_weights += np.bincount(path, gains, paths)
        return log_weights, counts

    def _beyond_cut(
        self, z: float, log_abs: float, rng: np.random.Generator
    ) -> tuple[float, float]:
        """Return the payoff of a path that stands for every count from the cut on.

        Its further terms are drawn from their own law, and their number k with probability
        1 / ((k + 1)(k + 2)), which is heavier than the count's tail.
        """
        problem, recursion = self.expectation.problem, self.expectation.recursion
        assert problem.count is not None
        payoff, total = problem.payoff, recursion.total.frame.x(np.array([z]))
        if isinstance(payoff, Below | Above) and total[0] > payoff.threshold:
            return log_abs, 1.0
        more = int(1 / (1 - rng.random())) - 1
        log_weight = problem.count.logpmf(recursion.cut + more) - recursion.log_beyond
        log_weight += np.log((more + 1.0) * (more + 2.0))
        before = payoff(total)[0]
        for start in range(0, more, STATES):
            total += problem.terms[0].sample(min(STATES, more - start), rng).sum()
        value = before + np.exp(log_weight) * (payoff(total)[0] - before)
        return np.log(abs(value)), np.sign(value)
