"""Where a log-pdf's formula stops being sound, and how to continue it from there."""

from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import EPSILON, Array, Curve, quiet_numpy
from raresum.numerics.rules import COARSE
from raresum.tables.density import MAX_DEPTH
from raresum.tables.flaws import NONE, Flaws
from raresum.tables.frame import Frame

REACH = 690.0  # |ln x| up to which a formula is tried
ZOOM, ZOOMS = np.linspace(0, 1, 33), 12  # so many zooms of 32 times each exhaust a float's digits
SUBNORMAL_LEVELS = -200.0  # a formula that fails below this level has had subnormal numbers in it
SEEN_IN_MASS = -20.0  # a formula that vanishes wrongly above this level leaves the total short of 1
FADE = 1e-9  # in z: a density that falls by a nat within this of its end falls to 0 there
IMPOSSIBLE = 100.0  # no density of z is this high, so its formula has overflowed
SUBNORMAL = -700.0  # below this level, a formula for the density itself runs out of digits
SUBNORMAL_SPAN = 45.0  # nats from where floats end up to where they have all their digits
FAR_FROM_PEAK = 25.0  # in z: so far out, a formula that vanishes has overflowed, at any level
TYPED_DIGITS = 6  # an end with no more digits than these was put there by a person
TAIL_NOISE = 3e-10  # the most rounding noise that a formula may show in a tail
NEAR_PEAK = 6.0  # in z: closer in, roughness is the law's own, and no noise
MAX_BEND = 50.0  # the exponent past which a continued tail is deeper than any table
STEEP = -1e6  # the slope past an end from which nothing can be continued
EXACT_MODEL = 3e-7  # a continuation that misses the last stretch by less is no flaw
POOR_MODEL = 1e-2  # one that misses by more is the wrong kind


@dataclass(frozen=True)
class End:
    """At a distance d past `z`, the log-pdf rises by slope d + amplitude (e^(rate d) - 1).

    That covers a power law with its first correction, and the exponential of a power.
    `is_real` marks an end of the support itself.
    """

    z: float
    slope: float = 0.0
    amplitude: float = 0.0
    rate: float = 0.0
    flaws: Flaws = NONE
    is_real: bool = False

    def rise(self, distance: Array) -> Array:
        bend = np.expm1(np.minimum(self.rate * distance, MAX_BEND))
        return self.slope * distance + self.amplitude * bend


OPEN = End(-np.inf), End(np.inf)


@dataclass(frozen=True)
class SoundDensity:
    """The log-density of z: by the formula between the ends, and continued beyond."""

    log_pdf: Curve
    frame: Frame
    left: End = OPEN[0]
    right: End = OPEN[1]

    @quiet_numpy
    def __call__(self, z: Array) -> Array:
        inside = np.clip(z, self.left.z, self.right.z)
        values = self.log_pdf(self.frame.x(inside)) + self.frame.log_jacobian(z)
        for end, beyond in ((self.left, z < inside), (self.right, z > inside)):
            values[beyond] += end.rise(np.abs(z[beyond] - end.z))
        return np.where(values < IMPOSSIBLE, values, -np.inf)


def resolvable(frame: Frame, peak: float) -> Array:
    """Return the range of z in which x neither overflows nor rounds away its gap to an end."""
    log_unit = np.log(frame.unit)
    log_gaps = []
    for end, typical in zip(
        (frame.lower, frame.upper), frame.log_gaps(np.array(peak)), strict=True
    ):
        log_gap = -REACH - min(log_unit, 0)
        if 0 < abs(end) < np.inf:
            # Closer in, rounding costs more than continuing by a power law does. The two errors
            # balance two fifths of the way from the typical gap to the spacing of floats.
            rounding = np.log(EPSILON * abs(end)) - log_unit
            log_gap = 0.4 * rounding + 0.6 * max(typical, min(rounding + 30, 0))
            log_gap = min(log_gap, -4)
        log_gaps.append(log_gap)
    return np.array([log_gaps[0], -log_gaps[1] if frame.bounded else REACH - max(log_unit, 0)])


