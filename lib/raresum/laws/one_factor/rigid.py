"""Terms with a loading of 1 or -1, which are functions of the common factor alone."""

from itertools import product

import numpy as np
from scipy import special

from raresum.engines import errors
from raresum.engines.protocol import AIM, FLOAT_DEPTH, Engine, Reading, Value
from raresum.laws.base import Law
from raresum.laws.one_factor.averaging import FAR_OUT, REACH
from raresum.laws.one_factor.given import Conditionals
from raresum.laws.one_factor.inversion import invert_tails
from raresum.laws.scores import HUGE, atoms_of, log_masses_between, log_normal_mass, steps_of
from raresum.laws.shapes import ODDS_TOLERANCE
from raresum.numerics.arrays import Array, Indices, log_sum, log_sum_by, quiet_numpy
from raresum.numerics.quadrature import integrate
from raresum.numerics.ties import TIE, past_ties, plus
from raresum.payoffs import Payoff
from raresum.tables.atoms import Atoms
from raresum.tables.density import MAX_DEPTH

NARROWEST = 2.0**-34  # the width to which the factor's crossing of a level is pinned down
MAX_INTERVALS = 10_000  # per question: more stay open only where the sum hardly moves
PAYOFF_PANELS = 1024  # over the factor's range, so that a payoff's narrow feature is seen
BULK = 8.0  # within this factor, a payoff must be a number
LEAP = 1e3  # a sum that moves by so many times what its slope explains has jumped

FLAT = "terms that move against each other keep the sum too near to this value"


def rigid_atoms(given: Conditionals) -> Atoms | None:
    """Return the sum of such terms only, if each is atoms that can be listed."""
    steps = [np.empty(0)]
    for law, loading in given.rigid:
        if (atoms := atoms_of(law)) is None:
            return None
        steps.append(loading * steps_of(atoms.log_masses))
    edges = np.unique(np.concatenate(steps))
    inside = np.concatenate([edges[:1] - 1, (edges[1:] + edges[:-1]) / 2, edges[-1:] + 1])
    return Atoms.gathered(plus(*given.rigid_totals(inside)), log_masses_between(edges))


