"""How a chart goes on toward an end, where rounding has taken its function's digits.

It is continued by the law that it has followed so far: a power, a logarithm or an exponential,
with corrections that fade. Both coordinates are measured outward here: u is the z of the
function's argument and v that of its value, so that the gaps to the end are exp(-u) and exp(-v).
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import EPSILON, Array, Curve
from raresum.numerics.rules import COARSE

SOUND, USABLE = 1e-12, 1e-8  # the noise up to which a function is read: as a rule, and at a pinch
AGREEMENT = 3e-8  # of two continuations, for either to be believed
CORRECTIONS = 7  # the most powers of a gap in a continuation
WINDOW = 60  # points to which it is fitted
INWARD = 2.5  # in v, how far the window reaches into the sound part
SIMPLE, NEAR = 12, 1e-6  # a power this near a fraction with so small a denominator is that fraction
OUTERMOST = 3000.0  # a v that is so far past floats that the chart may run straight from there


class ChartEnd(NamedTuple):
    """From u = `start` to `stop` the chart follows a `law`, if any, and then it runs straight.

    `value` and `noise` are those at the start.
    """

    start: float
    stop: float
    value: float
    noise: float
    law: Curve | None


def noise_of(chart: Curve, u: Array) -> Array:
    """Return the rounding noise at each u: the residual over a stretch too short to bend."""
    radius = np.minimum(np.gradient(u) / 50, 0.01)
    v = chart(COARSE.points(u - radius, u + radius).ravel()).reshape(-1, u.size)
    plain = 4 * EPSILON * (np.abs(v[0]) + np.abs(u) * (v[-1] - v[0]) / radius)
    noise = np.maximum(COARSE.residual(v - v[0]) - plain, 0)
    noise[~(np.diff(v, axis=0) > 0).all(axis=0) | ~np.isfinite(noise)] = np.inf
    padded = np.pad(noise, 1, "edge")  # one residual may be small by chance
    return np.maximum(np.maximum(padded[:-2], padded[2:]), noise)


def continuation(chart: Curve, u: Array, noise: Array, blur: float) -> ChartEnd:
    """Continue a chart whose `noise` is known at each u. The end's own gap may be off by `blur`."""
    if not np.isfinite(noise).any():
        raise ArithmeticError("the function's values have too few digits to be followed")
    least = 30 * np.sort(noise)[min(2, np.isfinite(noise).sum() - 1)]
    limits = max(SOUND, least), max(USABLE, least)
    sound, usable = (np.flatnonzero(noise <= limit)[-1] for limit in limits)
    u = np.linspace(u[max(sound - 4, 0)], u[min(usable + 2, u.size - 1)], WINDOW)
    noise, v = noise_of(chart, u), chart(u)
    sound, usable = (np.flatnonzero(noise <= limit).max(initial=0) for limit in limits)

    # The law is fitted from where the noise is slight to where it is barely tolerable.
    inner = np.interp(v[sound] - INWARD, v[: sound + 1], u[: sound + 1])
    window = np.linspace(
        max(min(inner, u[max(sound - 1, 0)]), u[sound] - INWARD), u[usable], WINDOW
    )
    values = chart(window)
    errors = np.interp(window, u[sound:], np.maximum.accumulate(noise[sound:])) + limits[0] / 10
    errors += 8 * EPSILON * np.abs(values)
    errors += np.gradient(values, window) * (
        EPSILON * np.abs(window) + (blur and blur * np.exp(window))
    )
    if law := _simplest_law(window, values, errors):
        far = u[sound] + 2.0 ** np.arange(-6, 30, 0.25)
        stop = far[np.append(law(far[:-1]) < OUTERMOST, False).argmin()]
        return ChartEnd(u[sound], stop, v[sound], noise[sound], law)
    return ChartEnd(u[usable], u[usable], v[usable], noise[sound], None)


@dataclass(frozen=True)
class _Form:
    """v is linear in the `leading` functions of u, and in powers of the gaps that are named."""

    leading: Callable[[Array], list[Array]]
    gaps: str
    logarithmic: bool = False  # then it is exp(v) that is linear


def _power(u: Array) -> list[Array]:
    return [u]


_FORMS = (
    _Form(_power, "u"),
    _Form(_power, "u", logarithmic=True),
    _Form(lambda u: [np.exp(u)], "v"),
    _Form(_power, "v"),
    _Form(_power, "uv"),
    _Form(lambda u: [np.exp(2 * u), np.exp(u), u], "v"),
)


def _simplest_law(u: Array, v: Array, errors: Array) -> Curve | None:
    """Return the first law that fits to the noise, if one more correction does not move it."""
    if not (np.isfinite(v).all() and u[-1] > u[0]):
        return None
    far = u[-1] + np.array([0.25, 1.0, 4.0]) * np.ptp(u)
    for form in _FORMS:
        for order in range(CORRECTIONS + 1):
            law = _fitted(form, order, u, v, errors)
            if not (np.abs(law(u) - v) < 10 * errors).all():
                continue
            moved = _fitted(form, order + 1, u, v, errors)(far) - law(far) if order else 0
            if (np.abs(moved) < AGREEMENT * (1 + law(far) - v[0])).all():
                return law
    return None


def _fitted(form: _Form, order: int, u: Array, v: Array, errors: Array) -> Curve:
    powers = np.arange(1, order + 1)[:, None]

    def columns(at: Array, values: Array) -> Array:
        logs = {"u": u[0] - at, "v": v[0] - values}
        gaps = [np.exp(powers * logs[name]) for name in form.gaps]
        return np.vstack([*form.leading(at - u[0]), np.ones(at.size), *gaps])

    target = np.exp(v - v[0]) if form.logarithmic else v - v[0]
    weights = 1 / (errors * (target if form.logarithmic else 1))
    matrix, target = (columns(u, v) * weights).T, target * weights
    if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
        return lambda at: at * np.nan
    factors = np.linalg.lstsq(matrix, target)[0]
    if form.leading is _power and not form.logarithmic:
        power = float(Fraction(factors[0]).limit_denominator(SIMPLE))
        if abs(power - factors[0]) < NEAR * abs(power):
            rest = np.linalg.lstsq(matrix[:, 1:], target - power * matrix[:, 0])[0]
            factors = np.append(power, rest)

    def law(at: Array) -> Array:
        values = np.interp(at, u, v, right=np.inf)
        for _ in range(4 if order and "v" in form.gaps else 1):
            total = np.einsum("i,ij->j", factors, columns(at, values))
            values = v[0] + (np.log(total) if form.logarithmic else total)
        return values

    return law
