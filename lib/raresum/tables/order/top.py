"""The sum of the k greatest of independent terms.

The terms' atoms and kinks cut the line into levels: single values, and the frames between them.
The k-th greatest term lies on one level. Those that lie above that level are independent of the
rest, and add up as any terms do.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb, log

import numpy as np
from scipy import special

from raresum.numerics.arrays import Array, log_sum, quiet_numpy
from raresum.numerics.rules import FINE
from raresum.tables.atoms import Atoms, TooRough, lattice_step, union
from raresum.tables.builder import Builder
from raresum.tables.clipping import within
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING, Accuracy
from raresum.tables.flaws import NONE
from raresum.tables.frame import Frame
from raresum.tables.merge import Merge
from raresum.tables.order.threshold import Entrant
from raresum.tables.order.within import top_sum
from raresum.tables.table import Loose, Piece, Table

MAX_SUMS = 3e6  # distinct sums of k values that share no step
MAX_LATTICE = 3e10  # multiplications on the lattice of values that do
MAX_CASES = 60_000  # values times choices of the terms above them
MAX_TABLES = 120  # tables that are built at each node across a frame, over all frames and choices
COARSEST = 1e-8  # tolerance, since a sampler takes the integrals over a frame for the truth
SEAM = 1e-9  # the most that a log-density may miss a polynomial by, across a break that is none
AT_ONCE = 64  # tables of atoms that are joined at once, to bound memory


class Ranking:
    """So many `copies` of each accurate table, of which the `k` greatest count."""

    def __init__(self, tables: Sequence[Table], copies: Sequence[int], k: int) -> None:
        self.tables, self.copies, self.k = tables, copies, k
        self.pieces = [piece for table in tables for piece in table.pieces]
        self.values = union([table.atoms for table in tables])

    @cached_property
    def frames(self) -> list[Frame]:
        points = np.concatenate([self.values.values, *map(_kinks, self.tables)])
        if self.pieces and np.isinf(points).all() and np.ptp(np.sign(points)) == 2:
            points = np.append(points, self.pieces[0].copies.start[0])  # a frame needs an end
        finite = points[np.isfinite(points)]
        points = np.union1d(Atoms.gathered(finite, 0 * finite).values, points[np.isinf(points)])
        unit = max((abs(piece.frame.unit) for piece in self.pieces), default=1.0)
        covered = np.zeros(points.size - 1, bool)
        for piece in self.pieces:
            covered |= (points[1:] > piece.copies.lower[0]) & (points[:-1] < piece.copies.upper[-1])
        ends = points.tolist()
        return [Frame.between(ends[i], ends[i + 1], unit) for i in np.flatnonzero(covered)]

    def obstacle(self) -> str | None:
        """Say why the work is past the limits, if it is."""
        kinds, count, k = len(self.tables), len(self.values), self.k
        choices = comb(kinds + k - 1, k - 1)  # of fewer than k terms, at most
        choices = min(choices, sum(comb(sum(self.copies), j) for j in range(k)))
        if count * choices > MAX_CASES:
            return "the terms have too many values, or too many different laws"
        if count > 1 and comb(count + k - 1, k) > MAX_SUMS:
            step = lattice_step(self.values)
            span = np.ptp(self.values.values) / step if step else np.inf
            if count * choices * k * span**2 > MAX_LATTICE:
                return f"the terms have too many values, {count:,}. Round them to a common step"
        if self.pieces:
            levels = len(self.frames) + count
            each = kinds / 2 if k == 2 else 2 * log(k) if kinds == 1 else 2 * kinds * (k - 2)
            others = (levels - 1) * choices * (1 if k < 4 else each / 2)
            if each + others > MAX_TABLES * (1 if k > 2 else 3):
                return "the terms have too many different laws, or too many kinks and atoms"
        return None

    @quiet_numpy
    def table(self, builder: Builder) -> Table:
        if self.obstacle():
            raise TooRough
        own = Builder(builder.accuracy, patience=np.inf)  # the limits are those above
        found = list(self._on_frames(own))
        for part in self._on_values(own):
            found.append(part)
            if len(found) > AT_ONCE:
                found = [own.mix(found, np.zeros(len(found)))]
        total = own.mix(found, np.zeros(len(found)))
        return self._with_errors(total)

    def _with_errors(self, total: Table) -> Table:
        """Each of the k terms brings its flaws, as it would to a sum. Any may bring loose mass."""
        flaws = NONE
        for piece in self.pieces:
            flaws |= piece.density.flaws.facing(piece.frame.sign).as_part(piece.shifts.log_mass)
        flaws = replace(flaws, errors=self.k * flaws.errors) if flaws else NONE
        pieces = [
            replace(
                p,
                density=p.density.with_flaws(
                    flaws.as_part(-p.shifts.log_mass).facing(p.frame.sign)
                ),
            )
            if flaws
            else p
            for p in total.pieces
        ]
        loose = Loose.joined(table.loose for table in self.tables)
        if loose:
            least = loose.low + (self.k - 1) * min(table.reach[0] for table in self.tables)
            loose = Loose(loose.log_mass + log(sum(self.copies)), least, np.inf)
        doubt = sum(n * table.doubt for n, table in zip(self.copies, self.tables, strict=True))
        return Table(total.atoms, tuple(pieces), loose, doubt)

    def _choices(self, possible: Sequence[int]) -> Iterator[tuple[Counter[int], list[int], float]]:
        """Yield fewer than k of these terms, the copies that remain, and the log-number of ways."""
        for size in range(self.k):
            for chosen in map(Counter, combinations_with_replacement(possible, size)):
                rest = [n - chosen[i] for i, n in enumerate(self.copies)]
                if min(rest) >= 0:
                    yield chosen, rest, sum(log(comb(self.copies[i], m)) for i, m in chosen.items())

    def _above(self, x: float, closed: bool, accuracy: Accuracy) -> dict[int, tuple[Table, float]]:
        """Return each term's law and log-chance above x, or from x on if `closed`."""
        found = {}
        for index, table in enumerate(self.tables):
            atoms = table.atoms[table.atoms.count_below(np.array(x), closed=not closed) :]
            part = Table(atoms, within(table, x, np.inf, accuracy) if x < np.inf else ())
            if part.log_mass > -np.inf:
                found[index] = part.weighted(-part.log_mass), part.log_mass
        return found

    def _on_values(self, builder: Builder) -> Iterator[Table]:
        """Yield the sums whose k-th greatest term is an atom."""
        x = self.values.values
        below = [table.log_tails(x, closed=False)[0][0] for table in self.tables]
        masses = [table.atoms.log_mass_at(x) for table in self.tables]
        chances: dict[tuple[int, ...], Array] = {}
        for place, value in enumerate(x.tolist()):
            above = self._above(value, False, builder.accuracy)
            builder = Builder(builder.accuracy, patience=np.inf)  # which forgets the last sums
            for chosen, rest, log_ways in self._choices(list(above)):
                ties = self.k - chosen.total()
                if (key := tuple(rest)) not in chances:
                    chances[key] = _log_ties(rest, below, masses, ties)
                log_chance = chances[key][place] + log_ways
                log_chance += sum(m * above[i][1] for i, m in chosen.items())
                if log_chance > -builder.accuracy.depth:
                    upper = builder.total(
                        builder.powers([(above[i][0], m) for i, m in chosen.items()])
                    )
                    yield upper.shifted(ties * value).weighted(log_chance)

    def _on_frames(self, builder: Builder) -> Iterator[Table]:
        """Yield the sums whose k-th greatest term lies within a frame."""
        accuracy = replace(builder.accuracy, tolerance=min(builder.accuracy.tolerance, COARSEST))
        for frame in self.frames:
            below = [
                table.log_tails(np.array([frame.lower]), closed=True)[0][0, 0]
                for table in self.tables
            ]
            inside = [_inside(table, frame) for table in self.tables]
            above = self._above(frame.upper, True, builder.accuracy)
            for chosen, rest, log_ways in self._choices(list(above)):
                entrants = [
                    Entrant(*own) for own in zip(rest, below, inside, strict=True) if own[0]
                ]
                needed = self.k - chosen.total()
                log_chance = log_ways + sum(m * above[i][1] for i, m in chosen.items())
                if sum(own.copies for own in entrants if own.piece) < needed:
                    continue
                # The chance of the terms above may be large, by the number of ways to choose them.
                depth = accuracy.depth + max(log_chance, -accuracy.depth / 2)
                if top := top_sum(entrants, needed, frame, replace(accuracy, depth=depth)):
                    log_chance += top.shifts.log_mass
                    own = Table(pieces=(top,)).weighted(-top.shifts.log_mass)
                    uppers = builder.powers([(above[i][0], m) for i, m in chosen.items()])
                    yield builder.add(own, builder.total(uppers)).weighted(log_chance)


