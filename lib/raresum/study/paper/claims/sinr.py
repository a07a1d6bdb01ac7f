"""The claims about outage under interference: the paper's Section 4.4."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raresum.study.paper import quotes
from raresum.study.paper.cases import samples_needed
from raresum.study.paper.claims.evidence import (
    Claim,
    Evidence,
    beside,
    faster,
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
    is_faithful,
    sides,
    supports,
)
from raresum.study.paper.wording import listed, rounded, spread

SOC, AGGREGATE = "hrt-soc", "hrt-soc-ag"
_NAMES = {SOC: "HRT-SOC", AGGREGATE: "HRT-SOC-AG"}
_TILTS = ["exp-tilt", "exp-tilt-asymptotic"]


class Rival(NamedTuple):
    """Our reconstruction of a rival, and whether it is near enough to stand for the paper's."""

    name: str
    method: str
    quoted_gain: float
    faithful: bool


def _rivals(table: pd.DataFrame) -> tuple[Rival, Rival]:
    """Covariance scaling, and the version of exponential tilting that is nearer the paper's."""
    setting = variances(table, "threshold_db").T[quotes.GAINS_AT_DB]

    def nearest(name: str, versions: list[str], paper: float) -> Rival:
        gains = {method: float(setting[method] / setting[SOC]) for method in versions}
        method = min(gains, key=lambda version: abs(np.log(gains[version] / paper)))
        return Rival(name, method, paper, is_faithful(gains[method], paper))

    return (
        nearest("covariance scaling", ["cov-scaling"], quotes.GAIN_OVER_CS),
        nearest("exponential tilting", _TILTS, quotes.GAIN_OVER_ET),
    )


def _untested(*rivals: Rival) -> str:
    return " ".join(
        f"Our {rival.name} is too far from the paper's to test what is claimed of it."
        for rival in rivals
        if not rival.faithful
    )


def _values(e: Evidence) -> Finding:
    ours = e.sinr_threshold.groupby("threshold_db")["probability"].first()
    quoted = quotes.SINR_BY_THRESHOLD.items()
    parts = [Part(f"The outage is {p:g} at {at:g} dB", agrees(ours[at], p)) for at, p in quoted]
    found = (f"{rounded(ours[at])} at −{-at:g} dB" for at, _ in quoted)
    return Finding(parts, f"We find {listed(found)}.")


def _gains(e: Evidence) -> Finding:
    setting = variances(e.sinr_tolerance, "threshold_db").iloc[0]
    scaling, tilting = rivals = _rivals(e.sinr_tolerance)
    parts = [
        Part(
            f"The gain of both methods over {rival.name} is {rival.quoted_gain:,} times",
            supports(setting[rival.method] / setting[list(_NAMES)], rival.quoted_gain),
            rival.faithful,
        )
        for rival in rivals
    ]
    gains = setting / setting[SOC]
    return Finding(
        parts,
        f"HRT-SOC's gain over covariance scaling is "
        f"{beside(gains[scaling.method], scaling.quoted_gain)}. Over our two versions of "
        f"{tilting.name}, it is {listed(rounded(gain, 2) for gain in gains[_TILTS])} times. "
        + _untested(*rivals),
    )


def _aggregation_is_free(e: Evidence) -> Finding:
    table = variances(e.sinr_threshold, "threshold_db")
    return Finding(
        [Part("The two variances are the same", agrees(table[AGGREGATE], table[SOC]))],
        f"HRT-SOC-AG has {spread(table[AGGREGATE] / table[SOC])} times the variance of HRT-SOC.",
    )


def _times_by_threshold(e: Evidence) -> Finding:
    table = e.sinr_threshold
    cs, et = _rivals(table)
    crossover = quotes.SINR_BY_THRESHOLD[quotes.BEATS_CS_BELOW_DB]
    rare, common = (table[side] for side in sides(table["probability"], crossover))
    lowest = table[table["threshold_db"] == table["threshold_db"].min()]
    parts = [
        Part(f"HRT-SOC beats {cs.name} below −25 dB", faster(rare, SOC, cs.method), cs.faithful),
        Part("HRT-SOC loses to it above −25 dB", faster(common, cs.method, SOC), cs.faithful),
        Part(f"HRT-SOC beats {et.name} throughout", faster(table, SOC, et.method), et.faithful),
        Part(
            f"HRT-SOC beats {et.name} 13 times at −30 dB",
            lambda clock: supports(speedup(clock, lowest, SOC, et.method), quotes.SPEEDUP_OVER_ET),
            et.faithful,
        ),
    ]
    return Finding(
        parts,
        _untested(cs, et),
        lambda clock: (
            f"Covariance scaling takes {spread(speedup(clock, rare, SOC, cs.method))} times as "
            f"long as HRT-SOC below −25 dB, and {spread(speedup(clock, common, SOC, cs.method))} "
            "times as long above."
        ),
    )


