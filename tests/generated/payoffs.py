"""Random payoffs on the laws of `blends`: windows, combs, waves, stairs and far weights.

A payoff is a signed sum of such parts. Each part is a function of `y`, which is the sum less its
offset, beside its expectation over the blend's components.
"""

import math
import random

import numpy as np

from generated.blends import FAMILIES
from generated.leaves import Draw
from generated.questions import PROMISE, QUESTIONS, Case, Question

OFFSET, HUGE = 0.15, 0.1  # the share of laws with an offset, and of those with one past 1e8 widths
SAMPLED = 0.15  # the share of laws on which one payoff is also sampled
FLOOR = 1e-36  # the blends' smaller masses are not all exact
CANCELLED = 1e-2  # a payoff whose parts cancel to less than this share is drawn again


def _short(x):
    return float(f"{x:.6g}")


def _place(draw, law, deepest):
    way = draw.pick(1, 1, -1)
    return _short(law.locate(10 ** -draw.size(0.4, deepest, 6), way)), way


def window(draw, law, width):
    """No search could find a window that is a tiny share of its distance from the bulk."""
    low = _place(draw, law, 10)[0]
    high = low + max(width, abs(low - law.locate(0.5, 1)) / 10) * draw.size(0.005, 3)
    return f"((y > {low}) & (y < {high}))", law.between(low, high)


def step(draw, law, _):
    x, way = _place(draw, law, 25)
    return f"(y {'>' if way > 0 else '<'} {x})", law.tail(x, way)


def excess(draw, law, _):
    x = _place(draw, law, 12)[0]
    return f"np.maximum(y - {x}, 0)", law.excess(x)


def comb(draw, law, width):
    period = _short(width * draw.size(0.02, 2, 6))
    tooth, (low, high) = (
        _short(period * draw.size(0.05, 0.7)),
        (law.locate(1e-14, way) for way in (-1, 1)),
    )
    if high - low > 20_000 * period:
        return "0", math.nan
    starts = period * np.arange(low // period - 1, high // period + 2)
    return f"(y % {period} < {tooth})", law.between(starts, starts + tooth).sum()


def wave(draw, law, width):
    speed, phase = _short(draw.size(0.1, 30) / width), draw.size(0.1, 6)
    value = (law.transform(1j * speed) * np.exp(1j * phase)).real
    lift = draw.pick(0, 1)
    return f"({lift} + np.cos({speed} * y + {phase}))", lift * law.weights.sum() + value


def stairs(draw, law, width):
    rise, count = _short(width * draw.size(0.02, 1, 6)), draw.whole(2, 300)
    start = _place(draw, law, 4)[0]
    value = law.tail(start + rise * np.arange(1, count + 1)).sum()
    return f"np.clip(np.floor((y - {start}) / {rise}), 0, {count})", value


def exponential(draw, law, width):
    rate, middle = _short(draw.signed(0.02, 1) / width), _short(law.locate(0.5, 1))
    value = law.transform(rate + 0j).real * np.exp(-rate * middle)
    return f"np.exp({rate} * (y - {middle}))", value


PARTS = {window: 3, step: 2, excess: 1, comb: 1.5, wave: 2, stairs: 1, exponential: 0.7}


def _payoff(draw, law, width):
    """Weights that make each part count, however far out it lies."""
    kinds = draw.rng.choices(list(PARTS), list(PARTS.values()), k=draw.pick(1, 1, 2, 3))
    constant = draw.pick(0, 0, 1)
    texts, values = ["1"] * constant, [float(constant)]
    for kind in kinds:
        text, value = kind(draw, law, width)
        at_atoms = eval(text, {"np": np, "y": law.values}) * law.masses
        value += at_atoms.sum()
        if np.abs(at_atoms[law.masses < FLOOR]).sum() > 1e-9 * abs(value):
            return None
        if not (1e-3 if kind is wave else 1e-40) < abs(value) < 1e40:
            return None
        size = 1 if kind in (wave, comb) else abs(value)
        weight = float(f"{draw.signed(0.1, 10) / size:.2g}")
        texts.append(f"{weight} * {text}")
        values.append(weight * value)
    if abs(sum(values)) < CANCELLED * sum(map(abs, values)):
        return None
    return kinds[0].__name__, " + ".join(texts), float(sum(values))


def _offset(draw, width, is_whole):
    if not draw.chance(OFFSET):
        return 0
    ratio = draw.signed(1e8, 1e14, 7) if draw.chance(HUGE) else draw.signed(10, 1e8, 7)
    offset = float(np.clip(ratio * width, -1e15, 1e15))
    return float(round(offset)) if is_whole or draw.chance(0.5) else offset


def family_of(rng):
    return rng.choices(list(FAMILIES), list(FAMILIES.values()))[0]


def generate(seed):
    draw = Draw(random.Random(seed))
    family = family_of(draw.rng)
    with np.errstate(all="ignore"):
        state = draw.rng.getstate()
        text, law = family(draw, 0)
        width = max(law.locate(0.1, 1) - law.locate(0.1, -1), bool(law.values.size)) / 2
        offset = _offset(draw, width, is_whole=bool(law.values.size))
        text = family(Draw(_resumed(state)), offset)[0] if offset else text
        payoffs = []
        while len(payoffs) < QUESTIONS:
            payoffs += filter(None, [_payoff(draw, law, width)])

    questions = []
    for kind, formula, answer in payoffs:
        payoff = f"lambda s: (lambda y: {formula})(s - {offset!r})"
        questions.append(Question(kind, f"{{}}.expect({payoff})", answer, PROMISE * abs(answer)))
    if offset:  # an event, whose threshold the law places by itself
        x = offset + _place(draw, law, 12)[0] + 0.3 * bool(law.values.size)
        if (tail := float(law.beyond(x - offset, 1))) > 1e-20:
            questions.append(Question("tail", f"{{}}.sf({x!r})", tail, PROMISE * tail))
    if draw.chance(SAMPLED):
        options = f"rtol=0.02, max_samples=10**6, rng={seed}, workers=1"
        call = f"rs.estimate({{}}, {payoff}, {options})"
        questions.append(Question("estimate", call, answer, PROMISE * abs(answer)))
    return Case(seed, family.__name__ + " + offset" * bool(offset), text, questions)


def _resumed(state):
    rng = random.Random()
    rng.setstate(state)
    return rng
