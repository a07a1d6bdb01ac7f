"""Where the numbers that the paper quotes go on our versions of its figures."""

from math import inf
from typing import NamedTuple

from raresum.study.paper import quotes
from raresum.study.paper.claims import CLAIMS
from raresum.study.paper.parameters import PaperParameters, changed_keys


class Multiple(NamedTuple):
    """The paper quotes ratios, so they are drawn as multiples of our curve for HRT-SOC."""

    label: str
    factor: float
    between: tuple[float, float] = (-inf, inf)
    marker: str = "x"


class Crossover(NamedTuple):
    """Where one method overtakes another, on the swept axis or as an outage probability."""

    label: str
    place: float
    is_probability: bool = False


class Probability(NamedTuple):
    place: float
    value: float


Mark = Multiple | Crossover | Probability


def marks(figure: int, p: PaperParameters) -> list[Mark]:
    """The marks of one of the paper's figures, less those of claims that do not apply."""
    return [
        mark
        for claim, some in _MARKS[figure].items()
        if not changed_keys(p, CLAIMS[claim].keys)
        for mark in some
    ]


def _gain(rival: str, factor: float, between: tuple[float, float] = (-inf, inf)) -> Mark:
    marker = "+" if rival == "tilting" else "x"
    return Multiple(f"{rival} at {factor:,} × HRT-SOC", factor, between, marker)


def _probabilities(quoted: dict[float, float] | dict[int, float]) -> list[Mark]:
    return [Probability(*item) for item in quoted.items()]


def _sinr_gains(between: tuple[float, float] = (-inf, inf)) -> list[Mark]:
    return [
        _gain("scaling", quotes.GAIN_OVER_CS, between),
        _gain("tilting", quotes.GAIN_OVER_ET, between),
    ]


_MARKS: dict[int, dict[int, list[Mark]]] = {  # by figure and claim
    2: {
        1: _probabilities(quotes.OUTAGE_BY_THRESHOLD),
        4: [_gain("HRT", quotes.GAIN_AT_4_DB, (4, 4))],
    },
    3: {
        7: [Crossover("HRT-SOC fastest left of here", quotes.FASTEST_BELOW, is_probability=True)],
        8: [
            Multiple(
                f"HRT-SOC-AG {quotes.AGGREGATE_SPEEDUP} times faster",
                1 / quotes.AGGREGATE_SPEEDUP,
                (quotes.AGGREGATE_FROM_DB, inf),
            )
        ],
    },
    4: {
        1: _probabilities(quotes.OUTAGE_BY_TERMS),
        5: [_gain("HRT", quotes.GAIN_AT_13_TERMS, (13, 13))],
    },
    5: {8: [Crossover("aggregation pays left of here", quotes.AGGREGATE_UP_TO_TERMS + 0.5)]},
    7: {
        9: _probabilities(quotes.SINR_BY_THRESHOLD),
        10: _sinr_gains((quotes.GAINS_AT_DB, quotes.GAINS_AT_DB)),
    },
    8: {
        12: [
            _gain("tilting", quotes.SPEEDUP_OVER_ET, (-30, -30)),
            Crossover("HRT-SOC beats scaling left of here", quotes.BEATS_CS_BELOW_DB),
        ]
    },
    9: {10: _sinr_gains()},
    10: {
        13: [
            Crossover(f"{method.upper()} beats scaling below {place}", place)
            for method, place in quotes.BEATS_CS_BELOW_TOLERANCE.items()
        ]
    },
}
