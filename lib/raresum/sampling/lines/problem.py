"""Old names, until their last users have moved."""

from types import SimpleNamespace
from typing import Any

from raresum.laws.dependence.terms import Correlated, as_vectors
from raresum.sampling.problem import Problem, listed


class JointProblem:
    @staticmethod
    def of(terms: Any, payoff: Any) -> Any:
        if not (isinstance(terms, Correlated) or as_vectors(terms)):
            return None
        problem = Problem.of(terms, payoff)
        return SimpleNamespace(problem=problem, copula=problem.joint)


def plain_if_independent(terms: Any) -> Any:
    return terms.terms if isinstance(terms, Correlated) and terms.is_independent else listed(terms)
