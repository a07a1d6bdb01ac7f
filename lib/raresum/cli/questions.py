"""From the text of the options to a sum, and to an event about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import raresum as rs
from raresum.cli.console import tell
from raresum.cli.laws import Typed, read_count, read_law, read_term
from raresum.cli.quantities import Quantity, quantity
from raresum.model import checks
from raresum.model.counts import MAX_TERMS
from raresum.model.payoffs import Payoff
from raresum.numerics.arrays import Array

Rows = list[tuple[str, str]]
EVENTS = {"--below": "S <=", "--above": "S >", "--sinr-below": "SINR <="}


@dataclass(frozen=True)
class Total:
    """The sum S. `terms` is what the library takes, and `rows` say how the text was read."""

    terms: Any
    rows: Rows
    of_amplitudes: bool

    @classmethod
    def read(cls, texts: list[str], count: str | None) -> "Total":
        if count is not None and len(texts) > 1:
            raise ValueError("--count takes one --term: the law that all the terms share")
        typed = [(read_term if count is None else read_law)("--term", text) for text in texts]
        kinds = {term.kind for term in typed}
        if kinds >= {"power", "amplitude"}:
            raise ValueError("--term adds a power to an amplitude; give all terms as one of them")
        if sum(term.repeats for term in typed) > MAX_TERMS:
            raise ValueError(f"--term gives too many terms: the limit is {MAX_TERMS:,}")
        rows = [("" if index else "terms", str(term)) for index, term in enumerate(typed)]
        terms: Any = [term.law for term in typed for _ in range(term.repeats)]
        if count is not None:
            number = read_count("--count", count)
            terms, rows = rs.compound(number.law, *terms), [("count", str(number)), *rows]
        return cls(terms, rows, "amplitude" in kinds)


@dataclass(frozen=True)
class Event:
    """What `option` asks about the sum, at any threshold."""

    option: str
    total: Total
    signal: Typed | None
    noise: Quantity

    @classmethod
    def read(cls, option: str, total: Total, signal: str | None, noise: str | None) -> "Event":
        wanted = None if signal is None else read_law("--signal", signal)
        if wanted and (total.of_amplitudes or wanted.kind == "amplitude"):
            raise ValueError("an SINR is a ratio of powers, but a law here is an amplitude's")
        return cls(option, total, wanted, _power("--noise", "0" if noise is None else noise))

    @property
    def rows(self) -> Rows:
        link = [("signal", str(self.signal)), ("noise", str(self.noise))] if self.signal else []
        return self.total.rows + link

    def question(self, threshold: object) -> str:
        return f"P({EVENTS[self.option]} {threshold})"

    def threshold(self, option: str, text: str) -> Quantity:
        level = _power(option, text) if self.signal else quantity(option, text, "dB")
        if level.unit and self.total.of_amplitudes:
            raise ValueError(
                f"{option} is in dB, which is for powers, but the terms are amplitudes. Give a "
                "plain number: with N equal-gain branches, sqrt(N x the linear SNR threshold)"
            )
        if level.linear < 0:
            tell(f"Note: the sum is never negative. For decibels, write '{level.number:g} dB'.")
        return level

    def payoff(self, threshold: float) -> Payoff:
        if self.signal:
            return rs.sinr_outage(self.signal.law, threshold, self.noise.linear)
        return rs.below(threshold) if self.option == "--below" else rs.above(threshold)

    def curve(self, thresholds: Array) -> Array:
        law = rs.Sum(self.total.terms)
        if self.signal:
            return np.array([law.expect(self.payoff(threshold)) for threshold in thresholds])
        return law.cdf(thresholds) if self.option == "--below" else law.sf(thresholds)


def _power(option: str, text: str) -> Quantity:
    level = quantity(option, text, "dB")
    if level.linear < 0:
        raise ValueError(f"{option} cannot be negative. For decibels, write '{level.number:g} dB'")
    return level


def sampling_options(given: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `estimate` for the options that were given."""
    options = {}
    for name, value in given.items():
        flag = "--" + name.replace("_", "-")
        if name in ("rtol", "confidence"):
            value = probability(flag, value)
        elif name in ("samples", "max_samples"):
            value = checks.whole(flag, quantity(flag, value).number)
        options["rng" if name == "seed" else name] = value.lower() if name == "method" else value
    return options


def probability(option: str, text: str) -> float:
    if not 0 < (value := quantity(option, text, "%").linear) < 1:
        raise ValueError(f"{option} must be between 0 and 1, as in 0.05 or 5%, not {text!r}")
    return value