class RigidEngine(Engine):
    """For a sum of such terms only, each event is a set of intervals of the factor.

    The rising and the falling total bound the sum over an interval, which is halved until it is
    inside the event or outside.
    """

    def __init__(self, law: Law, given: Conditionals) -> None:
        self._law, self._given = law, given

    @quiet_numpy
    def log_tail(self, x: Array, *, upper: bool, closed: bool, depth: float) -> Reading:
        edge = self._past(x, upward=upper != closed)
        far = np.full(x.size, np.inf)
        low, high = (edge, far) if upper else (-far, edge)
        return self._log_between(low, high, depth)

    @quiet_numpy
    def log_mass(self, x: Array) -> Reading:
        low, high = (self._past(x, upward) for upward in (False, True))
        return self._log_between(low, high, FLOAT_DEPTH)

    @quiet_numpy
    def log_density(self, x: Array, *, depth: float) -> Reading:
        _, row, left, doubts = self._search(x, np.full(x.size, np.inf))
        before, after = (self._sums(ends) for ends in (left, left + NARROWEST))
        crosses = (before > x[row]) != (after > x[row])
        row, left, steps = row[crosses], left[crosses], np.abs(after - before)[crosses]
        slopes = np.zeros(row.size)  # of the sum against the factor
        log_normal = -(left**2 + np.log(2 * np.pi)) / 2
        for (law, loading), copies in self._given.groups.items():
            values = self._given.marginal(law).values
            first, last = values(loading * left), values(loading * (left + NARROWEST))
            if law.has_density and (moves := (first != last) | (not law.has_atoms)).any():
                found = law.engine.log_density(first[moves], depth=MAX_DEPTH)
                slopes[moves] += loading * copies * np.exp(log_normal[moves] - found.values)
                np.maximum.at(doubts, row[moves], found.errors)
        smooth = steps <= LEAP * NARROWEST * np.abs(slopes) + TIE * np.abs(x[row])
        logs = log_normal - np.log(np.abs(slopes))
        return Reading(log_sum_by(row[smooth], logs[smooth], x.size), doubts, FLAT)

    def quantile(self, log_odds: Array) -> Reading:
        return invert_tails(self._law, self._given, log_odds)

    @quiet_numpy
    def expectation(self, payoff: Payoff) -> Value:
        if infinite := self._given.infinite_value(payoff):
            return infinite
        function = payoff.unchecked
        edges = np.linspace(-1, 1, PAYOFF_PANELS + 1) * np.sqrt(2 * FLOAT_DEPTH)
        sums = self._sums(edges)
        payoff(sums[np.abs(edges) < BULK])  # which names a value that is no number
        edges = edges[np.isfinite(function(sums)) & (np.abs(sums) < HUGE)]

        def log_parts(row: Indices, factors: Array) -> Array:
            """Return the integrand's positive part (row 0) or its negative part (row 1)."""
            values = function(self._sums(factors.ravel())).reshape(factors.shape) * (1 - 2 * row)
            return np.log(np.fmax(values, 0)) - (factors**2 + np.log(2 * np.pi)) / 2

        found = integrate(log_parts, np.tile(edges, (2, 1)), AIM / 100, smooth=False)
        if (log_gross := log_sum(found.log_totals)) == -np.inf:
            return Value(0.0, -np.inf, np.inf, errors.ALL_ZERO)
        net = np.subtract(*np.exp(found.log_totals - log_gross))
        log_abs = float(log_gross + np.log(abs(net)))
        outermost = log_parts(np.arange(2), edges[[0, -1], None].repeat(2, axis=1)).max()
        log_error, cause = max(
            (log_sum(found.log_errors), errors.ROUGH_PAYOFF),
            (outermost + np.log(REACH), errors.OVERFLOW),
            (log_gross + np.log(self._given.marginal_error), errors.ROUGH),
            (log_gross + np.log(ODDS_TOLERANCE), errors.CANCELLATION),
        )
        return Value(float(np.sign(net)), log_abs, float(np.exp(log_error - log_abs)), cause)

    def _past(self, x: Array, upward: bool) -> Array:
        if not self._law.has_atoms:
            return x
        return np.nextafter(past_ties(x, upward), np.inf if upward else -np.inf)

    def _sums(self, factors: Array) -> Array:
        return plus(*self._given.rigid_totals(factors))

    def _log_between(self, low: Array, high: Array, depth: float) -> Reading:
        values, row, left, doubts = self._search(low, high)
        log_open = log_sum_by(row, log_normal_mass(left, left + NARROWEST), low.size)
        doubts += np.where(values > -np.inf, np.exp(log_open - values), 0)
        causes = [(doubts.max(), FLAT)]
        if (beyond := special.log_ndtr(-REACH)) > -depth:
            doubts += np.exp(beyond - values)
            causes.append((np.exp(beyond - values.min()), FAR_OUT))
        if blur := self._given.marginal_error:
            doubts += blur * np.sqrt(1 - 2 * np.maximum(values, -depth))
            causes.append((blur, errors.ROUGH))
        for (law, loading), upper in product(self._given.groups, (False, True)):
            at = self._given.marginal(law).values(loading * left)
            tail = law.read_tail(at, upper=upper, closed=True, depth=depth)
            np.maximum.at(doubts, row, tail.errors)
            causes.append((tail.errors.max(initial=0), tail.cause))
        return Reading(values, doubts, max(causes)[1])

    def _search(self, low: Array, high: Array) -> tuple[Array, Indices, Array, Array]:
        """Find the factors at which the sum is above `low` and at most `high`.

        Return their log-probability, the row and left end of each narrow interval that is still
        open, and an error that is infinite for the rows that were given up.
        """
        size, width = low.size, 2 * REACH
        row, left = np.arange(size), np.full(size, -REACH)
        log_masses, stuck = np.full(size, -np.inf), np.zeros(size, bool)
        while width > NARROWEST and row.size:
            width /= 2
            row, left = np.tile(row, 2), np.append(left, left + width)
            points, where = np.unique([left, left + width], return_inverse=True)
            rising, falling = self._given.rigid_totals(points)[:, where.reshape(2, -1)]
            least, most = plus(rising, falling[::-1])
            inside = (least > low[row]) & (most <= high[row])
            masses = log_normal_mass(left[inside], left[inside] + width)
            log_masses = np.logaddexp(log_masses, log_sum_by(row[inside], masses, size))
            still_open = ~(inside | (most <= low[row]) | (least > high[row]))
            stuck |= np.bincount(row[still_open], minlength=size) > MAX_INTERVALS
            row, left = row[still_open & ~stuck[row]], left[still_open & ~stuck[row]]
        return log_masses, row, left, np.where(stuck, np.inf, 0.0)
