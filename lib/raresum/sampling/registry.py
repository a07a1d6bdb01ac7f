"""The methods by name. A new method is one new file and one entry here."""

from difflib import get_close_matches

from raresum.sampling.base import Method
from raresum.sampling.baselines import BASELINES
from raresum.sampling.defaults.method import FactorTilting
from raresum.sampling.flex import FlexSoc
from raresum.sampling.lines.method import FittedLines
from raresum.sampling.problem import Problem
from raresum.sampling.soc import HrtSoc, Soc

AUTO = "auto"
FOR_DEPENDENCE = FactorTilting(), FittedLines()  # the first that fits is the default
METHODS = {
    method.name: method
    for method in (
        FlexSoc(),
        HrtSoc(),
        HrtSoc(block=2),
        Soc("tilt"),
        Soc("shift"),
        *BASELINES,
        *FOR_DEPENDENCE,
    )
}


def as_method(method: object) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str):
        raise TypeError(f"method must be a name, or an object such as HrtSoc(), not {method!r}")
    if method not in METHODS:
        names = [AUTO, *METHODS]
        guess = "".join(
            f"did you mean {n!r}? " for n in get_close_matches(method.lower(), names, 1)
        )
        raise ValueError(f"method {method!r} is unknown: {guess}The methods are {', '.join(names)}")
    return METHODS[method]


def require_fit(method: Method, problem: Problem) -> None:
    if reason := method.refusal(problem):
        fitting = [name for name, other in METHODS.items() if not other.refusal(problem)]
        raise ValueError(
            f"method {method.name!r} does not fit this problem: {reason}. "
            f"These do: {', '.join([AUTO, *fitting])}"
        )