def _times_by_tolerance(e: Evidence) -> Finding:
    cs, et = _rivals(e.sinr_tolerance)
    costs = e.sinr_tolerance.sort_values("tolerance").drop_duplicates("method")

    def at(tolerance: float) -> pd.DataFrame:
        return costs.assign(samples=samples_needed(costs["relative_variance"], tolerance))

    parts = []
    # The ratio of the two times is monotone in TOL, so one point on each side decides.
    for method, crossover in quotes.BEATS_CS_BELOW_TOLERANCE.items():
        wins = faster(at(crossover / MARGIN), method, cs.method)
        loses = faster(at(crossover * MARGIN), cs.method, method)
        parts += [
            Part(f"{_NAMES[method]} beats {cs.name} below TOL = {crossover}", wins, cs.faithful),
            Part(f"{_NAMES[method]} loses to it above TOL = {crossover}", loses, cs.faithful),
        ]
    throughout = faster(e.sinr_tolerance, SOC, et.method)
    parts.append(Part(f"HRT-SOC beats {et.name} at every TOL", throughout, et.faithful))

    def measured(clock: Clock) -> str:
        leads = (
            f"{spread(speedup(clock, at(crossover), method, cs.method))} times as long as "
            f"{_NAMES[method]} at TOL = {crossover}"
            for method, crossover in quotes.BEATS_CS_BELOW_TOLERANCE.items()
        )
        return f"Covariance scaling takes {listed(leads)}."

    return Finding(parts, _untested(cs, et), measured)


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
    cs, et = _rivals(table)

    def growth(clock: Clock, method: str) -> Any:
        """The time at each threshold over that at the highest."""
        times = clock(rows_of(table, method).sort_values("threshold_db"))
        return times / times[..., -1:]

    def grows(rival: Rival) -> Part:
        text = f"The time of {rival.name} grows"
        return Part(text, lambda c: growth(c, rival.method)[..., :1] > MARGIN, rival.faithful)

    flat = Part("The time of HRT-SOC is the same throughout", lambda c: agrees(growth(c, SOC), 1))
    return Finding(
        [flat, grows(cs), grows(et)],
        _untested(cs, et),
        lambda clock: (
            "From the highest threshold to the lowest, the time of HRT-SOC is multiplied by "
            f"{rounded(growth(clock, SOC)[0], 2)}, and that of covariance scaling by "
            f"{rounded(growth(clock, cs.method)[0], 2)}."
        ),
    )


_PROBLEM = (
    *("sinr_terms", "sinr_mean_db", "sinr_sigma_db"),
    *("sinr_signal_mean_db", "sinr_signal_sigma_db", "sinr_noise_db"),
)
_OVER_THRESHOLD = (*_PROBLEM, "mesh", "sinr_s_max", "sinr_thresholds_db")
_OVER_TOLERANCE = (*_PROBLEM, "mesh", "sinr_s_max", "sinr_fixed_threshold_db", "block")

CLAIMS = {
    9: Claim(
        "value",
        "The outage probabilities under interference are those that the paper states.",
        "The probabilities are about 3e-8 at −25 dB and 1e-7 at −24 dB.",
        (*_PROBLEM, "sinr_thresholds_db"),
        _values,
    ),
    10: Claim(
        "variance",
        "Under interference, HRT-SOC and HRT-SOC-AG need far fewer samples than covariance "
        "scaling and exponential tilting.",
        "The gains are 2,000 times and 65 times, at −24 dB.",
        _OVER_TOLERANCE,
        _gains,
    ),
    11: Claim(
        "variance",
        "Under interference, aggregation costs no variance.",
        "The paper reports no effect, and gives no number.",
        (*_OVER_THRESHOLD, "block"),
        _aggregation_is_free,
    ),
    12: Claim(
        "time",
        "Under interference, HRT-SOC is faster than exponential tilting at every threshold, and "
        "faster than covariance scaling only at the low ones.",
        "HRT-SOC is 13 times faster than exponential tilting at −30 dB. The crossover with "
        "covariance scaling is at −25 dB.",
        (*_OVER_THRESHOLD, "tolerance"),
        _times_by_threshold,
    ),
    13: Claim(
        "time",
        "Under interference, HRT-SOC is faster than exponential tilting at every tolerance, and "
        "faster than covariance scaling only at the tight ones.",
        "The crossover is at TOL = 0.045, and aggregation moves it to 0.058.",
        _OVER_TOLERANCE,
        _times_by_tolerance,
    ),
    14: Claim(
        "time",
        "Under interference, HRT-SOC-AG is faster than HRT-SOC.",
        "The paper gives the order, and no number.",
        (*_OVER_THRESHOLD, "block", "tolerance"),
        _aggregate_is_faster,
    ),
    15: Claim(
        "time",
        "Under interference, the time of HRT-SOC hardly changes with the threshold, while that of "
        "its rivals grows as the outage gets rarer.",
        "The paper gives no number.",
        (*_OVER_THRESHOLD, "tolerance"),
        _time_is_flat,
    ),
}
