"""The integral of a payoff against a table, with an account of its error."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from raresum.engines import errors
from raresum.engines.protocol import FLOAT_DEPTH, Value
from raresum.engines.tabulated.integrand import BULK, FramedPayoff, features_of
from raresum.numerics.arrays import Array, Indices, log_sum, quiet_numpy
from raresum.numerics.quadrature import Integrals, Spans, integrate, integrate_spans
from raresum.numerics.rules import FINE
from raresum.payoffs import Payoff, Tail
from raresum.tables.atoms import Atoms
from raresum.tables.density import CLIFF, MAX_DEPTH
from raresum.tables.fitting import Accuracy
from raresum.tables.table import Table

SIGNS = np.array([1.0, -1.0])
# A sampler could miss the mass beside a jump that is not pinned down, however coarse its tables.
EVENT_TOLERANCE, FUNCTION_TOLERANCE = 1e-5, 1e-10
LEAK = 100.0  # a table's absolute error is at most about this times exp(-depth)
AVERAGED = 0.01  # the share of the tables' tolerance that is left in an integral over the bulk
SPENT = 50.0  # nats: an integrand that ends so far below its integral is over, whatever its slope
FLAT = 1e-6  # an integrand that falls or bends less than this, in z, does not
OUTSIDE = np.sinh(np.linspace(0, np.arcsinh(30), 1000))  # where g is tried, in spans past a table


class PieceIntegral:
    """A payoff against one piece. It has a row for each copy and each sign of g."""

    @quiet_numpy
    def __init__(self, framed: FramedPayoff, features: Array, accuracy: Accuracy) -> None:
        piece, payoff = framed.piece, framed.payoff
        self.piece, self.copies, self.payoff = piece, len(piece.shifts), framed
        edges = np.tile(framed.edges_with(features), (1 if payoff.is_probability else 2, 1))
        ceiling = EVENT_TOLERANCE if payoff.is_probability else FUNCTION_TOLERANCE
        tolerance = min(accuracy.tolerance / 10, ceiling)
        self.integrals = integrate(self.log_part, edges, tolerance, smooth=False)
        if np.isfinite(self.integrals.log_totals.reshape(-1, self.copies)).any(axis=1).sum() > 1:
            self.integrals = self._on_shared_panels(tolerance)
        self.log_weights = np.resize(piece.shifts.log_masses, len(edges))
        self.log_masses = self.integrals.log_totals + self.log_weights
        self.signs = np.repeat(SIGNS, self.copies)[: len(edges)]

    def _on_shared_panels(self, tolerance: float) -> Integrals:
        """Integrate each sign again on the other's panels too, or it may miss a narrow lobe."""
        found = self.integrals
        ends = np.unique(
            np.tile(found.row % self.copies, 2) + 1j * np.append(found.left, found.right)
        )
        inner = ends.real[1:] == ends.real[:-1]
        copy = ends.real[1:][inner].astype(np.intp)
        row = np.append(copy, copy + self.copies)
        left, right = (np.tile(z[inner], 2) for z in (ends.imag[:-1], ends.imag[1:]))
        spans = Spans(2 * self.copies, row, left, right)
        return integrate_spans(
            lambda span, z: self.log_part(row[span], z), spans, tolerance, smooth=False
        )

    def log_part(self, row: Indices, z: Array) -> Array:
        """Return the log-integrand of `integrals`."""
        log_abs, signs = self.payoff(row % self.copies, z)
        own = signs == SIGNS[row // self.copies]
        return np.where(own, log_abs + self.piece.density.curve.by_column(z), -np.inf)

    def ends(self) -> list[tuple[Array, Array]]:
        """Return each row's log-integrand at each open end of the table, and two steps inward."""
        curve, row = self.piece.density.curve, np.arange(self.signs.size)
        found = []
        for end, inner, slope in zip(
            curve.edges[[0, -1]], curve.edges[[1, -2]], curve.slopes, strict=True
        ):
            if abs(slope) < CLIFF:
                step = np.clip((inner - end) / 4, -1, 1)
                last = np.clip(end, *self.payoff.edges[[0, -1]])  # past which g is held constant
                z = np.repeat(last + step * np.arange(3)[:, None], row.size, axis=1)
                found.append((self.log_part(row, z) + self.log_weights, abs(step)))
        return found


class Expectation:
    """E[g(S)] from one table. `errors` names the sources of relative error.

    `wanted_depth` exceeds the table's when a deeper one would lessen them. `support` is the law's.
    """

    @quiet_numpy
    def __init__(
        self, table: Table, payoff: Payoff, accuracy: Accuracy, support: tuple[float, float]
    ) -> None:
        self.table, self.payoff, self.accuracy, self.support = table, payoff, accuracy, support
        effort = 1 / max(sum(len(piece.shifts) for piece in table.pieces), 1)
        framed = [FramedPayoff(payoff, piece, effort) for piece in table.pieces]
        self._features = features_of(payoff, framed)
        self.parts = [PieceIntegral(own, self._features.edges, accuracy) for own in framed]
        self.atom_logs, self.atom_signs, self._overflows = _at_atoms(table.atoms, payoff)

        logs = np.concatenate(
            [self.atom_logs + table.atoms.log_masses, *(p.log_masses for p in self.parts)]
        )
        signs = np.concatenate([self.atom_signs, *(part.signs for part in self.parts)])
        log_gross = float(log_sum(logs))
        net = float(np.nansum(signs * np.exp(logs - log_gross)))
        self._log_scale = log_gross + float(np.log(abs(net)))  # of the value, before normalising
        self.sign, self.log_abs = float(np.sign(net)), self._log_scale - table.log_mass
        self.log_gross = log_gross - table.log_mass

    @cached_property
    def value(self) -> Value:
        if self._divergent:
            return Value(float(np.sign(sum(self._divergent))), np.inf, 0.0, "")
        cause = max(self.errors, key=self.errors.__getitem__)
        return Value(self.sign, self.log_abs, float(sum(self.errors.values())), cause)

    @cached_property
    @quiet_numpy
    def wanted_depth(self) -> float:
        depth, tolerance = self.accuracy.depth, self.accuracy.tolerance
        if self._divergent:
            return depth
        if self.log_gross == -np.inf:
            return np.inf if isinstance(self.payoff, Tail) else FLOAT_DEPTH
        cancellation = np.exp(self.log_gross - self.log_abs)
        if self.errors[errors.SHALLOW] > tolerance * cancellation:
            return np.inf
        hidden = self.errors[errors.LOOSE] > LEAK * tolerance or self._hidden > tolerance
        return FLOAT_DEPTH if hidden else depth

    @property
    def least_depth(self) -> float:
        """A depth that the next table must have, so that shallower ones need not be tried."""
        if self.wanted_depth < np.inf:
            return self.wanted_depth
        if not isinstance(self.payoff, Tail):
            return 0.0
        tails = self.table.log_tails(self.payoff.jumps, closed=True)[0]
        level = -float(tails[int(self.payoff.upper), 0])
        return level if level < MAX_DEPTH else 0.0

    @cached_property
    @quiet_numpy
    def errors(self) -> dict[str, float]:
        if self.log_gross == -np.inf:
            return {errors.ALL_ZERO: np.inf}
        depth, atoms = self.accuracy.depth, self.table.atoms
        found: defaultdict[str, float] = defaultdict(float)
        # The table's error is relative down to its depth, and absolute below it.
        deepest = atoms.log_masses < self.accuracy.margin - depth
        shallow = np.exp(self.atom_logs[deepest] - depth - self._log_scale).sum()
        if self.payoff.is_probability:  # it may rise to 1 beyond the table
            shallow += np.exp(-depth - self._log_scale)
        for part in self.parts:
            shallow += self._add_errors(part, found)
        found[errors.SHALLOW] = LEAK * shallow + self._remainder
        found[errors.ROUGH_PAYOFF] += np.exp(self._features.log_unseen - self._log_scale)
        found[errors.ROUNDED] = np.exp(self._features.log_rounded - self._log_scale)
        found[errors.FLAWED] += self.table.doubt
        found[errors.LOOSE] = self._loose_error()
        found[errors.OVERFLOW] += self._overflow_error()
        accuracy = AVERAGED * self.accuracy.tolerance if self.parts else 1e-14
        found[errors.CANCELLATION] = accuracy * np.expm1(self.log_gross - self.log_abs)
        return {cause: float(error) if error < np.inf else np.inf for cause, error in found.items()}

    def _add_errors(self, part: PieceIntegral, found: dict[str, float]) -> float:
        """Add a piece's errors, and return the share of its integral that rests on the depth."""
        integrals, density = part.integrals, part.piece.density
        z = FINE.points(integrals.left, integrals.right)
        log_weights = part.log_weights[integrals.row]
        widths = FINE.weights[:, None] / 2 * (integrals.right - integrals.left)
        shares = np.exp(integrals.values + np.log(widths) + log_weights - self._log_scale)
        seen = shares > 0
        log_density = density.curve.by_column(z)
        copy = np.broadcast_to(integrals.row % part.copies, z.shape)[seen]
        levels = (log_density + log_weights)[seen]
        shares, z, log_density = shares[seen], z[seen], log_density[seen]

        found[errors.FLAWED] += float(
            shares @ density.flaws.at(z > density.outline.peak, log_density)
        )
        log_error = log_sum(integrals.log_errors + log_weights)
        found[errors.ROUGH_PAYOFF] += float(np.exp(log_error - self._log_scale))
        low, high = part.payoff.reach
        if shares[(z < low) | (z > high)].sum() > np.exp(BULK):
            self.payoff(part.payoff.nan_sums)  # raises if there are any
        found[errors.OVERFLOW] += float(shares @ np.minimum(part.payoff.doubt(copy, z), 1))
        return float(shares @ np.exp(np.minimum(-self.accuracy.depth - levels, 0)))

    @cached_property
    @quiet_numpy
    def _ends(self) -> list[tuple[Array, Array, Array, Array]]:
        """The integrand's level, fall, bend and sign at each end of the table that matters."""
        found = []
        for part in self.parts if not self.payoff.is_probability else []:
            for (outer, middle, inner), step in part.ends():
                alive = outer > self.log_gross - SPENT
                fall, bend = (middle - outer) / step, (outer - 2 * middle + inner) / step**2
                found.append((outer[alive], fall[alive], bend[alive], part.signs[alive]))
        return found

    @cached_property
    def _divergent(self) -> set[float]:
        """The signs of g under which the integrand neither falls at an end, nor bends down."""
        # A shallow table may end where one part of a mixture takes over from another.
        most = np.inf if self.accuracy.depth >= FLOAT_DEPTH else FLAT
        return {
            sign
            for _, fall, bend, signs in self._ends
            for sign in signs[(fall < FLAT) & (bend > -FLAT) & (bend < most)]
        }

    @property
    def _remainder(self) -> float:
        """What lies past the table's ends, were the integrand to go on falling as it does."""
        rests = [
            np.exp(level - self._log_scale) / np.maximum(fall, 0)
            for level, fall, _, _ in self._ends
        ]
        return float(sum(rest.sum() for rest in rests))

    def _overflow_error(self) -> float:
        """Return the share of the last atoms before those at which g is no number."""
        if not self._overflows.any():
            return 0.0
        beside = (
            np.convolve(self._overflows, np.ones(3), "same") > 0
            if len(self.table.atoms) > 2
            else slice(None)
        )
        return float(
            np.exp((self.atom_logs + self.table.atoms.log_masses)[beside] - self._log_scale).sum()
        )

    def _values(self, x: Array) -> Array:
        return self.payoff.unchecked(np.clip(x, *self.support))

    @cached_property
    @quiet_numpy
    def _hidden(self) -> float:
        """Bound what a user's function may hide where the table holds nothing."""
        if self.payoff.is_plain:
            return 0.0
        low, high = self.table.reach
        span = (high - low) or abs(high) or 1.0
        x = np.concatenate(
            [low - span * OUTSIDE, np.linspace(low, high, OUTSIDE.size), high + span * OUTSIDE]
        )
        levels = np.full(x.size, -self.accuracy.depth)
        for piece in self.table.pieces:  # a heavy tail goes on far beyond that
            curve = piece.density.curve
            z = curve.edges[-1] - np.linspace(0, FLOAT_DEPTH, OUTSIDE.size) / curve.slopes[1]
            x = np.append(x, piece.copies.take(0).x(z))
            levels = np.append(levels, curve(z) + piece.shifts.log_mass)
        top = np.nanmax(np.log(np.abs(self._values(x))) + levels, initial=-np.inf)
        return float(np.exp(top - self.log_gross))

    def _loose_error(self) -> float:
        """Bound what the loose mass can change, by how g varies where that may lie."""
        if not (loose := self.table.loose):
            return 0.0
        ends = np.clip([loose.low, loose.high], -1e300, 1e300)
        x = np.append(
            np.sinh(np.linspace(np.arcsinh(ends[0]), np.arcsinh(ends[1]), OUTSIDE.size)[1:-1]), ends
        )
        return float(np.exp(loose.log_mass + np.log(np.ptp(self._values(x))) - self._log_scale))


def _at_atoms(atoms: Atoms, payoff: Payoff) -> tuple[Array, Array, Array]:
    """Return ln|g| and its sign at each atom, and where g is no number and is taken as 0."""
    if not len(atoms):
        return atoms.values, atoms.values, np.zeros(0, bool)
    if payoff.is_probability:
        return payoff.log_abs(atoms.values)[0], np.ones(len(atoms)), np.zeros(len(atoms), bool)
    values = payoff.unchecked(atoms.values)
    broken = ~np.isfinite(values)
    if (heavy := broken & (atoms.log_masses > BULK)).any():
        payoff(atoms.values[heavy])  # raises
    values = np.where(broken, 0, values)
    return np.log(np.abs(values)), np.sign(values), broken
