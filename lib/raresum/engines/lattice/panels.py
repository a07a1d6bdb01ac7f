"""A density as weighted points: Gauss panels that are refined where a question looks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from raresum.numerics.arrays import EPSILON, Array, Curve, log_sum

NEGLIGIBLE = 55.0  # nats below the peak: even 1e7 terms then lose under 1e-16
SMOOTH = 1e-8  # a panel's misfit. Gauss's error is about its square, and a kink's a tenth of it
SLIGHT = 1e-17  # a misfit is no matter on this share of the mass
NARROWEST = 1e-11  # relative to its place: the nodes of a narrower panel run together
TINIEST = 1e-290  # the narrowest panel beside 0
PARTS = 4  # into which a panel is split
MORE_PANELS = 8000  # the most that one refinement adds, since noise would take any number
GRADE = 64.0  # the most by which a first panel is wider than its neighbour
BATCH = 2048  # panels evaluated at once

_GAUSS, WEIGHTS = legendre.leggauss(16)
WEIGHTS = WEIGHTS / 2
# A probe just inside each end sees a jump that the Gauss nodes would miss.
_PLACES = np.concatenate([[1e-9], (_GAUSS + 1) / 2, [1 - 1e-9]])
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_GAUSS, 15))
_MISFITS = np.zeros((3, 18))  # the last coefficient, and how far each probe is from the fit
_MISFITS[:, 1:-1] = np.vstack([np.eye(16)[-1], legendre.legvander([-1, 1], 15)]) @ _TO_LEGENDRE
_MISFITS[1, 0] = _MISFITS[2, -1] = -1


@dataclass(frozen=True)
class TiltedCurve:
    """ln f(x / factor) + tilt x + offset, given ln f."""

    log_f: Curve
    factor: float = 1.0
    tilt: float = 0.0
    offset: float = 0.0

    def __call__(self, x: Array) -> Array:
        values = self.log_f(x.ravel() / self.factor).reshape(x.shape)
        return np.where(values < np.inf, values, -np.inf) + (self.tilt * x + self.offset)


@dataclass(frozen=True, eq=False)
class GaussPanels:
    """Sorted intervals, one to a row, with the shape's `values` at their nodes `x`."""

    shape: TiltedCurve
    left: Array
    right: Array
    x: Array
    values: Array

    @classmethod
    def on(cls, shape: TiltedCurve, left: Array, right: Array) -> GaussPanels:
        width = right - left
        x = left[:, None] + width[:, None] * _PLACES
        inset = np.minimum(8 * EPSILON * np.maximum(-left, right), width / 1000)
        x[:, 0], x[:, -1] = np.maximum(x[:, 0], left + inset), np.minimum(x[:, -1], right - inset)
        return cls(shape, left, right, x, shape(x) if left.size else x)

    def __len__(self) -> int:
        return self.left.size

    def __getitem__(self, rows: np.ndarray | slice) -> GaussPanels:
        return GaussPanels(
            self.shape, self.left[rows], self.right[rows], self.x[rows], self.values[rows]
        )

    @property
    def width(self) -> Array:
        return self.right - self.left

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """The Gauss nodes, in order, and the logarithms of their masses."""
        log_masses = self.values[:, 1:-1] + np.log(self.width)[:, None] + np.log(WEIGHTS)
        for row in np.flatnonzero(self.narrow).tolist():
            log_masses[row] += self._pole_correction(row, float(log_sum(log_masses[row])))
        return self.x[:, 1:-1].ravel(), log_masses.ravel()

    @cached_property
    def log_total(self) -> float:
        return float(log_sum(self.points[1])) if len(self) else -np.inf

    def tilted(self, tilt: float, offset: float) -> GaussPanels:
        shape = replace(self.shape, tilt=self.shape.tilt + tilt, offset=self.shape.offset + offset)
        return replace(self, shape=shape, values=self.values + (tilt * self.x + offset))

    def scaled(self, factor: float) -> GaussPanels:
        old, log_factor = self.shape, np.log(abs(factor))
        shape = TiltedCurve(
            old.log_f, old.factor * factor, old.tilt / factor, old.offset - log_factor
        )
        way = 1 if factor > 0 else -1
        left, right = (factor * end[::way] for end in (self.left, self.right)[::way])
        x, values = factor * self.x[::way, ::way], self.values[::way, ::way] - log_factor
        return GaussPanels(shape, left, right, x, values)

    def split_at(self, x: float) -> tuple[GaussPanels, GaussPanels]:
        """Return the parts below and above x."""
        across = (self.left < x) & (x < self.right)
        at = np.full(np.count_nonzero(across), x)
        below = GaussPanels.on(self.shape, self.left[across], at)
        above = GaussPanels.on(self.shape, at, self.right[across])
        return _joined([self[self.right <= x], below]), _joined([above, self[self.left >= x]])

    def divided(self, parts: np.ndarray) -> Iterator[GaussPanels]:
        """Cut each panel into so many equal parts, and yield those in batches."""
        ends = np.cumsum(parts)
        for start in range(0, int(parts.sum()), BATCH):
            index = np.arange(start, min(start + BATCH, ends[-1]))
            row = ends.searchsorted(index, "right")
            after, left, right = ends[row] - index, self.left[row], self.right[row]
            step = (right - left) / parts[row]
            starts = np.where(after == parts[row], left, right - after * step)
            yield GaussPanels.on(self.shape, starts, right - (after - 1) * step)

    def finer(self, parts: np.ndarray) -> GaussPanels:
        return _joined([self[parts <= 1], *self[parts > 1].divided(parts[parts > 1])])

    def resolved(self, *, keep_all: bool = False) -> GaussPanels:
        """Refine until the shape is a polynomial wherever it has mass, and drop the rest."""
        done: list[tuple[float, GaussPanels]] = []
        work, room, peak = self, MORE_PANELS, -np.inf
        while len(work):
            heights = work.values[:, 1:-1].max(axis=1) + np.log(work.width)
            peak = max([heights.max(), *(part[0] for part in done)])
            matters = work._ceilings > peak - NEGLIGIBLE
            split = matters.copy()
            split[matters] = work[matters]._rough(peak)
            room -= (PARTS - 1) * int(split.sum())
            split &= room > 0
            kept = ~split & (matters | keep_all)
            done.append((heights[kept].max(initial=-np.inf), work[kept]))
            if not split.any():
                break
            work = work[split].finer(np.full(np.count_nonzero(split), PARTS))
        whole = _joined([self[:0], *(part[1] for part in done)])
        return whole[whole._ceilings > (-np.inf if keep_all else peak - NEGLIGIBLE)]

    @cached_property
    def flaw(self) -> float:
        """The relative error of the mass, from the panels that could not be resolved."""
        misfits, tolerances = self._misfits
        shares = np.exp(self.points[1] - self.log_total).reshape(-1, WEIGHTS.size).sum(axis=1)
        # At a pole away from 0, the rounding of the nodes' places is the larger part.
        rough = np.where((misfits > tolerances) & ~self.narrow, misfits / 10, 0)
        place = np.maximum(-self.left, self.right)
        rises = np.minimum(np.ptp(self.values[:, 1:-1], axis=1), 1)
        return float(np.nansum(shares * (rough + EPSILON * rises * place / self.width)))

    @property
    def narrow(self) -> np.ndarray:
        return self.width <= np.maximum(NARROWEST * np.maximum(-self.left, self.right), TINIEST)

    @property
    def _ceilings(self) -> Array:
        """Bound each panel's log-mass, allowing for a peak between two nodes."""
        before, after = self.values[:, :-1], self.values[:, 1:]
        higher, rise = np.maximum(before, after), np.abs(after - before)
        return (higher + np.where(rise < np.inf, rise, 0)).max(axis=1) + np.log(self.width)

    @property
    def _misfits(self) -> tuple[Array, Array]:
        """Each panel's misfit, relative to its top, and what it may be."""
        top = self.values.max(axis=1)
        heights = np.exp(self.values - top[:, None])
        misfits = np.abs(np.einsum("ki,pi->pk", _MISFITS, heights)).max(axis=1)
        # No fit can beat the rounding of the nodes' places, or of large logarithms.
        place = np.maximum(-self.left, self.right)
        rounding = np.ptp(heights, axis=1) * place / self.width + np.abs(self.shape.tilt) * place
        return misfits, SMOOTH + 100 * EPSILON * (rounding + np.abs(top))

    def _rough(self, peak: float) -> np.ndarray:
        misfits, tolerances = self._misfits
        matters = np.log(misfits) + self._ceilings > peak + np.log(SLIGHT)
        return (misfits > np.minimum(tolerances, 0.01)) & matters & ~self.narrow

    def _pole_correction(self, row: int, log_mass: float) -> float:
        """Return what a panel too narrow to split misses, if it holds a power-law pole."""
        way = 1 if self.values[row, 1] > self.values[row, -2] else -1
        end = self.left[row] if way > 0 else self.right[row]
        gaps, values = np.abs(self.x[row, ::way] - end), self.values[row, ::way]
        slopes = np.diff(values[[4, 8, 16]]) / np.diff(np.log(gaps[[4, 8, 16]]))
        if not (-1 < slopes[1] < -0.01 and abs(slopes[0] - slopes[1]) < 1e-3):
            return 0.0
        at_far_end = values[16] + slopes[1] * np.log(self.width[row] / gaps[16])
        return float(at_far_end + np.log(self.width[row] / (1 + slopes[1])) - log_mass)


