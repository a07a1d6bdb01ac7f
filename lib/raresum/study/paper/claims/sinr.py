"""The claims about outage under interference: the paper's Section 4.4."""

from typing import Any

import numpy as np
import pandas as pd

from raresum.study.paper import quotes
from raresum.study.paper.cases import samples_needed
from raresum.study.paper.claims.evidence import (
    AGGREGATE,
    SOC,
    Evidence,
    PaperClaim,
    beside,
    faster,
    has,
    rows_of,
    speedup,
    variances,
)
from raresum.study.paper.cost_model import Clock
from raresum.study.paper.verdicts import (
    MARGIN,
    Finding,
    Part,
    agrees,
    sides,
    supports,
)
from raresum.study.paper.wording import listed, rounded, spread

_NAMES = {SOC: "HRT-SOC", AGGREGATE: "HRT-SOC-AG"}
CS, ET = "cov-scaling", "exp-tilt"
_RIVALS = {CS: "covariance scaling", ET: "exponential tilting"}


def _values(e: Evidence) -> Finding:
    ours = e.sinr_threshold.groupby("threshold_db")["probability"].first()
    quoted = quotes.SINR_BY_THRESHOLD.items()
    parts = [Part(f"The outage is {p:g} at {at:g} dB", agrees(ours[at], p)) for at, p in quoted]
    found = (f"{rounded(ours[at])} at −{-at:g} dB" for at, _ in quoted)
    return Finding(parts, f"We find {listed(found)}.", numbers=[ours[at] for at, _ in quoted])


def _gains(e: Evidence) -> Finding:
    setting = variances(e.sinr_tolerance, "threshold_db").iloc[0]
    quoted = {CS: quotes.GAIN_OVER_CS, ET: quotes.GAIN_OVER_ET}
    parts = [
        Part(
            f"The gain of both methods over {_RIVALS[rival]} is {gain:,} times",
            supports(setting[rival] / setting[list(_NAMES)], gain),
        )
        for rival, gain in quoted.items()
    ]
    gains = setting / setting[SOC]
    ours = (
        f"HRT-SOC's gain over {_RIVALS[rival]} is {beside(gains[rival], gain)}."
        for rival, gain in quoted.items()
    )
    return Finding(parts, " ".join(ours), numbers=[gains[CS], gains[ET]])


def _aggregation_is_free(e: Evidence) -> Finding:
    table = variances(e.sinr_threshold, "threshold_db")
    loss = table[AGGREGATE] / table[SOC]
    return Finding(
        [Part("The two variances are about the same", agrees(loss, 1))],
        f"HRT-SOC-AG has {spread(loss)} times the variance of HRT-SOC.",
        numbers=[loss],
    )


def _against(rival: str, text: str, holds: Any, testable: bool = True) -> Part:
    """A part about a rival's time. Its text has a place for the rival's name."""
    return Part(text.format(_RIVALS[rival]), holds, testable, _RIVALS[rival])


def _times_by_threshold(e: Evidence) -> Finding:
    table = e.sinr_threshold
    crossover = quotes.SINR_BY_THRESHOLD[quotes.BEATS_CS_BELOW_DB]
    rare, common = (table[side] for side in sides(table["probability"], crossover))
    lowest = table[table["threshold_db"] == table["threshold_db"].min()]
    parts = [
        _against(CS, "HRT-SOC beats {} below −25 dB", faster(rare, SOC, CS)),
        _against(CS, "HRT-SOC loses to {} above −25 dB", faster(common, CS, SOC)),
        _against(ET, "HRT-SOC beats {} throughout", faster(table, SOC, ET)),
        _against(
            ET,
            "HRT-SOC beats {} 13 times at −30 dB",
            lambda clock: supports(speedup(clock, lowest, SOC, ET), quotes.SPEEDUP_OVER_ET),
        ),
    ]
    return Finding(
        parts,
        measured=lambda clock: (
            f"Covariance scaling takes {spread(speedup(clock, rare, SOC, CS))} times as long as "
            f"HRT-SOC below −25 dB, and {spread(speedup(clock, common, SOC, CS))} times as long "
            f"above. Exponential tilting takes {spread(speedup(clock, table, SOC, ET))} times "
            "as long."
        ),
    )


def _times_by_tolerance(e: Evidence) -> Finding:
    costs = e.sinr_tolerance.sort_values("tolerance").drop_duplicates("method")

    def at(tolerance: float) -> pd.DataFrame:
        return costs.assign(samples=samples_needed(costs["relative_variance"], tolerance))

    parts = []
    # The ratio of the two times is monotone in TOL, so one point on each side decides.
    for method, crossover in quotes.BEATS_CS_BELOW_TOLERANCE.items():
        wins = faster(at(crossover / MARGIN), method, CS)
        loses = faster(at(crossover * MARGIN), CS, method)
        parts += [
            _against(CS, f"{_NAMES[method]} beats {{}} below TOL = {crossover}", wins),
            _against(CS, f"{_NAMES[method]} loses to {{}} above TOL = {crossover}", loses),
        ]
    parts.append(_against(ET, "HRT-SOC beats {} at every TOL", faster(e.sinr_tolerance, SOC, ET)))

    def measured(clock: Clock) -> str:
        leads = (
            f"{spread(speedup(clock, at(crossover), method, CS))} times as long as "
            f"{_NAMES[method]} at TOL = {crossover}"
            for method, crossover in quotes.BEATS_CS_BELOW_TOLERANCE.items()
        )
        return f"Covariance scaling takes {listed(leads)}."

    return Finding(parts, measured=measured)


