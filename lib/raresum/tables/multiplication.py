"""The product of two independent laws. That of two densities is the sum of their logarithms."""

from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import LOG_RANGE, Array, quiet_numpy
from raresum.numerics.logarithms import log_log1p, log_one_less_exp
from raresum.numerics.ties import times
from raresum.tables.atoms import MAX_PAIRS, Atoms, TooRough
from raresum.tables.builder import Builder
from raresum.tables.clipping import within
from raresum.tables.compaction import compacted, flattened
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import Frame
from raresum.tables.merge import MAX_MERGED, merged
from raresum.tables.table import Loose, Piece, Table
from raresum.tables.warp import warp


@quiet_numpy
def multiply(first: Table, second: Table, builder: Builder) -> Table:
    """Products that differ only in scale, as interferers at several distances do, share a table."""
    if first.is_ray and second.is_ray:
        (a,), (b,) = first.pieces, second.pieces
        if abs(a.frame.log_unit + b.frame.log_unit) < LOG_RANGE / 2:
            plain = (Table(pieces=(Piece(own.density, Frame(0.0, np.inf, 1.0)),)) for own in (a, b))
            key = multiply, a.density, b.density
            shared = builder.once(key, lambda: _multiply(next(plain), next(plain), builder))
            return shared.scaled(a.frame.unit * b.frame.unit).weighted(
                first.log_mass + second.log_mass
            )
    return _multiply(first, second, builder)


def _multiply(first: Table, second: Table, builder: Builder) -> Table:
    if len(first.atoms) * len(second.atoms) > MAX_PAIRS:
        raise TooRough
    values = times(first.atoms.values[:, None], second.atoms.values).ravel()
    log_masses = np.add.outer(first.atoms.log_masses, second.atoms.log_masses).ravel()
    parts = [Table(Atoms.gathered(values, log_masses), doubt=first.doubt + second.doubt)]

    for own, other in (first, second), (second, first):
        spread = Table(pieces=own.pieces)
        if own.pieces and len(other.atoms) > MAX_MERGED:
            raise TooRough
        factors = other.atoms if own.pieces else other.atoms[:0]
        for factor, log_mass in zip(factors.values, factors.log_masses, strict=True):
            part = spread.scaled(factor) if factor else Table(Atoms.single(0.0, spread.log_mass))
            parts.append(part.weighted(log_mass))
        if own.loose:
            ends = times(np.array(own.loose[1:])[:, None], np.array(other.reach))
            parts.append(Table(loose=Loose(own.loose.log_mass, ends.min(), ends.max())))

    if first.pieces and second.pieces:
        sides = [_logarithms(table, builder.accuracy) for table in (first, second)]
        parts += [
            _exponential(builder.add(a, b), builder.accuracy).scaled(sign_a * sign_b)
            for sign_a, a in sides[0]
            for sign_b, b in sides[1]
        ]
    return builder.mix(parts, np.zeros(len(parts)))


def _logarithms(table: Table, accuracy: Accuracy) -> list[tuple[int, Table]]:
    """Return the table of ln|x| for each sign that the density takes."""
    sides = []
    for sign in (1, -1):
        pieces = within(Table(pieces=table.pieces).scaled(sign), 0.0, np.inf, accuracy)
        logs = []
        for piece in _single_copies(list(pieces), accuracy):
            lower, upper = piece.copies.lower[0], piece.copies.upper[0]
            cuts = [lower, upper]
            if cuts == [0, np.inf]:  # its logarithm needs two rays
                peak = np.clip(piece.density.outline.peak, -LOG_RANGE / 4, LOG_RANGE / 4)
                cuts.insert(1, float(piece.frame.x(peak)))
                logs += [
                    _warped(half, accuracy, True)
                    for i in (0, 1)
                    for half in merged([piece], cuts[i], cuts[i + 1], accuracy)
                ]
            else:
                logs.append(_warped(piece, accuracy, True))
        if logs:
            sides.append((sign, Table(pieces=tuple(logs))))
    return sides


