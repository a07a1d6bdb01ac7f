r"""Seal's formula for ruin by a date, as a sum over the number of claims.

With the reserve u, the premium c and the horizon T, the surplus is either negative at T, or else
was last negative just before some time t at which the claims so far came to u + c t. It then
survived from nothing for the rest of the time. With S_n the sum of n claims, and t = (S_n - u) / c,

    ruin = sum over n of E[P(n claims by min(t, T)) survival(T - t); t > 0],
    survival(s) = sum over n of P(n claims by s) E[max(1 - S_n / (c s), 0)], and 1 for s <= 0.

Every term is positive, so a tiny probability keeps its digits. Time enters only through known
functions, so all times share the tables of the sums, and atoms need no other formula.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from raresum.numerics.arrays import Array, Indices, distinct, log_sum, quiet_numpy
from raresum.numerics.piecewise import Panels, Piecewise, fit
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import FINE
from raresum.numerics.summation import log_series
from raresum.tables.builder import Builder
from raresum.tables.fitting import NOTHING, spanning
from raresum.tables.rounding import as_points
from raresum.tables.table import Piece, Table

MAX_COUNTS = 3000  # terms of the sum over the number of claims that are computed
MAX_PANELS = 300  # that halving may add to the curve of survival
MAX_KINKS = 1000  # of that curve, which are given an edge each
LEAST_SPAN = 1e-6  # expected claims that the curve covers, however near the horizon
SPARE = 3.0  # nats by which the counts that survival leaves out are less likely than the aim
RIPPLE = 0.03  # strides of k near n claims miss a kink in n by at most this times k^2 / n^1.5
SURE_CLAIMS = 20  # claims so rare that fewer are expected may be absent, and so smooth nothing
DEVIATIONS = np.array([-6.0, -2.0, 2.0, 6.0])  # of a count, at which its chance gets edges


class Insurer(NamedTuple):
    rate: float
    premium: float
    reserve: float
    horizon: float

    @property
    def expected(self) -> float:
        """The mean number of claims up to the horizon."""
        return self.rate * self.horizon

    @property
    def barrier(self) -> float:
        """What the claims must exceed for the surplus to be negative at the horizon."""
        return self.reserve + self.premium * self.horizon


class Seal:
    """`builder` adds up copies of the table of one `claim`. `aim` is the relative error wanted."""

    def __init__(self, insurer: Insurer, claim: Table, builder: Builder, aim: float) -> None:
        self.insurer, self._claim, self._builder, self._aim = insurer, claim, builder, aim
        self._expected = insurer.expected
        self._sums: dict[int, Table] = {}
        self._strides: dict[float, int] = {}

    @property
    def sums(self) -> list[Table]:
        """The tables that were read."""
        return list(self._sums.values())

    @quiet_numpy
    def ruin(self) -> tuple[float, float]:
        """Return the logarithm of the probability, and its relative error given the tables."""
        last = _likely_counts(self._expected, self._builder.accuracy.depth)[1]
        log_value, error = log_series(self._log_terms, last, self._expected, self._aim, MAX_COUNTS)
        return log_value, error + self._survival[1]

    def _sums_of(self, counts: Sequence[int]) -> list[Table]:
        tables = self._builder.powers([(self._claim, count) for count in counts])
        self._sums.update(zip(counts, tables, strict=True))
        return tables

    def _log_terms(self, counts: Sequence[int]) -> Array:
        return np.array(list(map(self._log_term, counts, self._sums_of(counts))))

    def _log_term(self, count: int, table: Table) -> float:
        (rate, premium, reserve, horizon), survival = self.insurer, self._survival[0]

        def log_weight(_: Indices, x: Array) -> Array:
            time = np.clip((x - reserve) / premium, 0, horizon)
            survives = np.maximum(survival(np.log1p(rate * (horizon - time))), 0)
            return _log_poisson(count, rate * time) + np.log(survives)

        # In numbers of claims: where this count is likely, and where survival changes its pace.
        likely = count + math.sqrt(count) * DEVIATIONS
        late = self._expected - np.expm1(survival.edges[:: 1 + survival.edges.size // 12])
        times = np.concatenate([likely, late]) / rate
        marks = reserve + premium * np.append(np.clip(times, 0, horizon), [0, horizon])
        logs = [table.atoms.log_masses + log_weight(np.zeros(0, np.intp), table.atoms.values)]
        for piece in table.pieces:
            logs.append(
                _log_integrals(piece, log_weight, np.append(marks, np.inf)[None], self._aim)
            )
        return float(log_sum(np.concatenate([*logs, [-np.inf]])))

    @cached_property
    def _survival(self) -> tuple[Piecewise, float]:
        """Survival from no reserve, against ln(1 + the expected claims), and its error."""
        rate, premium, _, horizon = self.insurer
        end = math.log1p(max(self._expected, LEAST_SPAN))
        edges = np.linspace(0, end, math.ceil(end / 2.5) + 1)
        # An error in it counts once for each time that the surplus comes back up through 0.
        floor = 0.1 / math.sqrt(1 + self._expected)

        def scale(panels: Panels) -> Array:
            return panels.values.min(axis=0) + floor

        def survival(w: Array) -> Array:
            return self._survival_at(np.expm1(w))

        edges = spanning(edges, np.log1p(rate / premium * self._kinks(premium * horizon)))
        panels = fit(survival, edges, FINE, lambda p: self._aim * scale(p), edges.size + MAX_PANELS)
        return Piecewise(panels, (0, 0)), float((panels.residuals / scale(panels)).max())

    def _kinks(self, income: float) -> Array:
        """Return the atoms of the sums of the first few claims. Survival bends at each."""
        kinks, counts = NOTHING, range(1, 2)
        while len(self._claim.atoms) and counts.start <= MAX_KINKS:
            atoms = np.concatenate([table.atoms.values for table in self._sums_of(counts)])
            more = distinct(np.append(kinks, atoms[atoms < income]))
            if not kinks.size < more.size <= MAX_KINKS:
                break
            kinks, counts = more, range(counts.stop, 2 * counts.stop)
        return kinks

    def _survival_at(self, expected: Array) -> Array:
        """Return survival from no reserve, over the times in which so many claims are expected."""
        readers: defaultdict[int, list[int]] = defaultdict(list)
        strides = [self._stride(round(2 * math.log2(1 + own)) / 2) for own in expected.tolist()]
        for index, (own, stride) in enumerate(zip(expected.tolist(), strides, strict=True)):
            low, high = _likely_counts(own, SPARE - math.log(self._aim))
            for count in range(max(low // stride, 1) * stride, high + stride, stride):
                readers[count].append(index)
        incomes, steps = expected * (self.insurer.premium / self.insurer.rate), np.array(strides)
        total = np.exp(-expected)
        for (count, own), table in zip(readers.items(), self._sums_of(list(readers)), strict=True):
            chances = steps[own] * np.exp(_log_poisson(count, expected[own]))
            total[own] += chances * _share_left(table, incomes[own], self._aim)
        return total

    def _stride(self, octave: float) -> int:
        """Return a power of two whose multiples can stand for all the counts near 2^octave.

        That holds while a stride is short beside the spread of the count, and beside the counts
        over which the sum of the claims passes an income. But atoms can make it ripple.
        """
        if octave not in self._strides:
            count = 2 ** (octave - 0.25) - 1
            variation, nats = self._variation(count), SPARE - math.log(self._aim)
            harmless = math.sqrt(self._aim * max(count, 0) ** 1.5 / RIPPLE)
            stride = 1
            while harmless >= 1 or self._claim.is_smooth:
                variance = count if 2 * stride <= harmless else count / (1 + variation**-2)
                if variance * (1 - math.cos(math.pi / stride)) < nats:
                    break
                stride *= 2
            self._strides[octave] = stride
        return self._strides[octave]

    def _variation(self, count: float) -> np.float64:
        """Return the deviation of the claims that are sure to occur, over their mean."""
        values, masses = self._points
        rare = SURE_CLAIMS / max(count, 4 * SURE_CLAIMS)
        usual = np.clip(values, *values[masses.cumsum()[:-1].searchsorted([rare, 1 - rare])])
        mean = (masses * usual).sum()
        return np.sqrt((masses * (usual / mean - 1) ** 2).sum() if mean else np.inf)

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        values, log_masses = as_points(self._claim, NOTHING)
        order = values.argsort()
        return values[order], np.exp(log_masses[order])


def _log_poisson(count: int, mean: Array) -> Array:
    return count * np.log(mean) - mean - special.gammaln(count + 1)


def _likely_counts(mean: float, nats: float) -> tuple[int, int]:
    """Return counts past which each tail of a Poisson law is below exp(-nats), by Chernoff."""
    high = mean + nats + math.sqrt(2 * nats * mean)
    for _ in range(3):  # Newton's steps, which stay above the root
        high = (high - mean + nats) / math.log(high / max(mean, 1e-300))
    return max(math.floor(mean - math.sqrt(2 * nats * mean)), 0), math.ceil(high)


def _share_left(table: Table, incomes: Array, tolerance: float) -> Array:
    """Return E[max(1 - S / income, 0)] for each income."""
    atoms, masses = table.atoms.values, np.exp(table.atoms.log_masses)
    below = atoms.searchsorted(incomes)
    mass, mean = (np.append(0, own.cumsum())[below] for own in (masses, masses * atoms))
    shares = mass - np.where(mass > 0, mean / incomes, 0)
    for piece in table.pieces:
        logs = _log_integrals(
            piece,
            lambda row, x: np.log(np.maximum(1 - x / incomes[row], 0)),
            np.column_stack([0 * incomes, incomes]),
            tolerance,
        )
        shares += np.exp(logs)
    return shares


def _log_integrals(
    piece: Piece, log_weight: Callable[[Indices, Array], Array], marks: Array, tolerance: float
) -> Array:
    """Integrate a weight against a piece, between the extremes of each row of marks."""
    curve, size = piece.density.curve, len(piece.shifts)
    z = piece.copies.take(np.s_[:, None]).z(marks[:, None, :]).reshape(-1, marks.shape[1])
    z = np.clip(z, curve.edges[0], curve.edges[-1])
    own = np.clip(curve.edges, z.min(axis=1, keepdims=True), z.max(axis=1, keepdims=True))

    def log_integrand(row: Indices, z: Array) -> Array:
        return curve.by_column(z) + log_weight(row // size, piece.copies.take(row % size).x(z))

    logs = integrate(log_integrand, np.hstack([z, own]), tolerance).log_totals
    return log_sum(logs.reshape(-1, size) + piece.shifts.log_masses, axis=1)
