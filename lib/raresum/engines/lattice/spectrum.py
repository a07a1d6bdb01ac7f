"""A window's tilted law as a Fourier series, and what can be read from it.

Each reading comes as values and absolute errors, both of the tilted law. A tail is that of the
tilted law with each outcome s weighted by exp(-tilt (s - x)), which undoes the tilt past x.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from raresum.engines.lattice import heavy
from raresum.engines.lattice.combs import transform_at, waves
from raresum.engines.lattice.counts import Complex
from raresum.engines.lattice.grid import FourierGrid
from raresum.engines.lattice.panels import GaussPanels, TiltedCurve
from raresum.engines.lattice.series import SAFETY, Found, Series
from raresum.engines.lattice.tilting import Window
from raresum.engines.lattice.tree import AtomsLeaf, DensityLeaf, Leaf, Node
from raresum.numerics.arrays import EPSILON, Array

Weight = Callable[[Array], tuple[Array, Array]]  # ln|w(s)| and the sign of w(s)

PAIRS = 2**14, 2**21  # the least and the most that a list of atoms may take
KINK_NODES = 2**13  # from here on, the widest blur of an extrapolation is still narrow


class Spectrum(ABC):
    window: Window
    size: int

    @abstractmethod
    def tail(self, x: Array, closed: bool) -> Found: ...

    @abstractmethod
    def mass(self, x: Array) -> Found:
        """Return the masses at x, for a law on the integers."""

    @abstractmethod
    def integral(self, weight: Weight, edges: Array) -> tuple[float, float, float, float]:
        """Return E[w(S)], E|w(S)| and the error in a unit, and the logarithm of that unit.

        `edges` span the weight, and hold its known kinks.
        """

    def _rounding(self, transform: Complex) -> Array:
        """Return each coefficient's error: that of an FFT, and of a leaf's times the terms."""
        return EPSILON * (2 + 2 * self.window.tree.terms * np.abs(transform))


class WholeSpectrum(Spectrum):
    """For a law on the integers, with a node at each of them. Nothing is blurred."""

    def __init__(self, window: Window) -> None:
        self.window, self.size = window, fft.next_fast_len(int(window.period) + 2, real=True)
        self._transform = window.tree.transform(self._of_leaf)
        self._noise = self._rounding(self._transform) * (2 / self.size)

    def _of_leaf(self, leaf: Leaf) -> Complex:
        values, log_masses = leaf.points
        transform = fft.rfft(np.bincount(self._nodes(values), np.exp(log_masses), self.size))
        return transform / transform[0].real

    def _nodes(self, x: Array) -> np.ndarray:
        return (x % self.size).astype(np.intp)

    def tail(self, x: Array, closed: bool) -> Found:
        first = np.ceil(x) if closed else np.floor(x) + 1
        tails, floor = self._tails
        decay = np.exp(-self.window.tilt * (first - x))
        return decay * tails[self._nodes(first)], decay * floor

    def mass(self, x: Array) -> Found:
        return self._masses[self._nodes(x)], np.full(x.size, self._noise.sum())

    def integral(self, weight: Weight, edges: Array) -> tuple[float, float, float, float]:
        x = np.arange(np.ceil(edges[0]), edges[-1])
        log_weights, signs = weight(x)
        log_unit = log_weights.max(initial=-np.inf)
        if log_unit == -np.inf:
            return 0.0, 0.0, 0.0, 0.0
        weights = np.exp(log_weights - log_unit)
        parts = weights * self.mass(x)[0]
        # Each node's rounding is its own, so the errors add as their squares do.
        error = 4 * self._noise.sum() * np.sqrt(np.square(weights).sum())
        error += 2 * EPSILON * self.window.tree.terms * np.abs(parts).sum()
        return (signs * parts).sum(), parts.sum(), error, log_unit

    @cached_property
    def _masses(self) -> Array:
        return fft.irfft(self._transform, self.size)

    @cached_property
    def _tails(self) -> tuple[Array, float]:
        turns = np.arange(self._transform.size) * (2j * np.pi / self.size)
        kernel = -1 / np.expm1(turns - self.window.tilt)
        return fft.irfft(self._transform * kernel, self.size), (self._noise * abs(kernel)).sum()


class BlurredSpectrum(Spectrum):
    """The heaviest atoms one by one, and the rest through a blur a few nodes wide.

    `combs` are frequencies at which the transform may come back. With `dense`, all atoms are
    left out.
    """

    def __init__(self, window: Window, size: int, combs: Array, *, dense: bool = False) -> None:
        self.window, self.size, self.grid = window, size, FourierGrid(window.period, size)
        self.atoms = heavy.NONE if dense else heavy.heaviest(window.tree, np.clip(size, *PAIRS))
        self._rest = window.tree.transform(self.grid.of_leaf)
        self._noise = self._rounding(self._rest) * (2 / window.period)
        self._teeth = combs[combs > self.grid.cutoff / 2]
        teeth = transform_at(window.tree, self._teeth)
        if dense and (atomic := atoms_of(window.tree)):
            log_share, atomic = atomic.tilted(0.0)
            if log_share > np.log(EPSILON):
                self._rest -= np.exp(log_share) * atomic.transform(self.grid.of_leaf)
                teeth = teeth - np.exp(log_share) * transform_at(atomic, self._teeth)
        elif self.atoms.values.size:
            self._rest -= self.grid.of_points([self.atoms[:2]])
            teeth = teeth - waves(*self.atoms[:2], self._teeth)
        self.rest_mass = max(float(self._rest[0].real), EPSILON * window.tree.terms)
        self._heights = np.minimum(np.abs(teeth) / self.rest_mass, 1)

    def tail(self, x: Array, closed: bool) -> Found:
        tails, floor = self._tails
        values, errors = tails(x)
        if self.size >= KINK_NODES:
            for index in np.flatnonzero(errors > 10 * floor):
                value, error = self._at_kink(x[index])
                if error < errors[index]:
                    values[index], errors[index] = value, error
        if self._teeth.size:  # rounding to a step moves a tail by up to half a step
            densities, doubts = self._densities(x)
            errors += (np.abs(densities) + doubts) * self._half_step
        return values + self._atoms_tail(x, closed), errors + floor

    def density(self, x: Array) -> Found:
        values, errors = self._densities(x)
        return values, errors + 2 * self._heights.sum() * np.abs(values) + self._noise.sum()

    def mass(self, x: Array) -> Found:
        """Take the density for the mass. An unlisted atom would be spread over a blur's width."""
        values, errors = self.density(x)
        return values + self.atoms.mass_at(x), errors + self.unlisted(x)

    def unlisted(self, x: Array) -> Array:
        """Bound the mass at x that the list of atoms leaves out."""
        doubts = self._densities(x)[1] + self._noise.sum()
        return np.minimum(2 * self.grid.step * doubts, self.rest_mass)

    def integral(self, weight: Weight, edges: Array) -> tuple[float, float, float, float]:
        sides = [signed_part(weight, sign, edges) for sign in (1, -1)]
        inside = slice(*self.atoms.values.searchsorted(edges[[0, -1]]))
        log_weights, signs = weight(self.atoms.values[inside])
        log_parts = log_weights + np.log(self.atoms.masses[inside])
        log_spread = max(side.log_total for side in sides) - np.log(self.window.period)
        log_unit = max(log_spread, log_parts.max(initial=-np.inf))
        if log_unit == -np.inf:
            return 0.0, 0.0, 0.0, 0.0
        parts = np.exp(log_parts - log_unit)
        value, gross, error = (signs * parts).sum(), parts.sum(), 0.0
        for sign, side in zip((1, -1), sides, strict=True):
            if side.log_total == -np.inf:
                continue
            shape = self.grid.of_leaf(DensityLeaf(side.tilted(0.0, -side.log_total), (0.0, 0.0)))
            shape *= np.exp(side.log_total - log_unit)
            (own,), (doubt,) = Series(self._rest * shape.conj(), self.grid)(np.zeros(1))
            doubt += (self._noise * np.abs(shape)).sum() + side.flaw * abs(own)
            # A jump in the weight is what a comb can move, and it shows at high frequencies.
            jump = np.abs(shape * self.grid.frequencies)[self.size // 4 :].max()
            doubt += jump * self._half_step * 2 * np.abs(self._rest).sum() / self.window.period
            doubt += self._past_the_grid(side, shape, log_unit)
            value, gross, error = value + sign * own, gross + abs(own), error + doubt
        return value, gross, error, log_unit

    def _past_the_grid(self, side: GaussPanels, shape: Complex, log_unit: float) -> float:
        """Return what a weight's waves may add that are too fast for the grid to show at all.

        By Parseval's identity, they hold the energy that `shape` lacks below the cutoff. A jump
        lacks only about as much as the last octave holds, and the series sees that.
        """
        period, top = self.window.period, slice(self.size // 8, self.size // 4)
        energy = np.exp(side.points[1] + side.values[:, 1:-1].ravel() - 2 * log_unit).sum()
        powers = 2 * np.square(np.abs(shape[: top.stop])) / period
        lacking = energy - (powers.sum() - powers[0] / 2) - SAFETY * powers[top].sum()
        roughness = np.square(np.abs(self._rest[top])).mean()
        return float(2 * SAFETY * np.sqrt(max(lacking, 0) * roughness / period))

    @property
    def _half_step(self) -> float:
        return float((self._heights * np.pi / self._teeth).sum())

    @cached_property
    def _densities(self) -> Series:
        return Series(self._rest, self.grid)

    @cached_property
    def _tails(self) -> tuple[Series, float]:
        kernel = 1 / (self.window.tilt - 1j * self.grid.frequencies)
        return Series(self._rest * kernel, self.grid), (self._noise * np.abs(kernel)).sum()

    def _atoms_tail(self, x: Array, closed: bool) -> Array:
        edge = x - self.atoms.slack(x) if closed else x + self.atoms.slack(x)
        first = self.atoms.values.searchsorted(edge, "left" if closed else "right")
        return self._atoms_tails[first] * np.exp(self.window.tilt * (x - self.window.start))

    @cached_property
    def _atoms_tails(self) -> Array:
        """Those before the window's start are never read, and may overflow."""
        weights = np.exp(-self.window.tilt * (self.atoms.values - self.window.start))
        return np.append((self.atoms.masses * weights)[::-1].cumsum()[::-1], 0)

    def _at_kink(self, x: float) -> tuple[float, float]:
        """Extrapolate the tail, if x is where the density jumps or has a pole.

        A kink very near x would look the same, so their places are worked out from the leaves.
        """
        if not (own := self._kinks.mass_at(np.array([x]))[0]):
            return 0.0, np.inf
        beside = np.abs(self._kinks.values - x) < self.grid.step
        value, error = self._tails[0].at_kink(x)
        return value, error + abs(self._kinks.masses[beside].sum() - own)

    @cached_property
    def _kinks(self) -> heavy.HeavyAtoms:
        """The sums of atoms and breaks. A break counts as an atom of the mass close to it."""

        def marks(leaf: Leaf) -> heavy.HeavyAtoms:
            if not isinstance(leaf, DensityLeaf):
                return heavy.own_atoms(leaf)
            places, panels = np.unique(leaf.breaks), leaf.panels
            x, log_masses = leaf.points
            before = np.append(0, np.exp(log_masses).cumsum())
            reach = np.array([[-1], [1]]) * self.grid.step
            close = np.ptp(before[x.searchsorted(places + reach)], axis=0)
            inside = np.clip(places + reach / 2, panels.left[0], panels.right[-1])
            heights = np.exp(panels.shape(inside)).max(axis=0) * (np.ptp(inside, axis=0) > 0)
            return heavy.HeavyAtoms(
                places, np.minimum(np.maximum(close, heights * self.grid.step), 1)
            )

        if not any(isinstance(leaf, DensityLeaf) for leaf, _ in self.window.tree.leaves):
            return heavy.NONE
        return heavy.heaviest(self.window.tree, 8 * PAIRS[0], marks)


def signed_part(weight: Weight, sign: int, edges: Array) -> GaussPanels:
    """Return the part of a weight that has one sign, as a density."""

    def log_part(x: Array) -> Array:
        log_weights, signs = weight(x)
        return np.where(signs == sign, log_weights, -np.inf)

    return GaussPanels.on(TiltedCurve(log_part), edges[:-1], edges[1:]).resolved()


def atoms_of(tree: Node) -> Node | None:
    """Return the part of a tree in which every term drawn is an atom."""
    return tree.mapped(lambda leaf: leaf if isinstance(leaf, AtomsLeaf) else None)