def find_end(
    raw: SoundDensity, z: Array, values: Array, peak: float, side: int, hints: Array
) -> End:
    """Find the left (0) or right (1) end, from a sorted scan of the log-density."""
    last = np.flatnonzero(values > -MAX_DEPTH)[-side]
    beyond = np.clip(last + 2 * side - 1, 0, z.size - 1)
    end, doubt = z[beyond], 0.0
    if values[beyond] == -np.inf:
        end, outside = _frontier(raw, z[last], end, -2 * MAX_DEPTH)
        level, x = raw(np.array([end]))[0], raw.frame.x(np.array([outside]))
        if raw.log_pdf(x)[0] == -np.inf and abs(end - peak) < FAR_FROM_PEAK and level > SUBNORMAL:
            meant = np.append(hints, float(f"{x[0]:.{TYPED_DIGITS}g}"))
            fades = raw(np.array([end + FADE * np.sign(peak - end)]))[0] > level + 1
            if level > SEEN_IN_MASS or fades or np.isclose(meant, x, rtol=1e-13, atol=0).any():
                return End(end, is_real=True)
            doubt = 1.0  # the law may end here, or only a factor of its formula underflows
        if -MAX_DEPTH < level < SUBNORMAL_LEVELS:
            sound = level + SUBNORMAL_SPAN
            end, _ = _frontier(raw, z[values > sound][-side], end, sound)
        elif SUBNORMAL_LEVELS <= level < SEEN_IN_MASS:
            end = _before_steps(raw, peak, end)
    return _continued(raw, _before_noise(raw, peak, end), peak, side, doubt)


def _frontier(raw: Curve, inside: float, outside: float, level: float) -> tuple[float, float]:
    """Close in on the outermost point at which the log-density is above a level."""
    for _ in range(ZOOMS):
        grid = inside + ZOOM * (outside - inside)
        last = np.flatnonzero(raw(grid[:-1]) > level).max(initial=0)
        inside, outside = grid[last], grid[last + 1]
    return inside, outside


def _before_steps(raw: Curve, peak: float, end: float) -> float:
    """Move an end inward past the steps that a subnormal factor puts into a larger density."""
    edges = end + (peak - end) * np.linspace(0, 0.5, 200)
    values = raw(COARSE.points(edges[:-1], edges[1:]).ravel()).reshape(-1, edges.size - 1)
    smooth = COARSE.residual(values) < TAIL_NOISE
    return float(edges[1 + (smooth[:-2] & smooth[1:-1] & smooth[2:]).argmax()])


def _before_noise(raw: Curve, peak: float, end: float) -> float:
    """Move an end inward past the noise of a formula that cancels there, like 1 - exp(-x).

    On stretches too short to bend, a residual is noise. It must show three times running, far
    above what the formula has near its peak.
    """
    z = peak + (end - peak) * np.geomspace(1e-3, 1, 70)
    values = raw(COARSE.points(z - 1e-4 * (z - peak), z).ravel()).reshape(-1, z.size)
    noise = COARSE.residual(values) - 1e-12 * np.abs(values[0])
    noisy = (noise > max(TAIL_NOISE, 100 * noise[:5].min())) & (np.abs(z - peak) > NEAR_PEAK)
    onset = np.flatnonzero(noisy[:-2] & noisy[1:-1] & noisy[2:])
    return z[onset[0]] if onset.size else end


def _continued(raw: SoundDensity, end: float, peak: float, side: int, doubt: float) -> End:
    """Continue the log-pdf past `end`. Unless it follows its last stretch exactly, say so."""
    step = min(1.0, abs(end - peak) / 4)
    z = end + np.sign(peak - end) * step * np.arange(4)
    level, inner = raw(z[:2])
    rises = -np.diff(raw.log_pdf(raw.frame.x(z)))
    if not (level > -MAX_DEPTH and np.isfinite(rises).all()):
        return End(end, STEEP)

    growth, changes = np.expm1(step), np.diff(rises)
    if np.abs(changes).max() < 1e-11 * (1 + abs(level)):
        changes[:] = 0  # a plain power law, up to rounding
    # A power law, whose first correction fades in proportion to the gap.
    amplitude = -changes[0] / growth**2
    shape = (rises[0] + amplitude * growth) / step, amplitude, -1.0
    error = 10 * abs(changes[1] - changes[0] * (1 + growth))
    if error > POOR_MODEL:
        shape, error = (rises[0] / step, 0.0, 0.0), 1.0
        rates = np.log(rises[:-1] / rises[1:]) / step
        if rises[0] < 0 and rates[0] > 0:  # the exponential of a power
            shape = 0.0, rises[0] / -np.expm1(-rates[0] * step), rates[0]
            error = float(not np.ptp(rates) < 1e-10)
    error = max(error, doubt)
    log_tails = np.zeros((2, 1))
    log_tails[side] = min(level - np.log(min(abs(inner - level) / step, 1)), -1e-3)
    flaws = Flaws.located(np.array([error]), log_tails) if error > EXACT_MODEL else NONE
    return End(end, *shape, flaws)
