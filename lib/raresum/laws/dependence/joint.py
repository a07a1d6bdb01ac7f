"""The sum of dependent terms, as a function of standard normals.

Every array holds one draw to a column. `normals` have a row for each term, with the terms'
correlation, and below those a row for each mixer of each copula. A copula turns them into the
terms' scores, and each term is its law's quantile at its score. Term i adds to component i mod
`components` of the sum, so a scalar sum is a vector with one component.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from raresum.laws.dependence.copula import Copula
from raresum.laws.dependence.terms import Correlated
from raresum.laws.dependence.vector_payoffs import Corner, Reduced
from raresum.laws.margins import Margin, margins_of
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.ties import TIE, snap
from raresum.payoffs import Payoff, Tail

DRAWN_AT_ONCE = 2**20  # normals
PROBES = np.geomspace(0.1, 10, 64)  # how far out a sum is tried for being constant
CANCELLED = 1e-7  # a constant sum varies by less than this share of what its terms do


class JointLaw:
    """Blocks of correlated terms that are independent of each other.

    There is one block for a scalar sum, and one for each term of a vector sum.
    """

    def __init__(self, blocks: Sequence[Correlated], *, is_vector: bool = False) -> None:
        self.blocks, self.is_vector = tuple(blocks), is_vector
        self.laws = tuple(law for block in blocks for law in block.terms)
        self.size, self.components = len(self.laws), len(blocks[0].terms) if is_vector else 1
        self.has_atoms = any(law.has_atoms for law in self.laws)
        self.has_density = any(law.has_density for law in self.laws)
        # For each copula with mixers: its blocks' rows of terms, and their rows of mixers.
        self._mixed: list[tuple[Copula, Indices, Indices]] = []
        rows, self.mixers = np.arange(self.size).reshape(len(blocks), -1), 0
        for copula in dict.fromkeys(block.copula for block in blocks if block.copula.mixers):
            own = rows[[block.copula is copula for block in blocks]]
            mixers = self.size + self.mixers + np.arange(copula.mixers * len(own))
            self._mixed.append((copula, own, mixers.reshape(copula.mixers, -1)))
            self.mixers += mixers.size

    @property
    def scalar(self) -> Correlated | None:
        """The terms, unless they are vectors."""
        return None if self.is_vector else self.blocks[0]

    @cached_property
    def margins(self) -> list[tuple[slice | np.ndarray, Margin]]:
        return margins_of(self.laws)

    @cached_property
    def reach(self) -> float:
        """The score beyond which some term is held constant."""
        parts = [margin for _, margin in self.margins] + [block.copula for block in self.blocks]
        return min(part.reach for part in parts)

    # From independent normals to sums.

    @cached_property
    def root(self) -> Array:
        """The matrix that makes `normals` from the fewest independent ones."""
        roots = [block.correlation.root for block in self.blocks]
        return np.ascontiguousarray(linalg.block_diag(*roots, np.eye(self.mixers)))

    @cached_property
    def dimension(self) -> int:
        """How many independent normals `combine` takes."""
        return sum(block.correlation.dimension for block in self.blocks) + self.mixers

    def combine(self, independent: Array) -> Array:
        """Return `normals`. Unlike `root`, this forms no matrix for terms with factors."""
        ends = np.cumsum([block.correlation.dimension for block in self.blocks])
        *parts, mixers = np.split(independent, ends)
        pairs = zip(self.blocks, parts, strict=True)
        return np.vstack([*(block.correlation.combine(part) for block, part in pairs), mixers])

    def scores(self, normals: Array) -> Array:
        if not self.mixers:
            return normals
        scores = normals[: self.size].copy()
        for copula, rows, mixers in self._mixed:
            mixing = copula.mixing(normals[mixers])[:, None]
            scores[rows] = copula.scores(copula.latent(normals[rows], mixing))
        return scores

    def values(self, normals: Array, *, outline: bool = False) -> Array:
        """Return the terms. Their outline has no jumps, and serves only to steer."""
        return self.values_at(self.scores(normals), outline=outline)

    def values_at(self, scores: Array, *, outline: bool = False) -> Array:
        parts = [
            (rows, margin.outline(scores[rows]) if outline else margin(scores[rows]))
            for rows, margin in self.margins
        ]
        if len(parts) == 1:
            return parts[0][1]
        values = np.empty(scores.shape)
        for rows, part in parts:
            values[rows] = part
        return values

    @quiet_numpy
    def add(self, values: Array) -> Array:
        return values.reshape(self.size // self.components, self.components, -1).sum(0)

    def total(self, values: Array) -> Array:
        """Add as a user would, so that rounding does not decide a tie of atoms."""
        sums = self.add(values)
        return snap(sums, self.add(abs(values))) if self.has_atoms else sums

    def sums(self, normals: Array, *, outline: bool = False) -> Array:
        return self.add(self.values(normals, outline=outline))

    def per_term(self, per_component: Array) -> Array:
        return np.tile(per_component, (self.size // self.components, 1))

    def by_mixer(self, normals: Array, weights: Array, nudge: float) -> Array:
        """Return how the weighted sum of the terms' outlines changes as each mixer is nudged."""
        changes = np.empty((self.mixers, normals.shape[1]))
        for _, rows, mixers in self._mixed:
            for own in mixers:  # one of each block at once, since it moves only its own block
                shift = np.zeros((len(normals), 1))
                shift[own] = nudge
                low, high = (self.values(normals + way * shift, outline=True) for way in (-1, 1))
                changes[own - self.size] = np.nan_to_num((high - low) * weights)[rows].sum(1)
        return changes

    def for_payoff(self, sums: Array) -> Array:
        """Return sums in the shape that payoffs take."""
        return sums.T if self.is_vector else sums[0]

    # What it shares with a `Law`.

    @quiet_numpy
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw sums from the true law. Those of vectors have a row for each draw."""
        parts = np.array_split(np.arange(size), 1 + size * self.dimension // DRAWN_AT_ONCE)
        draws = (rng.standard_normal((self.dimension, part.size)) for part in parts if part.size)
        return self.for_payoff(np.hstack([self.total(self.values(self.combine(d))) for d in draws]))

    @cached_property
    def extents(self) -> list[Support]:
        """Bounds on each component of the sum. Dependence may keep the sum from reaching them."""
        if (constant := self._constant()) is not None:
            return [Support(constant, constant, True, True)]
        return [
            Support.of_sum((law.extent, 1) for law in self.laws[row :: self.components])
            for row in range(self.components)
        ]

    def known_value(self, payoff: Payoff) -> float | None:
        """Return an expectation if the payoff is the same all over the bounds of the sum."""
        if isinstance(payoff, Reduced):
            anywhere = Support(-np.inf, np.inf)
            return _settled([payoff.outer], [anywhere]) if isinstance(payoff.outer, Tail) else None
        if isinstance(payoff, Tail | Corner):
            return _settled(payoff.tails if isinstance(payoff, Corner) else [payoff], self.extents)
        if self.is_vector:
            return None
        lower, upper, *_ = self.extents[0]
        if lower == upper:
            return float(payoff(np.array([lower]))[0])
        return payoff.constant_on(lower, upper)

    @quiet_numpy
    def _constant(self) -> float | None:
        """Return the sum, if a singular correlation makes the terms cancel."""
        terms = self.scalar
        if terms is None or not terms.correlation.is_singular:
            return None
        independent = np.random.default_rng(0).standard_normal((self.dimension, PROBES.size))
        values = self.values(self.combine(independent * PROBES))
        sums, sizes = values.sum(0), abs(values).sum(0)
        constant = float(snap(sums[0], sizes[0]))
        doubt = TIE * (sizes + sizes[0])
        cancels = (doubt < CANCELLED * abs(values - values[:, :1]).sum(0)).any()
        is_flat = (abs(sums - constant) <= doubt).all()
        # Atoms can cancel at every probe, and still have rare outcomes that do not.
        return constant if cancels and is_flat and not self.has_atoms else None


def _settled(tails: Sequence[Tail], extents: Sequence[Support]) -> float | None:
    """Return the probability that each component is in its tail, if that is 0 or 1."""
    pairs = [(ends, np.array(t.threshold), t) for ends, t in zip(extents, tails, strict=True)]
    if not all(ends.reaches(x, upper=t.upper, closed=t.closed) for ends, x, t in pairs):
        return 0.0
    can_fail = any(ends.reaches(x, upper=not t.upper, closed=not t.closed) for ends, x, t in pairs)
    return None if can_fail else 1.0
