"""A law twice over: as an expression in raresum's public names, and for the oracle."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from generated.oracle import nests, series
from generated.oracle.base import Budget, plus, times
from generated.oracle.series import Series


class Nest(NamedTuple):
    text: str
    law: object


def listed(items):
    return f"[{', '.join(map(str, items))}]"


def total_text(terms, copies=1):
    return f"rs.Sum({listed(term.text for term in terms)}{f' * {copies}' * (copies > 1)})"


def mixture_text(parts, weights):
    return f"rs.mixture({listed(part.text for part in parts)}, {listed(weights)})"


def compound_text(count, claim):
    return f"rs.compound({count.text}, {claim.text})"


def _atomic(law):
    return isinstance(law, Series) and not law.kernel


def total(terms, cut, copies=1):
    def add(a, b):
        return series.add(a, b, cut) if series.share_a_family([a, b]) else nests.Sum(a, b)

    laws = sorted([term.law for term in terms] * copies, key=lambda x: not isinstance(x, Series))
    return Nest(total_text(terms, copies), reduce(add, laws))


def mixture(parts, weights):
    laws = [part.law for part in parts]
    mix = series.mix if series.share_a_family(laws) else nests.Mixture
    return Nest(mixture_text(parts, weights), mix(laws, weights))


def compound(count, claim, cut):
    if isinstance(claim.law, Series):
        return Nest(compound_text(count, claim), series.compound(count.law, claim.law, cut))
    sizes, chances, _ = count.law.table(cut)
    sums = [reduce(nests.Sum, [claim.law] * int(n), Series.atoms([0], [1])) for n in sizes]
    return Nest(compound_text(count, claim), nests.Mixture(sums, chances))


def layered(law, deductible, width):
    if _atomic(law):
        paid = np.clip(plus(law.shifts, -deductible), 0, width)
        return Series.atoms(paid, law.weights, law.floor)
    return nests.Layer(law, deductible, width)


def product(a, b):
    text = f"rs.product({a.text}, {b.text})"
    if not (_atomic(a.law) and _atomic(b.law)):
        return Nest(text, nests.Product(a.law, b.law))
    Budget.spend(len(a.law.keys) * len(b.law.keys) / 3)
    values = times(a.law.shifts[:, None], b.law.shifts).ravel()
    weights = np.outer(a.law.weights, b.law.weights).ravel()
    return Nest(text, Series.atoms(values, weights, a.law.floor + b.law.floor))