def _exponential(table: Table, accuracy: Accuracy) -> Table:
    pieces = [
        _warped(piece, accuracy, False) for piece in _single_copies(list(table.pieces), accuracy)
    ]
    # The logarithm's two rays meet at a point that means nothing to the product.
    starts = {piece.frame.start for piece in pieces}
    if len(pieces) == 2 and len(starts) == 1 and not any(piece.poles[0] for piece in pieces):
        pieces = merged(pieces, -np.inf, np.inf, accuracy)
    return Table(pieces=tuple(pieces))


def _single_copies(pieces: list[Piece], accuracy: Accuracy) -> list[Piece]:
    pieces = compacted(pieces, accuracy)
    return flattened(pieces, accuracy) if any(len(piece.shifts) > 1 for piece in pieces) else pieces


@dataclass(frozen=True)
class _LogChart:
    """From X to ln X, or the reverse, with all their digits.

    Both frames run from corresponding points, which are finite and, for X, positive.
    """

    plain: Frame
    logarithmic: Frame
    to_logarithm: bool
    flipped: bool = False  # whether the part's z runs against our frame of it

    def leave(self, old: Array) -> Array:
        inner = -old if self.flipped else old
        return self._logarithm(inner) if self.to_logarithm else self._plain(inner)

    @quiet_numpy
    def enter(self, z: Array) -> tuple[Array, Array]:
        """Return the part's z, and ln |dz_part / dz|."""
        plain, logarithm = (self._plain(z), z) if self.to_logarithm else (z, self._logarithm(z))
        first = self.logarithmic.log_gaps(logarithm)[0] + self.logarithmic.log_unit
        # On a ray, dz_plain / dy is 1 / (1 - exp(-gap)); an interval's other end adds its own.
        rate = -log_one_less_exp(first)
        if self.logarithmic.bounded:
            last = self.logarithmic.log_gaps(logarithm)[1] + self.logarithmic.log_unit
            rate = np.logaddexp(rate, -_log_expm1(last))
        stretch = rate + self.logarithmic.log_jacobian(logarithm)
        inner = plain if self.to_logarithm else logarithm
        return -inner if self.flipped else inner, stretch if self.to_logarithm else -stretch

    def _plain(self, z: Array) -> Array:
        first, last = (gap + self.logarithmic.log_unit for gap in self.logarithmic.log_gaps(z))
        if not self.logarithmic.bounded:
            return _log_expm1(first) + np.log(self.plain.start / abs(self.plain.unit))
        return log_one_less_exp(first) - _log_expm1(last)

    def _logarithm(self, z: Array) -> Array:
        offset = np.log(abs(self.plain.unit) / self.plain.start)
        if not self.logarithmic.bounded:
            return log_log1p(z + offset) - self.logarithmic.log_unit
        first, last = (gap + offset for gap in self.plain.log_gaps(z))
        return log_log1p(first) - log_log1p(last - np.logaddexp(0, first))


def _log_expm1(log_t: Array) -> Array:
    return np.exp(np.minimum(log_t, LOG_RANGE / 2)) + log_one_less_exp(log_t)


def _warped(piece: Piece, accuracy: Accuracy, to_logarithm: bool) -> Piece:
    """Return the logarithm or the exponential of a single copy."""
    lower, upper = float(piece.copies.lower[0]), float(piece.copies.upper[0])
    old_unit = abs(piece.frame.unit)
    if to_logarithm:
        plain = Frame(upper, 0.0, -old_unit) if lower == 0 else Frame(lower, upper, old_unit)
        ends = np.log([lower, upper]).tolist()
        new = logarithmic = Frame.between(ends[0], ends[1], 1.0)
        if logarithmic.bounded:
            new = logarithmic = Frame(ends[0], ends[1], float(np.log1p(old_unit / lower)))
        flipped = plain.sign != piece.frame.sign
    else:
        logarithmic = (
            Frame(upper, lower, -old_unit) if lower == -np.inf else Frame(lower, upper, old_unit)
        )
        low, high = (float(times(end, 1.0)) for end in np.exp([lower, upper]))
        if lower == -np.inf:
            plain = Frame(high, 0.0, -high)
        else:
            plain = Frame(low, high, low * float(np.expm1(old_unit)) if upper < np.inf else low)
        new, flipped = plain, logarithmic.sign != piece.frame.sign

    return warp(piece, _LogChart(plain, logarithmic, to_logarithm, flipped), new, accuracy)
