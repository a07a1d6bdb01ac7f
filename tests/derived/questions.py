"""About five questions on each law: both far tails, a quantile, an atom and an estimate."""

import random
import warnings

import numpy as np

from derived.oracles import FAMILIES
from generated.questions import Case, Question

PROMISE = 1e-6
STEP = 1e-11  # relative. A tail that moves too much over it asks for digits that no input has


def generate(seed):
    rng, family = random.Random(seed), FAMILIES[seed % len(FAMILIES)]
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        law = family(rng)
        return Case(seed, family.__name__, law.text, list(_questions(law, rng)))


def _questions(law, rng):
    for upper, most in (False, 25), (True, 25), (rng.random() < 0.5, 1):
        for depth in rng.uniform(0.3, most) / np.array([1, 2, 4]):
            x = float(law.point(10**-depth, upper))
            if law.mass:  # then a short decimal is the atom itself
                x = float(f"{x:.6g}")
            tail, moved = (law.tails(at)[upper] for at in (x, x + STEP * abs(x)))
            if 1e-40 < tail < 1 and abs(moved / tail - 1) < PROMISE:
                yield from _about(law, x, upper, tail, moved, rng)
                break


def _about(law, x, upper, tail, moved, rng):
    depth = -np.log10(tail)
    yield Question("tail", f"{{}}.{'sf' if upper else 'cdf'}({x!r})", tail, PROMISE * tail, depth)
    if law.mass and (mass := law.mass(x)) > 0:
        yield Question("atom", f"{{}}.pmf({x!r})", mass, PROMISE * mass, depth)
    elif rng.random() < 0.4 and abs(moved / tail - 1) > 1e-13:
        slack = PROMISE * STEP * abs(x) / abs(moved / tail - 1)
        text = f"{{}}.{'isf' if upper else 'ppf'}({float(tail)!r})"
        yield Question("quantile", text, x, slack + STEP * abs(x), depth)
    if rng.random() < 0.25:
        event = f"rs.{'above' if upper else 'below'}({x!r})"
        yield Question(
            "estimate", f"rs.estimate([{{}}], {event}, rng=1)", tail, PROMISE * tail, depth
        )
