"""The law of a sum, computed without sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raresum.diagnostics import AccuracyWarning, warn
from raresum.exact.expectation import FLAWED, INFINITE, LONG_COUNT, SHALLOW
from raresum.exact.recursion import Recursion
from raresum.exact.solver import FLOAT_DEPTH, Solver
from raresum.model.payoffs import Function, Payoff, as_payoff
from raresum.model.problem import Problem, as_terms, support
from raresum.numerics.arrays import Array, in_logs, log_difference, log_shares
from raresum.numerics.density import MAX_DEPTH

AIM = 1e-7  # the relative error that the tables are built for
PROMISE = 1e-6  # the relative error past which a result comes with a warning
UNDERFLOW = -745.0

# From tables to answers: their values, the sums at which they are read, and ln(tail mass) there.
Reading = tuple[Array, Array, Array]


class Sum:
    """The law of a sum of independent terms: deterministic and vectorised, like a SciPy law.

    `terms` is a sequence of continuous SciPy laws on [0, inf), or a `compound` sum. Results
    aim at a relative error of 1e-6 in both tails, and an `AccuracyWarning` says where they may
    fall short. The first call builds tables, which later calls share.

    >>> from scipy import stats
    >>> total = Sum([stats.expon()] * 6)
    >>> print(f"{total.sf(60):.6e}  {total.logsf(1000):.5f}  {total.isf(1e-9):.5f}")
    6.180224e-20  -970.24371  33.67460
    """

    def __init__(self, terms: Any) -> None:
        self._terms, self._count = as_terms(terms)
        self._solver = Solver(self._terms, self._count, AIM)
        self._lower, self._upper = support(self._terms, self._count)
        self._log_none = float(self._count.logpmf(0)) if self._count else -np.inf
        self._log_some = self._count.log_some if self._count else 0.0

    def __repr__(self) -> str:
        return f"<Sum of {'a random number of' if self._count else len(self._terms)} terms>"

    @in_logs
    def pdf(self, x: ArrayLike) -> Any:
        """Return the density. That of a compound sum leaves out the atom at 0."""
        x = _floats("x", x)
        result = np.where(np.isnan(x), np.nan, 0.0)
        inside = (x >= self._lower) & (x <= self._upper) & (x < np.inf) & (self._upper > 0)
        at = x[inside]

        def read(recursion: Recursion) -> Reading:
            table = recursion.total
            z = table.frame.z(at)
            finite = np.nan_to_num(z, neginf=-1500, posinf=1500)  # the limit at an end
            log_density = table.curve(finite)
            values = np.exp(log_density - table.frame.log_jacobian(finite) + self._log_some)
            return values, at, np.where(np.isfinite(z), log_density, 0)

        result[inside] = self._read(read, at.size, FLOAT_DEPTH)
        return result[()]

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(S <= x)."""
        return np.exp(self._log_tail(x, upper=False, logs=False))

    def sf(self, x: ArrayLike) -> Any:
        """Return P(S > x)."""
        return np.exp(self._log_tail(x, upper=True, logs=False))

    def logcdf(self, x: ArrayLike) -> Any:
        """Return ln P(S <= x), also where the probability is below the smallest float."""
        return self._log_tail(x, upper=False, logs=True)

    def logsf(self, x: ArrayLike) -> Any:
        """Return ln P(S > x), also where the probability is below the smallest float."""
        return self._log_tail(x, upper=True, logs=True)

    @in_logs
    def ppf(self, q: ArrayLike) -> Any:
        """Return the least x with P(S <= x) >= q."""
        q = _probabilities("q", q)
        return self._quantile(np.log(q), np.log1p(-q))

    @in_logs
    def isf(self, q: ArrayLike) -> Any:
        """Return the least x with P(S > x) <= q: the value-at-risk at tail probability q."""
        q = _probabilities("q", q)
        return self._quantile(np.log1p(-q), np.log(q))

    def expect(self, payoff: Any) -> float:
        """Return E[payoff(S)]. One that is infinite comes back as such, with a warning."""
        return self._expect(as_payoff(payoff))

    def expected_shortfall(self, tail_probability: ArrayLike) -> Any:
        """Return the mean of the sum's largest outcomes, which have this probability together."""
        tails = _probabilities("tail_probability", tail_probability)
        if (tails == 0).any():
            raise ValueError("tail_probability must be above 0")
        result = np.array(self.isf(tails))
        for index in np.ndindex(tails.shape):
            if np.isfinite(start := result[index]):
                excess = Function(lambda s, start=start: np.maximum(s - start, 0))  # type: ignore[misc]
                result[index] += self._expect(excess, beside=start * tails[index]) / tails[index]
        return result[()]

    def _expect(self, payoff: Payoff, beside: float = 0.0) -> float:
        """Return an expectation, judging its error against itself plus `beside`."""
        known = Problem(self._terms, payoff, self._count).known_value
        if known is not None:
            return known
        found = self._solver.expectation(payoff)
        if found.infinite:
            warn(INFINITE, AccuracyWarning)
        elif found.error > PROMISE and not found.error * found.value <= PROMISE * beside > 0:
            _fall_short(found.error, found.main_cause)
        return min(found.value, 1.0) if payoff.is_probability else found.value

    @in_logs
    def _log_tail(self, x: ArrayLike, *, upper: bool, logs: bool) -> Any:
        x = _floats("x", x)
        odds = np.where(np.isnan(x), np.nan, np.where(x < self._upper, -np.inf, np.inf))
        inside = (x > self._lower) & (x < self._upper)
        at = x[inside]

        def read(recursion: Recursion) -> Reading:
            found = recursion.total.log_odds(recursion.total.frame.z(at))
            own, other = log_shares(-found if upper else found)
            if not upper:  # the atom hides the left tail's error
                own = np.logaddexp(own, self._log_none - self._log_some)
            # A logarithm near 0 is minus the other tail, which must then be right too.
            return found, at, np.minimum(own, np.where(logs & (other > UNDERFLOW), other, 0))

        odds[inside] = self._read(read, at.size, MAX_DEPTH if logs else FLOAT_DEPTH)
        below, above = (share + self._log_some for share in log_shares(odds))
        below = np.logaddexp(below, self._log_none)
        own, other = (above, below) if upper else (below, above)
        own = np.where(other < -1, np.log1p(-np.exp(other)), own)
        return np.where(x < 0, 0.0 if upper else -np.inf, own)[()]

    def _quantile(self, log_below: Array, log_above: Array) -> Any:
        # Near 1, P(N = 0) has fewer digits than its complement.
        if self._log_none < -1:
            log_below = log_difference(log_below, self._log_none)
        else:
            log_below = log_difference(self._log_some, log_above)
        odds = np.asarray(log_below - log_above)
        least = 0.0 if self._log_none > -np.inf else self._lower
        result = np.where(log_below == -np.inf, least, self._upper)
        wanted = odds[np.isfinite(odds)]

        def read(recursion: Recursion) -> Reading:
            x = recursion.total.frame.x(recursion.total.quantile(wanted))
            return x, x, -np.abs(wanted)

        if wanted.size:
            self._solver.recursion(np.abs(wanted).max() + 40)
        result[np.isfinite(odds)] = self._read(read, wanted.size, MAX_DEPTH)
        return result[()]

    def _read(self, read: Callable[[Recursion], Reading], size: int, limit: float) -> Array:
        """Read the tables, deepened until they hold each answer above exp(-limit)."""
        if not size:
            return np.empty(0)
        depth = 0.0
        while True:
            recursion = self._solver.recursion(depth)
            accuracy, table = recursion.accuracy, recursion.total
            values, x, log_mass = read(recursion)
            level = np.minimum(-log_mass, limit)
            shallow = np.exp(level - accuracy.depth + 5)
            cut = np.exp(recursion.log_beyond - self._log_some + level)
            if cut.max() > AIM:
                cut[x <= recursion.cut_onset] = 0
            lengthen = cut.max() > AIM and recursion.can_lengthen
            if accuracy.depth >= MAX_DEPTH or not (shallow.max() > AIM / 100 or lengthen):
                break
            depth = max(3 * accuracy.depth, 1.2 * level.max() + 2 * accuracy.margin)

        flawed = table.flaws.at(table.frame.z(x) > table.outline[3], log_mass)
        flawed[(log_mass < UNDERFLOW) & (limit == FLOAT_DEPTH)] = 0
        errors = {SHALLOW: shallow.max(), FLAWED: flawed.max(), LONG_COUNT: cut.max()}
        if (error := sum(errors.values())) > PROMISE:
            _fall_short(error, max(errors, key=errors.__getitem__))
        return values


def _fall_short(error: float, cause: str) -> None:
    size = f"its relative error may be {error:.0e}" if error < 0.5 else "it may be far off"
    warn(f"Sum cannot vouch for this result: {cause}, so {size}", AccuracyWarning)


def _floats(name: str, values: ArrayLike) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, not {values!r}")
    return array.astype(float)


def _probabilities(name: str, values: ArrayLike) -> Array:
    array = _floats(name, values)
    if (outside := array[~((array >= 0) & (array <= 1))]).size:
        raise ValueError(f"{name} must be a probability from 0 to 1, not {outside[0]:g}")
    return array
