"""Atoms, and their exact arithmetic. Nothing is subtracted, so both tails keep their digits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raresum.numerics.arrays import Array, Indices, log_sum, log_sum_by, quiet_numpy
from raresum.numerics.ties import common_step, past_ties, plus, slack, snap, times

MAX_PAIRS = 5_000_000  # pairs of atoms that are listed and sorted at once
MAX_STEPS = 4_000_000  # points of a common lattice
PAIR_COST = 400  # a listed pair costs about so many multiplications on a lattice
FEW_PAIRS = 2000  # listing these costs less than looking for a lattice
BAND = 340.0  # nats: a product of two numbers that each lie within this of 1 is a normal float
DROPPED = 10.0  # how many times exp(-depth) the atoms that a table leaves out may weigh


class TooRough(Exception):
    """The law has too many atoms or kinks for tables."""


@dataclass(frozen=True, eq=False)
class Atoms:
    """Distinct values in rising order, with the logarithms of their masses.

    The atoms are the union, over `sources`, of the sums of each pair. With no sources they are
    given. A sampler follows the sources back.
    """

    values: Array
    log_masses: Array
    sources: tuple[tuple[Atoms, Atoms], ...] = ()

    @classmethod
    def single(cls, value: float, log_mass: float = 0.0) -> Atoms:
        if log_mass == -np.inf:
            return NO_ATOMS
        if value == log_mass == 0:  # which additions know, and skip
            return ORIGIN
        return cls(np.array([value + 0.0]), np.array([float(log_mass)]))

    @classmethod
    @quiet_numpy
    def gathered(cls, values: Array, log_masses: Array, sources: Any = ()) -> Atoms:
        """Return the atoms of values in any order, joining those that tie."""
        order = np.flatnonzero(log_masses > -np.inf)
        order = order[values[order].argsort(kind="stable")]
        values, log_masses = values[order] + 0.0, log_masses[order]
        new = np.ones(values.size, bool)
        new[1:] = values[1:] - values[:-1] > slack(values[1:])
        if not new.all():
            group = new.cumsum() - 1
            values, log_masses = values[new], log_sum_by(group, log_masses, group[-1] + 1)
        return cls(values, log_masses, sources if values.size > 1 else ())

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, kept: Any) -> Atoms:
        return Atoms(self.values[kept], self.log_masses[kept], self.sources)

    @cached_property
    def log_mass(self) -> float:
        if len(self) < 2:
            return float(self.log_masses[0]) if len(self) else -np.inf
        return float(log_sum(self.log_masses))

    @cached_property
    def log_peak(self) -> float:
        """The log-mass of the heaviest."""
        return float(self.log_masses.max(initial=-np.inf))

    @property
    def is_short_run(self) -> bool:
        """Whether the values are small whole numbers in a row, with masses that floats multiply."""
        first, last = self.values[0], self.values[-1]
        if not (last - first == len(self) - 1 and abs(first) < MAX_STEPS):
            return False
        return not (self.values % 1).any() and abs(self.log_masses).max() < BAND

    def weighted(self, log_weight: float) -> Atoms:
        if not log_weight:
            return self
        sources = ((self, Atoms.single(0.0, log_weight)),) if self.sources else ()
        return Atoms(self.values, self.log_masses + log_weight, sources)

    def scaled(self, factor: float) -> Atoms:
        return Atoms.gathered(times(self.values, factor), self.log_masses)

    def above_depth(self, depth: float) -> Atoms:
        """Drop slight atoms, which together weigh no more than a few times exp(-depth)."""
        slight = self.log_masses <= -depth
        if not np.count_nonzero(slight):
            return self
        with np.errstate(all="ignore"):
            weight = np.exp(self.log_masses[slight] + depth).sum()
        if weight > DROPPED:
            slight = self.log_masses <= -depth - np.log(slight.sum() / DROPPED)
        return self[~slight]

    @quiet_numpy
    def mean_and_variance(self) -> tuple[float, float]:
        masses = np.exp(self.log_masses)
        mean = float((masses * self.values).sum()) if len(self) > 1 else float(self.values[0])
        gaps = self.values - mean
        rounding = float((masses * gaps).sum())  # of the mean, which shows far from 0
        return mean + rounding, float((masses * (gaps - rounding) ** 2).sum())

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """The log-mass of the first i atoms, and of the others."""
        below = np.logaddexp.accumulate(np.append(-np.inf, self.log_masses))
        return below, np.logaddexp.accumulate(np.append(-np.inf, self.log_masses[::-1]))[::-1]

    def count_below(self, x: Array, *, closed: bool) -> Indices:
        return self.values.searchsorted(past_ties(x, closed), "right" if closed else "left")

    def log_tails(self, x: Array, *, closed: bool) -> Array:
        """Return the log-mass below x, with the atom at x if `closed`, and that of the rest."""
        count = self.count_below(x, closed=closed)
        return np.array([side[count] for side in self._cumulative])

    def log_mass_at(self, x: Array) -> Array:
        first, after = (self.count_below(x, closed=closed) for closed in (False, True))
        return np.append(self.log_masses, -np.inf)[np.where(after > first, first, -1)]


NO_ATOMS = Atoms(np.empty(0), np.empty(0))
ORIGIN = Atoms(np.zeros(1), np.zeros(1))


def union(parts: Sequence[Atoms]) -> Atoms:
    parts = [part for part in parts if len(part)]
    if len(parts) < 2:
        return parts[0] if parts else NO_ATOMS
    sources = tuple((part, ORIGIN) for part in parts) if any(p.sources for p in parts) else ()
    values, log_masses = zip(*((part.values, part.log_masses) for part in parts), strict=True)
    return Atoms.gathered(np.concatenate(values), np.concatenate(log_masses), sources)


def lattice_step(*parts: Atoms) -> float | None:
    """Return the step of a short lattice that holds each part, once that is shifted to 0."""
    offsets = np.concatenate([part.values - part.values[0] for part in parts])
    size = max(np.abs(part.values[[0, -1]]).max() for part in parts)
    return common_step(offsets, size, MAX_STEPS)


class Addition:
    """The cheaper way to add two sets of atoms. `work` counts multiplications on a lattice."""

    def __init__(self, first: Atoms, second: Atoms) -> None:
        self.parts = first, second
        pairs = len(first) * len(second)
        self.work = PAIR_COST * float(pairs) if pairs <= MAX_PAIRS else math.inf
        self._step = None
        many = pairs > FEW_PAIRS and min(len(first), len(second)) > 1
        if many and (step := lattice_step(first, second)):
            work = math.prod(float(np.ptp(part.values)) / step + 1 for part in self.parts)
            if work < self.work:
                self.work, self._step = work, step

    @quiet_numpy
    def result(self) -> Atoms:
        first, second = self.parts
        if not (len(first) and len(second)):
            return NO_ATOMS
        given = min(len(first), len(second)) == 1 and not (first.sources or second.sources)
        sources = () if given else (self.parts,)
        if len(first) == len(second) == 1 and given:
            value = float(plus(first.values[0], second.values[0]))
            return Atoms.single(value, first.log_mass + second.log_mass)
        if self._step is None and first.is_short_run and second.is_short_run:
            masses = np.convolve(np.exp(first.log_masses), np.exp(second.log_masses))
            start = first.values[0] + second.values[0]
            return Atoms(start + np.arange(masses.size), np.log(masses), sources)
        if self._step is None:
            values = plus(first.values[:, None], second.values).ravel()
            log_masses = np.add.outer(first.log_masses, second.log_masses).ravel()
            return Atoms.gathered(values, log_masses, sources)
        log_masses = log_convolve(*(_on_lattice(part, self._step) for part in self.parts))
        steps = np.flatnonzero(log_masses > -np.inf)
        start, offsets = first.values[0] + second.values[0], steps * self._step
        size = abs(first.values[0]) + abs(second.values[0]) + offsets
        return Atoms(snap(start + offsets, size), log_masses[steps], sources)


def _on_lattice(atoms: Atoms, step: float) -> Array:
    index = np.rint((atoms.values - atoms.values[0]) / step).astype(np.intp)
    return log_sum_by(index, atoms.log_masses, index[-1] + 1)


@quiet_numpy
def log_convolve(first: Array, second: Array) -> Array:
    """Convolve two sequences of any range, given and returned as logarithms."""
    total = np.full(first.size + second.size - 1, -np.inf)
    others = list(_bands(second))
    for start, level, values in _bands(first):
        for other_start, other_level, other_values in others:
            part = np.log(np.convolve(values, other_values)) + (level + other_level)
            place = total[start + other_start :][: part.size]
            np.logaddexp(place, part, out=place)
    return total


def _bands(logs: Array) -> Iterator[tuple[int, float, Array]]:
    """Cut a sequence into stretches that floats can hold, each as its start, level and values."""
    peak = logs.argmax()
    band = np.floor((logs[peak] - logs) / BAND)
    band[:peak] *= -1  # the two flanks lie far apart, so each has bands of its own
    for number in np.unique(band[np.isfinite(band)]):
        inside = np.flatnonzero(band == number)
        level, values = logs[inside].max(), np.zeros(inside[-1] - inside[0] + 1)
        values[inside - inside[0]] = np.exp(logs[inside] - level)
        yield inside[0], level, values
