"""A monotone function as a change of coordinate, from the z of its section to that of its image.

Toward an end, rounding may take the function's digits, as it does those of log(1 + x) near 0. The
chart is continued from there, and so is truer than the function's own floats.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from raresum.numerics.arrays import EPSILON, Array, Curve, quiet_numpy
from raresum.numerics.piecewise import Panels, Piecewise, fit
from raresum.numerics.rules import FINE
from raresum.tables.fitting import spanning
from raresum.tables.frame import Frame
from raresum.tables.mapping.continuation import USABLE, ChartEnd, continuation, noise_of
from raresum.tables.mapping.sections import Section

TOLERANCE = 3e-12  # of the fit, relative to a panel's rise. Its slope is some 100 times worse
MAX_PANELS = 400
PROBES = np.concatenate([np.arange(-700, -48, 8), np.arange(-48, 48, 0.5), np.arange(48, 700, 8)])
LADDER = np.concatenate([-(2.0 ** np.arange(1, 31)), [0], 2.0 ** np.arange(1, 31)])
UNDERFLOW = -600.0  # nobody can ask about a gap with a smaller logarithm
NEWTON_STEPS = 12

_SLOPES = chebyshev.chebval(FINE.nodes, chebyshev.chebder(np.eye(FINE.nodes.size))).T @ (
    np.linalg.inv(chebyshev.chebvander(FINE.nodes, FINE.nodes.size - 1))
)


class FittedChart:
    """From the z of `domain` to that of `image`. It is a guess beyond the `doubted` z, if finite.

    `typical` is an x at which the law has mass.
    """

    @quiet_numpy
    def __init__(self, function: Curve, section: Section, typical: float) -> None:
        low, high = sorted(section.values)
        start = section.ends[np.isinf(section.ends[0]).item()]
        self.domain = Frame.between(*section.ends, max(abs(typical - start), 1e-100))
        gap = abs(function(np.array([typical]))[0] - (low if low > -np.inf else high))
        self.image = Frame.between(low, high, float(gap) if 1e-100 < gap < 1e100 else 1.0)
        self.sign = int(section.kind) * self.domain.sign * self.image.sign

        def raw(z: Array) -> Array:
            return self.sign * self.image.z(function(self.domain.x(z)))

        core = np.clip(self.domain.z(np.array(section.core)), PROBES[0], PROBES[-1])
        inner = np.linspace(core[0], core[1], 61)[1:-1] * (np.ptp(core) < 30)
        z = spanning(core, np.asarray(PROBES, float), inner)
        noise, blur = noise_of(raw, z), section.blur / abs(self.domain.unit)
        first = continuation(lambda u: -raw(-u), -z[::-1], noise[::-1], blur)
        last = continuation(raw, z, noise, blur * self.domain.bounded)
        self.doubted = -self._sure_up_to(first, -1), self._sure_up_to(last, 1)

        def continued(z: Array) -> Array:
            values = raw(np.clip(z, -first.start, last.start))
            for side, end in (-1, first), (1, last):
                if end.law and (past := side * z > end.start).any():
                    values[past] = side * end.law(side * z[past])
            return values

        seams = np.array([-first.stop, -first.start, last.start, last.stop])
        ladder = LADDER[np.abs(LADDER[:, None] - seams).min(axis=1) > 1]
        floor = max(first.noise, last.noise)

        def tolerance(panels: Panels) -> Array:
            return TOLERANCE * np.ptp(panels.values, axis=0) + floor

        panels = fit(continued, spanning(seams, ladder), FINE, tolerance, MAX_PANELS)
        self.error = float(
            np.max(panels.residuals, where=panels.residuals > 10 * USABLE, initial=0)
        )
        self._set(panels)

    def _sure_up_to(self, end: ChartEnd, side: int) -> float:
        toward_infinity = side * self.sign > 0 and not self.image.bounded
        underflows = not toward_infinity and self.image.log_unit - end.value < UNDERFLOW
        return np.inf if end.law or underflows else end.start

    def _set(self, panels: Panels) -> None:
        rises, widths = panels.values - panels.values[0], np.diff(panels.edges)
        slopes = np.einsum("ki,ij->kj", _SLOPES, rises) * 2 / widths
        slopes = np.where((slopes > 0).all(axis=0), slopes, np.fmax(rises[-1], EPSILON) / widths)
        self._slope = Piecewise(replace(panels, values=slopes), (0.0, 0.0))
        self._curve = Piecewise(panels, (slopes[0, 0], slopes[-1, -1]))
        self._nodes = panels.points.T.ravel()
        self._known = np.maximum.accumulate(panels.values.T.ravel())

    @property
    def marks(self) -> Array:
        """The z of the image near which the chart bends."""
        return self.leave(self._curve.edges)

    def leave(self, old: Array) -> Array:
        return self.sign * self._curve(old)

    @quiet_numpy
    def enter(self, z: Array) -> tuple[Array, Array]:
        target = self.sign * z
        bounds = np.concatenate([[-np.inf], self._nodes, [np.inf]])
        after = self._known.searchsorted(target)
        old = np.interp(target, self._known, self._nodes)
        for _ in range(NEWTON_STEPS):
            slope = self._slope(old)
            step = (self._curve(old) - target) / slope
            moved = np.clip(old - step, bounds[after], bounds[after + 1])
            old, step = moved, moved - old
            if (np.abs(step) * np.maximum(slope, 1) < 1e-9).all():
                break
        return old, -np.log(self._slope(old))
