"""The functions of a law that can be typed. They are a fixed few, since no text is evaluated."""

from functools import partial
from typing import Any

import numpy as np

import raresum as rs
from raresum.laws.base import Law
from raresum.laws.convert import as_law
from raresum.numerics.arrays import Array


def from_db(law: Any) -> Law:
    return rs.transform(law, lambda x: 10 ** (x / 10))


def to_db(law: Any) -> Law:
    return rs.transform(_positive("to_db", law), lambda x: 10 * np.log10(x))


def log(law: Any) -> Law:
    return rs.transform(_positive("log", law), np.log)


def exp(law: Any) -> Law:
    if np.isscalar(law):
        raise ValueError("exp is e to the power of a law. The exponential law is expon(scale=mean)")
    return rs.transform(law, np.exp)


def absolute(law: Any) -> Law:
    return rs.transform(law, np.abs)


def power(law: Any, exponent: float) -> Law:
    base = law if exponent.is_integer() else _positive(f"power with {exponent:g}", law, zero=True)
    return rs.transform(base, partial(_raised, exponent))


def capacity(law: Any) -> Law:
    return rs.transform(_positive("capacity", law, zero=True), lambda x: np.log1p(x) / np.log(2))


FUNCTIONS = {each.__name__: each for each in (from_db, to_db, log, exp, power, capacity)}
FUNCTIONS["abs"] = absolute


def _raised(exponent: float, x: Array) -> Array:
    return x**exponent


def _positive(name: str, given: Any, *, zero: bool = False) -> Law:
    """Return the law if it is never negative, nor 0 unless `zero` allows that."""
    law = as_law(given)
    if law.lower < 0:
        raise ValueError(
            f"{name} takes a law that is never negative, and this one reaches {law.lower:g}. "
            "If it is in decibels, convert it with from_db"
        )
    if not zero and law.lower == 0 and law.extent.lower_atom:
        raise ValueError(f"{name} takes a positive law, and this one can be 0")
    return law