@quiet_numpy
def _kinks(table: Table) -> Array:
    """Return the ends and the breaks of a table's density, but for seams at which it is smooth."""
    if not table.pieces:
        return NOTHING

    def places(z_of: Callable[[Density], Array]) -> Array:
        own = [p.copies.take(np.s_[:, None]).x(z_of(p.density)).ravel() for p in table.pieces]
        return np.unique(np.concatenate(own))

    points = places(lambda density: np.append(density.breaks, [-np.inf, np.inf]))
    if not 2 < points.size < MAX_TABLES:
        return points
    x, marks = points[1:-1], np.append(points, places(lambda density: density.outline.points[2:5]))
    gaps = np.abs(marks[:, None] - x)
    reach = np.min(gaps, axis=0, initial=np.inf, where=gaps > 1e-9 * np.abs(x)) / 8
    around, logs = FINE.points(x - reach, x + 0.9 * reach).ravel(), []
    for piece in table.pieces:
        z = piece.copies.take(np.s_[:, None]).z(around)
        own = piece.density.curve(np.nan_to_num(z)) - piece.frame.log_jacobian(z)
        logs.append(np.where(np.isfinite(z), own + piece.shifts.log_masses[:, None], -np.inf))
    is_smooth = FINE.residual(log_sum(np.vstack(logs)).reshape(-1, x.size)) < SEAM
    return points[~np.pad(is_smooth, 1)]


def _inside(table: Table, frame: Frame) -> Piece | None:
    return (
        Merge(table.pieces, frame).tabulated(table.pieces[0].density.accuracy)
        if table.pieces
        else None
    )


def _log_ties(copies: list[int], below: list[Array], masses: list[Array], least: int) -> Array:
    """Return the log-chance that at least so many terms are at a value, and the others below it."""
    states = np.full((least + 1, below[0].size), -np.inf)  # by ties so far. The last is "enough"
    states[0] = 0
    for n, lower, mass in zip(copies, below, masses, strict=True):
        ties = np.arange(n + 1)[:, None]
        ways = -np.log(n + 1) - special.betaln(ties + 1, n - ties + 1)
        exactly = ways + np.where(ties, ties * mass, 0) + np.where(n - ties, (n - ties) * lower, 0)
        at_least = np.logaddexp.accumulate(exactly[::-1])[::-1]
        new = np.full_like(states, -np.inf)
        for before, state in enumerate(states):
            more = exactly[: least - before]
            new[before : before + len(more)] = np.logaddexp(
                new[before : before + len(more)], state + more
            )
            if least - before <= n:
                new[least] = np.logaddexp(new[least], state + at_least[least - before])
        states = new
    return states[least]
