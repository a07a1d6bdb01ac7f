"""The value at each point: by `Sum` where it can answer, and else by `estimate`."""

from collections import defaultdict
from collections.abc import Sequence
from math import nan
from typing import Any, NamedTuple

import numpy as np

from raresum.diagnostics import collected
from raresum.estimation.driver import Plan
from raresum.estimation.estimate import estimate
from raresum.estimation.result import Estimate
from raresum.laws.base import Law
from raresum.laws.sum import Sum
from raresum.payoffs import Above, Below
from raresum.payoffs.risk import RiskMeasure
from raresum.sampling.base import Method
from raresum.sampling.registry import AUTO
from raresum.sweeps.points import Point

CONFIDENCE = 0.95
SUM = "Sum"  # what stands in the column `method` for a value that needed no samples


class Budget(NamedTuple):
    """The checked options of a sweep."""

    rtol: float
    max_samples: int
    seed: list[int]

    def estimate(
        self, point: Point, method: str | Method, rng: np.random.Generator, workers: int | None
    ) -> Estimate:
        options: dict[str, Any] = {"rtol": self.rtol, "max_samples": max(self.max_samples, 1)}
        return estimate(
            point.terms, point.payoff, method=method, rng=rng, workers=workers, **options
        )

    def plan(self, rng: np.random.Generator) -> Plan:
        """Return the same options as `estimate` has them, for one thread."""
        seed = rng.integers(2**32, size=4).tolist()
        return Plan(self.rtol, CONFIDENCE, None, self.max_samples, 1, None, None, seed)


class Valuation(NamedTuple):
    method: str
    value: float
    stderr: float
    converged: bool
    note: str

    @classmethod
    def failed(cls, error: Exception) -> "Valuation":
        return cls("", nan, nan, False, explained(error))


def explained(error: Exception) -> str:
    """Return an error as the note of a row."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def law_of(terms: Any) -> Law | None:
    """Return the law of the sum, or None if only `estimate` can answer or refuse these terms."""
    try:
        return Sum(terms)
    except (TypeError, ValueError):
        return None


def answers(points: Sequence[Point], budget: Budget) -> list[Valuation]:
    """Valuation points that have equal terms, from one set of tables."""
    law = law_of(points[0].terms)
    found = _tails(law, points) if law else {}
    return [found.get(index) or answer(law, point, budget) for index, point in enumerate(points)]


def answer(law: Law | None, point: Point, budget: Budget) -> Valuation:
    """Valuation one point, whose sum has this law. A warning or an error becomes its note."""
    try:
        return (law and _computed(law, point.payoff)) or _sampled(point, budget)
    except Exception as error:  # it may come from the user's own payoff
        return Valuation.failed(error)


def _computed(law: Law, payoff: Any) -> Valuation | None:
    with collected() as notes:
        try:
            value = payoff.exact(law) if isinstance(payoff, RiskMeasure) else law.expect(payoff)
        except ValueError:
            return None
    return Valuation(SUM, value, 0.0, not notes, "; ".join(notes))


def _sampled(point: Point, budget: Budget) -> Valuation:
    with collected() as notes:
        result = budget.estimate(point, AUTO, point.rng(budget.seed), workers=None)
    return Valuation(result.method, result.value, result.stderr, result.converged, "; ".join(notes))


def _tails(law: Law, points: Sequence[Point]) -> dict[int, Valuation]:
    """Read all thresholds of a tail in one call. After any doubt, they are left to go singly."""
    batches: dict[str, dict[int, float]] = defaultdict(dict)
    for index, payoff in enumerate(point.payoff for point in points):
        if isinstance(payoff, Below | Above) and (payoff.closed != payoff.upper):
            batches["sf" if payoff.upper else "cdf"][index] = payoff.threshold
        elif isinstance(payoff, Above) and not law.has_atoms:
            batches["sf"][index] = payoff.threshold
    found: dict[int, Valuation] = {}
    for tail, thresholds in batches.items():
        with collected() as notes:
            try:
                values = getattr(law, tail)(np.array(list(thresholds.values()))).tolist()
            except Exception:
                continue
        if not notes:
            rows = (Valuation(SUM, value, 0.0, True, "") for value in values)
            found |= dict(zip(thresholds, rows, strict=True))
    return found