def _joined(parts: list[GaussPanels]) -> GaussPanels:
    filled = [part for part in parts if len(part)]
    if len(filled) < 2:
        return (filled or parts)[0]
    fields = zip(*((p.left, p.right, p.x, p.values) for p in filled), strict=True)
    whole = GaussPanels(parts[0].shape, *map(np.concatenate, fields))
    return whole[whole.left.argsort(kind="stable")]


def spanning(log_f: Curve, lower: float, upper: float, hints: Array) -> GaussPanels:
    """Return panels over a whole support, graded toward its ends from the `hints` inside it."""
    inner = np.unique(hints[(hints > lower) & (hints < upper)])
    if not inner.size:
        inner = np.array([(lower + upper) / 2])
    ladder, edges = 2.0 ** np.arange(0, 1000, 4), [inner]
    for end, start, way in ((lower, inner[0], -1), (upper, inner[-1], 1)):
        if np.isfinite(end):
            gaps = abs(end - start) / ladder
            edges += [end - way * gaps[1:][gaps[1:] > max(NARROWEST * abs(end), TINIEST)]]
            edges.append(np.array([end]))
        else:
            gaps = (np.ptp(inner) or abs(start) or 1.0) * ladder
            edges.append(start + way * gaps[gaps < 1 / TINIEST])
    points = _graded(np.unique(np.concatenate(edges)))
    return GaussPanels.on(TiltedCurve(log_f), points[:-1], points[1:]).resolved(keep_all=True)


def _graded(points: Array) -> Array:
    """Add edges so that widths grow by steps: a vast panel would hide the mass at its near end."""
    widths, added = np.diff(points), [points]
    for way, own, neighbours in (1, widths[1:], widths[:-1]), (-1, widths[:-1], widths[1:]):
        for i in np.flatnonzero(own > GRADE * neighbours):
            logs = np.arange(np.log(neighbours[i]), np.log(own[i] / 2), np.log(GRADE))
            added.append(points[i + 1] + way * np.exp(logs[1:]))
    return np.unique(np.concatenate(added))
