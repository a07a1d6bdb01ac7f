"""What the paper leaves open and we had to choose. Every claim is judged under all the options."""

from itertools import product
from typing import NamedTuple

from raresum.sampling.soc.value import Interpolation

INTERPOLATIONS: tuple[Interpolation, ...] = ("log", "pchip")  # besides the default


class Choice(NamedTuple):
    """Its options by their names in a table, each with its words. The first is the default."""

    name: str
    options: dict[str, str]

    @property
    def default(self) -> str:
        return next(iter(self.options))


INTERPOLATION = Choice(
    "the interpolation", {"linear": "linear u", "log": "linear ln u", "pchip": "PCHIP"}
)
VERSIONS = {
    "outage": Choice(
        "the version of exponential twisting",
        {
            "exp-twist": "an exact transform",
            "exp-twist-estimated": "an estimated transform",
            "exp-twist-rejection": "plain rejection",
        },
    ),
    "SINR": Choice(
        "the version of exponential tilting",
        {
            "exp-tilt": "a refined shift",
            "exp-tilt-closed-form": "a closed-form shift",
            "exp-tilt-asymptotic": "an asymptotic shift",
        },
    ),
}


class Options(NamedTuple):
    """One way to read the paper: an interpolation, and a version of the problem's rival."""

    interpolation: str
    version: str


def combinations(problem: str) -> list[Options]:
    """Every combination of the options, with the defaults first."""
    return [Options(*pair) for pair in product(INTERPOLATION.options, VERSIONS[problem].options)]


def interpolated(method: str, interpolation: str) -> str:
    """The label of one of the paper's methods under an interpolation."""
    return method if interpolation == INTERPOLATION.default else f"{method}-{interpolation}"
