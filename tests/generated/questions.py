"""From a seed to a random law, and a few questions on it with the oracle's answers."""

import math
import random
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from generated import nest
from generated.families import FAMILIES
from generated.leaves import Draw
from generated.oracle.base import ABOVE, ACCURACY, AT_LEAST, BELOW, Budget, OutOfReach, Side
from generated.oracle.nests import NESTS, Layer
from generated.oracle.pieces import many_digits
from generated.oracle.series import Series
from generated.oracle.transform import Transform
from generated.thresholds import bisect, locate

PROMISE = 1e-6
QUESTIONS = 5  # on each law
ESTIMATED = 0.25  # the share of laws on which one tail is also sampled
LAW_WORK, QUESTION_WORK = 400_000, 250_000  # the oracle's budgets


class Question(NamedTuple):
    kind: str
    text: str  # an expression in which {} stands for the law
    answer: float
    tolerance: float
    depth: float = 0.0  # how many decades below 1 the tail in question lies


class Case(NamedTuple):
    seed: int
    family: str
    law: str
    questions: list[Question]


@contextmanager
def oracle_arithmetic(work=math.inf):
    before, Budget.left = Budget.left, work
    try:
        with np.errstate(all="ignore"), many_digits():
            yield
    finally:
        Budget.left = before


def family_of(rng):
    return rng.choices(list(FAMILIES), [share for share, _ in FAMILIES.values()])[0]


def generate(seed):
    """The seed's case. What is drawn again depends on the oracle alone, never on raresum."""
    rng = random.Random(seed)
    family = family_of(rng)
    while True:
        exponent = rng.choice([-30, -12, -6, -3, -1, 2, 6, 9, 30]) if rng.random() < 0.3 else 0
        draw = Draw(rng, exponent, rng.choice(FAMILIES[family][1]))
        with suppress(OutOfReach), oracle_arithmetic(LAW_WORK):
            text, law = family(draw)
            if isinstance(law, Series) and law.moments[1] == 0:
                continue  # a constant
            text = text if text.startswith("rs.") else f"rs.Sum([{text}])"
            return Case(seed, family.__name__, text, _questions(draw, law))


def _questions(draw, law):
    found = {}
    for _ in range(4 * QUESTIONS):
        ask = draw.rng.choices(list(ASKS), list(ASKS.values()))[0]
        with suppress(OutOfReach), oracle_arithmetic(QUESTION_WORK):
            question = ask(draw, law)
            # A bounded side has no far tail, and its end would be asked about again and again.
            if question.depth > 1 or ask in (moment, beyond) or draw.chance(0.4):
                found[question.text] = question
        if len(found) == QUESTIONS:
            break
    if len(found) < 2:
        raise OutOfReach("the oracle has too little to say about this law")
    if draw.chance(ESTIMATED):
        with suppress(OutOfReach), oracle_arithmetic(QUESTION_WORK):
            found["estimate"] = sampled(draw, law)
    return list(found.values())


def _threshold(draw, law, side):
    """A threshold and its tail. Short decimals often fall on an atom or a corner."""
    x = locate(law, side, draw.size(0.8, draw.depth, 6))
    for digits in (draw.pick(1, 2, 2, 3, 4), 4, 7):
        rounded = float(f"{x:.{digits}g}")
        if law.at(rounded, side, rough=True) > 10.0 ** -(draw.depth + 5) and (
            digits == 7 or law.at(rounded, side, rough=True) < 0.99
        ):
            break
    value = law.at(rounded, side)
    if 0 < abs(rounded) < 1e-6 and law.at(rounded * (1 + 1e-9), side) == value:
        raise OutOfReach("the threshold may be lost in rounding beside a shift")
    if not value > max(law.floor / ACCURACY, 1e-250):
        raise OutOfReach("the tail lies under the oracle's floor")
    if isinstance(law, NESTS) and law.rests_on_rounding(rounded, side, value):
        raise OutOfReach("the tail rests on how ties are rounded")
    return rounded, value


def _relative(kind, text, answer, tail=1.0):
    return Question(kind, text, answer, PROMISE * abs(answer), -math.log10(tail or 1))


def _event(draw, x, side):
    return f"rs.{ {ABOVE: 'above', AT_LEAST: 'at_least', BELOW: 'below'}[side] }({draw.length(x)})"


def tail(draw, law):
    side = draw.pick(ABOVE, ABOVE, AT_LEAST, BELOW, BELOW)
    x, value = _threshold(draw, law, side)
    if side == AT_LEAST or draw.chance(0.2):
        return _relative("tail", f"{{}}.expect({_event(draw, x, side)})", value, value)
    name = "sf" if side.upper else "cdf"
    return _relative("tail", f"{{}}.{name}({draw.length(x)})", value, value)


def beyond(draw, law):
    """Past the end of the support, or so far out that the oracle has only a bound."""
    side = draw.pick(ABOVE, BELOW)
    end = locate(law, side, 300)
    x = float(f"{end + (1 if side.upper else -1) * (abs(end) or 1) * draw.size(0.01, 100):.3g}")
    bound = max(10 * law.floor, 1e-250)
    if law.at(x, side) > bound / 2:
        raise OutOfReach("the tail goes on")
    return Question("beyond", f"{{}}.{'sf' if side.upper else 'cdf'}({draw.length(x)})", 0, bound)


def log_tail(draw, law):
    """Where the oracle works in logarithms, this goes far below the smallest float."""
    side = draw.pick(ABOVE, BELOW)
    if isinstance(law, Transform):
        depth = draw.size(100, 3000)
        x = bisect(lambda x: -law.log_tail(x, side.upper, rough=True) / math.log(10), side, depth)
        x = float(f"{x:.7g}")
        answer = float(law.log_tail(x, side.upper))
    else:
        x, value = _threshold(draw, law, side)
        answer = math.log(value)
    text = f"{{}}.{'logsf' if side.upper else 'logcdf'}({draw.length(x)})"
    return Question("log tail", text, answer, PROMISE, -answer / math.log(10))


