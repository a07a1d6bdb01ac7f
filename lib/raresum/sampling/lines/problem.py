"""A problem with dependent or vector terms, checked once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy import linalg

from raresum.laws.convert import MAX_TERMS
from raresum.laws.dependence.terms import Correlated, Vector, as_vectors
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.payoffs.base import Function, Payoff, Tail, VectorTail, as_payoff
from raresum.sampling.lines.copula import Copula
from raresum.sampling.lines.questions import Event, EventOf, Mean, Question

MAX_SCORES = 2000  # the fit's work grows with the cube of their number


@dataclass(frozen=True)
class JointProblem:
    """E[payoff(S)], as the sampler sees it. `scalar` holds what was given, unless S is a vector."""

    copula: Copula
    question: Question
    scalar: tuple[Correlated, Payoff] | None = None

    @classmethod
    def of(cls, terms: Any, payoff: Any) -> "JointProblem | None":
        """Return None for independent scalar terms."""
        if isinstance(terms, Correlated):
            payoff = as_payoff(payoff)
            _check_size(len(terms.terms), "correlated terms")
            copula = Copula(terms.terms, terms.correlation.root)
            return cls(copula, _question(payoff, copula), (terms, payoff))
        if (vectors := as_vectors(terms)) is None:
            return None
        copula = _joined(vectors)
        return cls(copula, _vector_question(payoff, copula))

    @property
    def is_probability(self) -> bool:
        return self.scalar[1].is_probability if self.scalar else self.question.is_event

    def known_value(self) -> float | None:
        """Return the value, if the range of the sum settles it."""
        if self.scalar is None or self.question.is_event:
            return self.question.known_value(self.copula)
        lower, upper, *_ = self.copula.extents[0]
        payoff = self.scalar[1]
        if lower == upper:
            return float(payoff(np.array([lower]))[0])
        return payoff.constant_on(lower, upper)


def plain_if_independent(terms: Any) -> Any:
    """Return terms with no correlation as a plain sequence, which every method takes."""
    if isinstance(terms, Iterator):  # which could be read only once
        return list(islice(terms, MAX_TERMS + 1))
    if isinstance(terms, Correlated) and terms.is_independent:
        return terms.terms
    return terms


def _check_size(size: int, what: str) -> None:
    if size > MAX_SCORES:
        raise ValueError(
            f"terms is too long: it has {size:,} {what}, and sampling takes up to {MAX_SCORES:,}"
        )


def _joined(vectors: tuple[Vector, ...]) -> Copula:
    laws = [law for vector in vectors for law in vector.components.terms]
    _check_size(len(laws), "components in all")
    root = linalg.block_diag(*(vector.components.correlation.root for vector in vectors))
    return Copula(laws, root, len(vectors[0].components.terms))


def _question(payoff: Payoff, copula: Copula) -> Question:
    if isinstance(payoff, Tail):
        thresholds = np.full(copula.components, payoff.threshold)
        return Event(thresholds, 1 if payoff.upper else -1, payoff.closed, copula)
    return Mean(partial(_log_scalar, payoff), copula)


def _vector_question(payoff: Any, copula: Copula) -> Question:
    if isinstance(payoff, VectorTail):
        side, thresholds = 1 if payoff.upper else -1, np.array(payoff.thresholds)
        if payoff.of is not None:
            of = partial(_reduced, "of", payoff.of)
            return EventOf(of, thresholds[0], side, payoff.closed, copula)
        if thresholds.size != copula.components:
            raise ValueError(
                f"threshold has {thresholds.size} numbers, but the vectors have "
                f"{copula.components} components: give one for each, or one number for all"
            )
        return Event(thresholds, side, payoff.closed, copula)
    payoff = as_payoff(payoff)
    if isinstance(payoff, Function):
        return Mean(partial(_log_vector, payoff.function), copula)
    if copula.components > 1 and not isinstance(payoff, Tail):
        raise TypeError(
            "payoff is for a scalar sum. For an outage of vector terms, make the signal a "
            "component, and use below(threshold, of=...)"
        )
    return _question(payoff, copula)


def _log_scalar(payoff: Payoff, sums: Array) -> tuple[Array, Array | None]:
    if isinstance(payoff, Function):  # which need not exist far out, where searches go
        return _logs(payoff.unchecked(sums[0]))
    return payoff.log_abs(sums[0])


def _log_vector(function: Callable[[Array], Any], sums: Array) -> tuple[Array, Array | None]:
    return _logs(_reduced("payoff", function, sums))


@quiet_numpy
def _logs(values: Array) -> tuple[Array, Array | None]:
    return np.log(abs(values)), np.sign(values) if (values < 0).any() else None


@quiet_numpy
def _reduced(name: str, function: Callable[[Array], Any], sums: Array) -> Array:
    """Call a user's function of vector sums, on a copy that it may change."""
    rule = f"{name} must take an array whose last axis holds the {len(sums)} components"
    try:
        values = np.asarray(function(sums.T.copy(order="F")))
    except (TypeError, ValueError, IndexError) as error:
        raise TypeError(f"{rule}, as s[..., 0] and s.sum(-1) do. It raised: {error}") from error
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must return real numbers, not {values.dtype}")
    if values.shape != sums.shape[1:]:
        raise ValueError(
            f"{rule}, and return one number for each sum, as s[..., 0] and s.sum(-1) do: "
            f"shape {sums.T.shape} gave shape {values.shape}"
        )
    return values.astype(float, copy=False)
