"""What every law can do. A kind of law says how it is made, and inherits the rest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from raresum import progress
from raresum.diagnostics import AccuracyWarning, warn
from raresum.engines.lattice.translation import Branch, Translation
from raresum.engines.parts import PartTables
from raresum.engines.protocol import (
    AIM,
    FLOAT_DEPTH,
    INFINITE,
    PROMISE,
    Engine,
    Reading,
    Spread,
    Value,
)
from raresum.engines.routing import Solver
from raresum.laws.moments import deficit, integrated_spread
from raresum.laws.plotting import plot_tails
from raresum.laws.support import Support
from raresum.laws.witness import witnessed
from raresum.numerics import checks
from raresum.numerics.arrays import EPSILON, Array, quiet_numpy
from raresum.payoffs import Excess, Payoff, Tail, as_payoff
from raresum.tables.builder import Builder
from raresum.tables.density import MAX_DEPTH
from raresum.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_NESTING = 100  # laws within laws. Each level takes a few of Python's 1,000 nested calls
SHOWN_NESTING = 3  # levels of parts that a `repr` names
CACHES = "engine", "_tables"  # which a copy or a pickle leaves out
VISIBLE = 1e-2  # a smaller relative error does not show in a plot
MOSTLY = 0.9  # a tail that holds most of the law
SAME_ODDS = 1e-11  # a level this close to the probability of an atom's tail is that probability
VAGUE_MOMENT = "the moments of one of its parts could not be integrated well"
BOUND_BROKEN = "it breaks the bound that the law's mean and variance set"


class Law(ABC):
    """A law: atoms plus a density, anywhere on the real line.

    Its methods are deterministic and vectorised, like those of a SciPy law. They aim at a
    relative error of 1e-6 in both tails, and an `AccuracyWarning` says where they may fall short.
    """

    _progress: bool | None = None
    _aim, _promise = AIM, PROMISE

    # What each kind of law provides.

    has_atoms: bool
    has_density: bool
    parts: tuple[Law, ...] = ()  # the distinct laws that it is made of
    size: float = 1.0  # about how many single terms one draw takes
    nesting = 0

    def __init__(self, *parts: Law) -> None:
        """Record the laws that this one is made of. By default it has what any of them has."""
        self.parts, self.nesting = parts, 1 + max((part.nesting for part in parts), default=-1)
        if self.nesting > MAX_NESTING:
            raise ValueError(
                f"laws are nested too deeply: the limit is {MAX_NESTING} levels. "
                "Give one mixture or sum all of its parts at once"
            )
        if parts:
            self.has_atoms = any(part.has_atoms for part in parts)
            self.has_density = any(part.has_density for part in parts)
            self.size = sum(part.size for part in parts)

    @property
    @abstractmethod
    def extent(self) -> Support:
        """The least and greatest values, and whether each is an atom."""

    @abstractmethod
    def table(self, builder: Builder) -> Table:
        """Return the atoms and the tabulated density. Each part has a `usable_table`."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw from the true law."""

    # What it may provide, to be faster or to be checked more closely.

    def closed_spread(self) -> Spread | None:
        """Return the mean and variance if they can be had without this law's own table."""
        return None

    def tree(self, translation: Translation) -> Branch:
        """Tell the lattice how the law is made. By default it is taken in whole, as a table."""
        return translation.tabulated(self)

    def make_engine(self, aim: float) -> Engine:
        """Return what answers the law's questions, at a relative error of about `aim`."""
        return Solver(self, aim)

    @cached_property
    def kinks(self) -> int:
        """About how many kinks the density has, besides those of the branches of its tree."""
        return 0 if self.has_branches else sum(part.kinks for part in self.parts)

    # What engines and other laws use.

    @property
    def has_branches(self) -> bool:
        """Whether the lattice takes it apart, and so needs no table of the whole."""
        return bool(self.parts) and type(self).tree is not Law.tree

    @property
    def is_capped(self) -> bool:
        """Whether its density breaks off at an atom, as under a limit."""
        return self.has_density and self.kinks > 0 and self.extent.upper_atom

    @cached_property
    def known_spread(self) -> Spread | None:
        """The mean and variance if they are closed all the way down, and so can check answers."""
        if type(self).closed_spread is Law.closed_spread:  # then its parts need not be asked
            return None
        closed = all(part.known_spread is not None for part in self.parts)
        return self.closed_spread() if closed else None

    @cached_property
    def spread(self) -> Spread:
        return self.known_spread or self.closed_spread() or self.integrated_spread()

    def integrated_spread(self) -> Spread:
        return integrated_spread(self.value_of, self.extent)

    def usable_table(
        self, builder: Builder, low: float = -np.inf, high: float = np.inf, *, fine: bool = True
    ) -> Table:
        """Return a table to make another law's from: a smoothed one, if this law is too rough.

        Mass below `low` or above `high` may stand at those points. The table is fine enough for a
        sampler to take it as true. An operation that only moves or adds densities, and reads no
        probability from them, needs none so `fine`.
        """
        return self._tables.table(builder.accurate if fine else builder, low, high)

    @cached_property
    def _tables(self) -> PartTables:
        return PartTables(self)

    @cached_property
    def engine(self) -> Engine:
        return self.make_engine(self._aim)

    def aiming_at(self, aim: float) -> Self:
        """Return the same law, whose engine works only to this relative error."""
        law = copy(self)
        law._aim = aim
        return law

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in CACHES}

    def _shown(self, part: Law) -> str:
        """Return a part's `repr`, for this law's own, unless that would grow too long."""
        return repr(part) if part.nesting < SHOWN_NESTING else "<...>"

    def _no_product(self, _: object = None) -> NoReturn:
        raise TypeError(
            "laws take no arithmetic: use product(100, law) for a weight or a sign, and "
            "Sum([law] * 100) for 100 independent copies"
        )

    def _no_sum(self, _: object) -> NoReturn:
        raise TypeError(
            "laws take no arithmetic: use Sum([a, b]) for a + b, and Sum([a, product(-1, b)]) "
            "for a - b"
        )

    __mul__ = __rmul__ = __truediv__ = __neg__ = _no_product
    __add__ = __radd__ = __sub__ = __rsub__ = _no_sum

    # What follows from that.

    @property
    def lower(self) -> float:
        return self.extent.lower

    @property
    def upper(self) -> float:
        return self.extent.upper

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value that the law can take."""
        return self.lower, self.upper

    def mean(self) -> float:
        """Return the mean: infinite if one tail is too heavy for it, and NaN if both are."""
        vouch(self.spread.error, VAGUE_MOMENT)
        return self.spread.mean

    def var(self) -> float:
        """Return the variance, which may be infinite."""
        vouch(self.spread.error, VAGUE_MOMENT)
        return self.spread.variance

    def std(self) -> float:
        """Return the standard deviation, which may be infinite."""
        return float(np.sqrt(self.var()))

    @quiet_numpy
    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Any = None) -> Any:
        """Return independent draws. `rng` is a seed or a NumPy generator."""
        sides = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = [checks.whole("size", side, least=0) for side in sides]
        return self.sample(int(np.prod(shape)), checks.generator(rng)).reshape(shape)[()]

    @quiet_numpy
    def pdf(self, x: ArrayLike) -> Any:
        """Return the density. It leaves out the atoms, which `pmf` gives."""
        return np.exp(self._log_density(x, FLOAT_DEPTH))

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the logarithm of the density, also where that is below the smallest float."""
        return self._log_density(x, MAX_DEPTH)

    @quiet_numpy
    def pmf(self, x: ArrayLike) -> Any:
        """Return P(S = x), the mass of the atom at x."""
        x = checks.floats("x", x)
        return np.exp(self._ask(self.read_mass, x.ravel())).reshape(x.shape)[()]

    @quiet_numpy
    def cdf(self, x: ArrayLike) -> Any:
        """Return P(S <= x)."""
        return np.exp(self._log_tail(x, upper=False, depth=FLOAT_DEPTH))

    @quiet_numpy
    def sf(self, x: ArrayLike) -> Any:
        """Return P(S > x)."""
        return np.exp(self._log_tail(x, upper=True, depth=FLOAT_DEPTH))

    def logcdf(self, x: ArrayLike) -> Any:
        """Return ln P(S <= x), also where the probability is below the smallest float."""
        return self._log_tail(x, upper=False, depth=MAX_DEPTH)

    def logsf(self, x: ArrayLike) -> Any:
        """Return ln P(S > x), also where the probability is below the smallest float."""
        return self._log_tail(x, upper=True, depth=MAX_DEPTH)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the least x with P(S <= x) >= q."""
        return self._quantile(checks.probabilities("q", q), upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """Return the least x with P(S > x) <= q: the value-at-risk at tail probability q."""
        return self._quantile(checks.probabilities("q", q), upper=True)

    def expect(self, payoff: Any) -> float:
        """Return E[payoff(S)]. One that is infinite comes back as such, with a warning."""
        return self._expect(as_payoff(payoff))

    @quiet_numpy
    def expected_shortfall(self, tail_probability: ArrayLike) -> Any:
        """Return the mean of the largest outcomes, which have this probability together."""
        tails = checks.probabilities("tail_probability", tail_probability)
        if (tails == 0).any():
            raise ValueError("tail_probability must be above 0")
        result = np.array(self.isf(tails))
        for index in np.ndindex(tails.shape):
            result[index] = self._shortfall(float(result[index]), float(tails[index]))
        return result[()]

    def _shortfall(self, start: float, tail: float) -> float:
        """Return the mean of the outcomes from `start` up, whose probability is `tail`."""
        if tail == 1:
            return self.mean()
        if not np.isfinite(start):
            return start
        if tail < MOSTLY or start >= 0 or not np.isfinite(self.spread.mean):
            return start + self._expect(Excess(start), beside=abs(start) * tail) / tail
        # A start far below 0 would cancel against the excess, so the rest leaves the mean instead.
        rest = self.mean() - (1 - tail) * start
        return (rest + self._expect(deficit(start), beside=abs(rest))) / tail

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw both tails on a logarithmic axis, and return the Matplotlib axes."""
        drawn = copy(self)
        drawn.engine, drawn._promise = self.engine, VISIBLE
        return plot_tails(drawn, ax, label)

    # From the engine's readings to answers that are vouched for.

    @quiet_numpy
    def read_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        """Return a log-tail at any x, with its error: `Engine.log_tail` for the whole line."""
        some = self.extent.reaches(x, upper=upper, closed=closed)
        asked = some & self.extent.reaches(x, upper=not upper, closed=not closed)
        values, errors = np.where(np.isnan(x), np.nan, np.where(some, 0, -np.inf)), np.zeros(x.size)
        if not asked.any():
            return Reading(values, errors, "")
        found = self.engine.log_tail(x[asked], upper=upper, closed=closed, depth=depth)
        values[asked], errors[asked] = np.minimum(found.values, 0), found.errors
        if (spread := self.known_spread) is None:
            return Reading(values, errors, found.cause)
        # Cantelli's inequality knows nothing of the engine.
        gap = np.maximum((x - spread.mean) * (1 if upper else -1), 0)
        variance = max(spread.variance, np.finfo(float).tiny)  # it may have underflowed
        log_bound = -np.logaddexp(0, 2 * np.log(gap) - np.log(variance))
        broken = asked & (values > PROMISE + spread.error + log_bound)
        if broken.any():
            return Reading(values, np.where(broken, np.inf, errors), BOUND_BROKEN)
        return Reading(values, errors, found.cause)

    @quiet_numpy
    def read_mass(self, x: Array) -> Reading:
        """Return the log-mass at any x, with its error: `Engine.log_mass` for the whole line."""
        values, errors = np.where(np.isnan(x), np.nan, -np.inf), np.zeros(x.size)
        asked = self.extent.reaches(x, upper=True, closed=True) & self.has_atoms
        if not (asked := asked & self.extent.reaches(x, upper=False, closed=True)).any():
            return Reading(values, errors, "")
        found = self.engine.log_mass(x[asked])
        values[asked], errors[asked] = np.minimum(found.values, 0), found.errors
        return Reading(values, errors, found.cause)

    @quiet_numpy
    def value_of(self, payoff: Payoff) -> Value:
        """Return an expectation with its error: `Engine.expectation` for any payoff."""
        if isinstance(payoff, Tail):
            x = np.array([payoff.threshold])
            tail = self.read_tail(x, upper=payoff.upper, closed=payoff.closed, depth=MAX_DEPTH)
            return Value(1.0, float(tail.values[0]), float(tail.errors[0]), tail.cause)
        if (known := self.known_value(payoff)) is not None:
            return Value(float(np.sign(known)), float(np.log(abs(known))), 0.0, "")
        return self.engine.expectation(payoff)

    def known_value(self, payoff: Payoff) -> float | None:
        """Return an expectation if the payoff is the same all over the support."""
        if isinstance(payoff, Tail):
            x, upper, closed = np.array(payoff.threshold), payoff.upper, payoff.closed
            if not self.extent.reaches(x, upper=upper, closed=closed):
                return 0.0
            return None if self.extent.reaches(x, upper=not upper, closed=not closed) else 1.0
        if self.lower == self.upper and self.has_atoms:
            return float(payoff(np.array([self.lower]))[0])
        return payoff.constant_on(self.lower, self.upper)

    def _ask(self, question: Any, x: Array, **options: Any) -> Array:
        if not x.size:
            return x
        with progress.wanted(self._progress):
            found: Reading = question(x, **options)
        if not (error := float(found.errors.max())) <= self._promise:
            vouch(error, found.cause)
        return found.values

    @quiet_numpy
    def _log_density(self, x: ArrayLike, depth: float) -> Any:
        x = checks.floats("x", x)
        result = np.where(np.isnan(x), np.nan, -np.inf)
        inside = (x >= self.lower) & (x <= self.upper) & np.isfinite(x) & self.has_density
        result[inside] = self._ask(self.engine.log_density, x[inside], depth=depth)
        return result[()]

    @quiet_numpy
    def _log_tail(self, x: ArrayLike, *, upper: bool, depth: float) -> Any:
        x = checks.floats("x", x)
        flat = x.ravel()
        own = self._ask(self.read_tail, flat, upper=upper, closed=not upper, depth=depth)
        if depth > FLOAT_DEPTH:  # a logarithm near 0 is minus the other tail
            near = own > -1
            other = self._ask(
                self.read_tail, flat[near], upper=not upper, closed=upper, depth=FLOAT_DEPTH
            )
            own[near] = np.log1p(-np.exp(other)) + 0.0
        return own.reshape(x.shape)[()]

    @quiet_numpy
    def _quantile(self, q: Array, *, upper: bool) -> Any:
        odds = np.asarray((np.log(q) - np.log1p(-q)) * (-1 if upper else 1))
        result = np.where(odds < 0, self.lower, self.upper)
        inside = np.isfinite(odds) & (self.lower < self.upper)
        slack = SAME_ODDS + (EPSILON / (1 - q[inside]) if self.has_atoms else 0)
        result[inside] = self._ask(self.engine.quantile, odds[inside] - slack)
        return np.clip(result, self.lower, self.upper)[()]

    @quiet_numpy
    def _expect(self, payoff: Payoff, beside: float = 0.0) -> float:
        """Return an expectation, judging its error against itself plus `beside`."""
        if (known := self.known_value(payoff)) is not None:
            return known
        if isinstance(payoff, Tail):
            x, upper, closed = np.array([payoff.threshold]), payoff.upper, payoff.closed
            tail = self._ask(self.read_tail, x, upper=upper, closed=closed, depth=FLOAT_DEPTH)
            return float(np.exp(tail[0]))
        with progress.wanted(self._progress):
            found = self.engine.expectation(payoff)
            found = witnessed(found, payoff, self.sample, self.size, self.engine.expectation)
        if found.infinite:
            warn(INFINITE, AccuracyWarning)
        elif not found.error * abs(found.number) <= PROMISE * beside > 0:
            vouch(found.error, found.cause)
        return min(found.number, 1.0) if payoff.is_probability else found.number


def vouch(error: float, cause: str) -> None:
    """Warn if a relative error breaks the promise."""
    if not error <= PROMISE:
        bound = 10 ** np.ceil(np.log10(error))  # rounded up, since an estimate is no bound
        size = f"its relative error may be {bound:.0e}" if bound < 1 else "it may be far off"
        warn(f"Sum cannot vouch for this result: {cause}, so {size}", AccuracyWarning)