def _aggregate_is_faster(e: Evidence) -> Finding:
    table = e.sinr_threshold

    def measured(clock: Clock) -> str:
        shares = speedup(clock, table, SOC, AGGREGATE)
        return (
            f"HRT-SOC-AG takes {spread(shares)} times as long as HRT-SOC. It is the faster at "
            f"{np.sum(shares < 1)} of the {len(shares)} thresholds."
        )

    part = Part("HRT-SOC-AG beats HRT-SOC at every threshold", faster(table, AGGREGATE, SOC))
    return Finding([part], measured=measured)


def _time_is_flat(e: Evidence) -> Finding:
    table = e.sinr_threshold

    def growth(clock: Clock, method: str) -> Any:
        """The time at each threshold over that at the highest."""
        times = clock(rows_of(table, method).sort_values("threshold_db"))
        return times / times[..., -1:]

    def grows(rival: str) -> Part:
        text = "The time of {} grows"
        return _against(
            rival, text, lambda c: growth(c, rival)[..., :1] > MARGIN, has(table, rival)
        )

    def measured(clock: Clock) -> str:
        factors = (
            f"the time of {name} by {rounded(growth(clock, method)[0], 2)}"
            for method, name in ({SOC: _NAMES[SOC]} | _RIVALS).items()
            if has(table, method)
        )
        return f"Going from the highest threshold to the lowest multiplies {listed(factors)}."

    flat = Part("The time of HRT-SOC is the same throughout", lambda c: agrees(growth(c, SOC), 1))
    absent = [name for rival, name in _RIVALS.items() if not has(table, rival)]
    ours = f"This law leaves out {listed(absent)}." if absent else ""
    return Finding([flat, *map(grows, _RIVALS)], ours, measured)


_PROBLEM = (
    *("sinr_terms", "sinr_law", "sinr_mean_db", "sinr_sigma_db"),
    *("sinr_signal_mean_db", "sinr_signal_sigma_db", "sinr_noise_db"),
)
_OVER_THRESHOLD = (*_PROBLEM, "mesh", "sinr_s_max", "sinr_thresholds_db")
_OVER_TOLERANCE = (*_PROBLEM, "mesh", "sinr_s_max", "sinr_fixed_threshold_db", "block")

CLAIMS = {
    9: PaperClaim(
        "value",
        "8 and 9",
        "The outage probabilities under interference are those that the paper states.",
        "The probabilities are about 3e-8 at −25 dB and 1e-7 at −24 dB.",
        "3e-8 and 1e-7",
        "{} and {}",
        (*_PROBLEM, "sinr_thresholds_db"),
        _values,
    ),
    10: PaperClaim(
        "variance",
        "7 and 9",
        "Under interference, HRT-SOC and HRT-SOC-AG need far fewer samples than covariance "
        "scaling and exponential tilting.",
        "The gains are 2,000 times and 65 times, at −24 dB.",
        "2,000 times and 65 times",
        "{} times and {} times",
        _OVER_TOLERANCE,
        _gains,
    ),
    11: PaperClaim(
        "variance",
        "7",
        "Under interference, aggregation does not affect the reduction of the variance.",
        "The paper reads this from a figure on which the gains run to thousands, and gives no "
        "number.",
        "no effect",
        "{} times the variance",
        (*_OVER_THRESHOLD, "block"),
        _aggregation_is_free,
        is_order=True,
    ),
    12: PaperClaim(
        "time",
        "8",
        "Under interference, HRT-SOC is faster than exponential tilting at every threshold, and "
        "faster than covariance scaling only at the low ones.",
        "HRT-SOC is 13 times faster than exponential tilting at −30 dB. The crossover with "
        "covariance scaling is at −25 dB.",
        "13 times; a crossover at −25 dB",
        "",
        (*_OVER_THRESHOLD, "tolerance"),
        _times_by_threshold,
    ),
    13: PaperClaim(
        "time",
        "10",
        "Under interference, HRT-SOC is faster than exponential tilting at every tolerance, and "
        "faster than covariance scaling only at the tight ones.",
        "The crossover is at TOL = 0.045, and aggregation moves it to 0.058.",
        "crossovers at TOL = 0.045 and 0.058",
        "",
        _OVER_TOLERANCE,
        _times_by_tolerance,
    ),
    14: PaperClaim(
        "time",
        "8",
        "Under interference, HRT-SOC-AG is faster than HRT-SOC.",
        "The paper gives the order, and no number.",
        "faster",
        "",
        (*_OVER_THRESHOLD, "block", "tolerance"),
        _aggregate_is_faster,
        is_order=True,
    ),
    15: PaperClaim(
        "time",
        "8",
        "Under interference, the time of HRT-SOC hardly changes with the threshold, while that of "
        "its rivals grows as the outage gets rarer.",
        "The paper gives no number.",
        "almost the same",
        "",
        (*_OVER_THRESHOLD, "tolerance"),
        _time_is_flat,
        is_order=True,
    ),
}
