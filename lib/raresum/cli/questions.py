"""From the text of the options to an event about the sum, and to the settings of its sampling."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import raresum as rs
from raresum.cli.console import Rows, tell
from raresum.cli.total import Total
from raresum.notation.laws import Reader, Typed
from raresum.notation.quantities import Quantity, quantity
from raresum.numerics import checks
from raresum.numerics.arrays import Array
from raresum.payoffs import Payoff

EVENTS = {"--below": "S <=", "--above": "S >", "--at-least": "S >=", "--sinr-below": "SINR <="}
SAMPLING = ("method", "rtol", "confidence", "samples", "max_samples", "seed", "workers", "progress")


@dataclass(frozen=True)
class Event:
    """What `option` asks about the sum, at any threshold."""

    option: str
    total: Total
    signal: Typed | None
    noise: Quantity

    @classmethod
    def read(
        cls, option: str, total: Total, reader: Reader, signal: str | None, noise: str | None
    ) -> "Event":
        wanted = None if signal is None else reader.law("--signal", signal)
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
        if level.unit and self.total.is_signed and option == self.option:
            tell(
                f"Note: {option} is in dB, which is for powers, but a term can be negative. If its "
                "values are in dB too, they are being added as they are: write from_db(data), or "
                "from_db(law), to add the powers."
            )
        if level.linear < 0 and not self.total.is_signed:
            tell(f"Note: the sum is never negative. For decibels, write '{level.number:g} dB'.")
        return level

    def payoff(self, threshold: float) -> Payoff:
        if self.signal:
            return rs.sinr_outage(self.signal.law, threshold, self.noise.linear)
        return getattr(rs, self.option.removeprefix("--").replace("-", "_"))(threshold)

    def curve(self, law: Any, thresholds: Array) -> Array:
        if self.option in ("--below", "--above"):
            return law.cdf(thresholds) if self.option == "--below" else law.sf(thresholds)
        return np.array([law.expect(self.payoff(threshold)) for threshold in thresholds])


def _power(option: str, text: str) -> Quantity:
    level = quantity(option, text, "dB")
    if level.linear < 0:
        raise ValueError(f"{option} cannot be negative. For decibels, write '{level.number:g} dB'")
    return level


def sampling_options(given: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `estimate` for the options that were given."""
    options = {}
    for name in SAMPLING:
        if (value := given[name]) is None:
            continue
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