def sampled(draw, law):
    side = draw.pick(ABOVE, ABOVE, AT_LEAST, BELOW, BELOW)
    x, value = _threshold(draw, law, side)
    options = f"rtol=0.02, max_samples=10**6, rng={draw.rng.randrange(1000)}, workers=1"
    text = f"rs.estimate({{}}, {_event(draw, x, side)}, {options})"
    return _relative("estimate", text, value, value)


def _jump(law, x, side):
    """The tail without the threshold, and with it."""
    return law.at(x, Side(side.upper, False)), law.at(x, Side(side.upper, True))


def atom(draw, law):
    side = draw.pick(AT_LEAST, BELOW)
    x, _ = _threshold(draw, law, side)
    without, within = _jump(law, x, side)
    if not within - without > within / 30:
        raise OutOfReach("there is no atom here, or it is lost in the tail")
    return _relative("atom", f"{{}}.pmf({draw.length(x)})", within - without, within)


def _level(draw, law, side):
    """A threshold, a tail probability whose quantile it is, and how far that may be missed."""
    x, _ = _threshold(draw, law, side)
    without, within = _jump(law, x, side)
    level, step = (without + within) / 2, PROMISE * abs(x)
    if not law.floor / ACCURACY < level < 0.99:
        raise OutOfReach("the level is not in a tail")
    if within - without > 1e-4 * within:
        return x, level, step
    # Where the tail is flat, a quantile is as good as its probability. In a gap there is none.
    change = min(abs(law.at(x + sign * step, side) / level - 1) for sign in (-1, 1))
    if change < 10 * ACCURACY:
        raise OutOfReach("the quantile is ill-conditioned")
    return x, level, step * max(1, PROMISE / change)


def quantile(draw, law):
    side = draw.pick(AT_LEAST, AT_LEAST, BELOW)
    x, level, tolerance = _level(draw, law, side)
    text = f"{{}}.{'isf' if side.upper else 'ppf'}({level!r})"
    unit = 10.0**draw.exponent
    return Question("quantile", text, x * unit, tolerance * unit, -math.log10(level))


def _excess(law, x):
    paid = nest.layered(law, x, math.inf)
    if isinstance(paid, Layer):
        return paid.raw_moment(1)
    if not paid.moments[0] > law.floor * (1 + np.abs(law.shifts).max()) / ACCURACY:
        raise OutOfReach("the excess lies under the oracle's floor")
    return paid.moments[0]


def shortfall(draw, law):
    x, level, _ = _level(draw, law, AT_LEAST)
    excess, unit = _excess(law, x) / level, 10.0**draw.exponent
    text, tolerance = f"{{}}.expected_shortfall({level!r})", PROMISE * (abs(x) + excess)
    return Question("shortfall", text, (x + excess) * unit, tolerance * unit, -math.log10(level))


def stop_loss(draw, law):
    x, value = _threshold(draw, law, ABOVE)
    text = f"{{}}.expect(lambda s: np.maximum(s - {draw.length(x)}, 0))"
    return _relative("stop-loss", text, _excess(law, x) * 10.0**draw.exponent, value)


def density(draw, law):
    """By differences of the tail at two steps, which agree only where it is smooth."""
    side = draw.pick(ABOVE, BELOW)
    x = float(f"{locate(law, side, draw.size(0.8, draw.depth, 6)) * 1.0000123:.9g}")
    value = law.at(x, side)
    if not (x and value > max(law.floor * 1e12, 1e-200)):
        raise OutOfReach("the tail lies under the oracle's floor")
    change = abs(law.at(x * (1 + 1e-7), side) / value - 1)
    if not 1e-8 < change < 1e-2:
        raise OutOfReach("the tail is too flat or too steep to difference")
    step = abs(x) * min(3e-3, 5e-10 / change)
    tails = law.tail(x + step * np.array([1, 2, 4, -1, -2, -4]), side)
    slopes = np.abs(tails[:3] - tails[3:]) / (2 * step * np.array([1, 2, 4]))
    fine, coarse = (4 * slopes[:2] - slopes[1:]) / 3
    if not abs(fine - coarse) < 3 * ACCURACY * fine:
        raise OutOfReach("the tail is not smooth here")
    return _relative("density", f"{{}}.pdf({draw.length(x)})", fine / 10.0**draw.exponent, value)


def moment(draw, law):
    """A mean that cancels is judged against a thousandth of the spread."""
    power = draw.pick(1, 2)
    moments = [float(value) for value in law.moments]
    answer, unit = moments[power - 1], 10.0 ** (power * draw.exponent)
    if math.isnan(answer) or (law.floor and abs(answer) < 1e20 * law.floor):
        raise OutOfReach("the moment is undefined, or lies under the oracle's floor")
    size = abs(answer) if math.isfinite(answer) else 0
    if power == 1 and math.isfinite(moments[1]) and law.at(-1e-100, BELOW, rough=True) > 0:
        size = max(size, math.sqrt(moments[1]) / 1000)
    if power == 2 and size < 1e-20 * moments[0] ** 2 < math.inf:
        raise OutOfReach("the variance is lost in the rounding of the mean")
    text = "{}.mean()" if power == 1 else "{}.var()"
    return Question("moment", text, answer * unit, PROMISE * size * unit)


ASKS = {
    tail: 10,
    log_tail: 1.5,
    quantile: 3,
    moment: 2,
    atom: 1,
    beyond: 0.7,
    density: 1,
    shortfall: 1,
    stop_loss: 1,
}
