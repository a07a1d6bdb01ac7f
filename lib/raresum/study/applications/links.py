"""The tables of the notebook on fading links."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import raresum as rs
from raresum.numerics.arrays import Array
from raresum.study.applications import spot_checks as spots
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.columns import Column, Deterministic
from raresum.study.workspace import Workspace

POINTS = 21
COLUMNS: dict[str, Column] = spots.COLUMNS | {
    "combiner": Deterministic("How the branches are combined"),
    "branches": Deterministic("Number of diversity branches"),
    "mean_snrs_db": Deterministic("Mean SNR of each branch", "dB"),
    "rice_k": Deterministic("Rice's K of each branch, linear"),
    "threshold_db": Deterministic("Threshold on the SNR or SINR", "dB", atol=1e-5),
    "probability": Deterministic("Probability of an outage or a bit error, without sampling"),
    "interference": Deterministic("Model of the interference"),
    "interferers": Deterministic("Number of interferers"),
    "shadowing_db": Deterministic("Spread of each interferer's power", "dB"),
    "signal_db": Deterministic("Mean power of the wanted signal over the noise", "dB"),
    "nakagami_m": Deterministic("Nakagami's m of the wanted signal"),
    "fading": Deterministic("Fading law of each branch"),
    "snr_db": Deterministic("Mean SNR per bit and branch", "dB"),
}


def combining(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """The threshold at each outage from the target up, as branches are added."""
    outages = np.geomspace(p.link_target_outage, 0.5, POINTS)
    curves = []
    for combiner, amplitude in (("maximal ratio", False), ("equal gain", True)):
        laws = [
            rs.fading.rice(p.link_rice_k, rs.from_db(snr_db), amplitude=amplitude)
            for snr_db in p.link_branch_snrs_db
        ]
        for size in range(2, len(laws) + 1):
            sums = rs.Sum(laws[:size]).ppf(outages)
            events = [rs.below(total) for total in sums]
            curve = {
                "combiner": combiner,
                "branches": size,
                "mean_snrs_db": ", ".join(f"{snr:g}" for snr in p.link_branch_snrs_db[:size]),
                "rice_k": p.link_rice_k,
                "threshold_db": rs.to_db(sums**2 / size if amplitude else sums),
                "probability": outages,
            }
            checks = spots.spot_checks(study, f"{combiner} {size}", laws[:size], events)
            curves.append(pd.DataFrame(curve | checks))
    return pd.concat(curves, ignore_index=True)


def equal_gain_loss(table: pd.DataFrame) -> pd.DataFrame:
    """The dB that equal gain loses to maximal ratio: a row per outage, a column per size."""
    wide = table.pivot(index="probability", columns=["combiner", "branches"], values="threshold_db")
    return pd.DataFrame(wide["maximal ratio"] - wide["equal gain"])


def deep_fade_loss_db(branches: Any) -> Any:
    """That loss as the outage goes to 0, if each power's density is finite and positive at 0."""
    ratio = special.factorial(branches) / special.factorial(2 * branches)
    return rs.to_db(2 * branches * ratio ** (1 / branches))


def interference(study: Workspace, p: ApplicationParameters) -> pd.DataFrame:
    """SINR outage with the true interferers, and with two shortcuts of the same mean power."""
    signal = rs.fading.nakagami(p.link_nakagami_m, rs.from_db(p.link_signal_db))
    medians = rs.from_db(p.link_interferers_db)
    unequal = [rs.lognormal_db(level, p.link_shadowing_db) for level in p.link_interferers_db]
    equal = [rs.lognormal_db(rs.to_db(medians.mean()), p.link_shadowing_db)] * medians.size
    floor = 1 + sum(law.mean() for law in unequal)
    ends = rs.to_db(signal.ppf([p.link_target_outage / 1000, 0.5]) / floor)
    thresholds_db = np.linspace(np.floor(ends[0]), np.ceil(ends[1]), 7 if study.quick else POINTS)
    events = [rs.sinr_outage(signal, rs.from_db(level), noise=1) for level in thresholds_db]

    models = {
        name: {"probability": list(map(rs.Sum(terms).expect, events))}
        | spots.spot_checks(study, name, terms, events)
        for name, terms in (("unequal interferers", unequal), ("equal interferers", equal))
    }
    models["constant interference"] = {"probability": signal.cdf(rs.from_db(thresholds_db) * floor)}
    settings = {
        "interferers": medians.size,
        "shadowing_db": p.link_shadowing_db,
        "signal_db": p.link_signal_db,
        "nakagami_m": p.link_nakagami_m,
        "threshold_db": thresholds_db,
    }
    curves = (pd.DataFrame({"interference": n} | settings | model) for n, model in models.items())
    return pd.concat(curves, ignore_index=True)


def error_rates(study: Workspace, laws: dict[str, Any], branches: int) -> pd.DataFrame:
    """The BPSK error rate after maximal-ratio combining, for laws of unit mean power."""
    snrs_db = np.linspace(-5, 25, 7 if study.quick else 16)
    payoffs = [_bpsk(gain) for gain in rs.from_db(snrs_db)]
    curves = []
    for name, law in laws.items():
        terms = [law] * branches
        curve = {"fading": name, "branches": branches, "snr_db": snrs_db}
        curve["probability"] = list(map(rs.Sum(terms).expect, payoffs))
        curves.append(pd.DataFrame(curve | spots.spot_checks(study, name, terms, payoffs)))
    return pd.concat(curves, ignore_index=True)


def nakagami_error_rate(m: float, branches: int, snr: Array) -> Array:
    """Its closed form under Nakagami fading: a tail of Student's law."""
    return special.stdtr(2 * m * branches, -np.sqrt(2 * branches * snr))


def _bpsk(gain: float) -> Any:
    return lambda total: special.ndtr(-np.sqrt(2 * gain * total))
