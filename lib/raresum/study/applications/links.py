"""The tables of the notebook on a radio link."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

import raresum as rs
from raresum.study.applications import spot_checks as spots
from raresum.study.columns import Column, Deterministic, Sampled
from raresum.study.workspace import Workspace

POINTS = 19
SOLVED_DB = 1e-3  # the error that a margin may have
DECILES = {"low": 0.1, "median": 0.5, "high": 0.9}
DECILE_DRIFT_DB = 2.0  # how far a decile of the scenarios may move with another random stream

COLUMNS: dict[str, Column] = spots.COLUMNS | {
    "design": Deterministic("How the antennas are placed"),
    "threshold_db": Deterministic("Threshold on the SNR or SINR", "dB", atol=1e-5),
    "probability": Deterministic("Probability of an outage, without sampling"),
    "interference": Deterministic("Model of the interference"),
    "kind": Deterministic("Whether the term is an antenna's SNR or an interferer's power"),
    "term": Deterministic("The term's place in its sum, from 1"),
    "largest": Sampled(
        "Share of outages in which this term is the largest", stderr="largest_stderr"
    ),
}
for _name, _level in DECILES.items():
    _meaning = f"The term's {_level:.0%} quantile"
    COLUMNS[f"usual_{_name}_db"] = Deterministic(f"{_meaning} at any time", "dB", atol=1e-5)
    COLUMNS[f"outage_{_name}_db"] = Sampled(f"{_meaning} in an outage", "dB", atol=DECILE_DRIFT_DB)


def designs(study: Workspace, terms_of: Mapping[str, Sequence[Any]], target: float) -> pd.DataFrame:
    """For each design, the SNR threshold at each probability of outage from the target up."""
    outages = np.geomspace(target, 0.5, POINTS)
    curves = []
    for name, terms in terms_of.items():
        thresholds = rs.Sum(terms).ppf(outages)
        curve = {"design": name, "threshold_db": rs.to_db(thresholds), "probability": outages}
        checks = spots.spot_checks(study, name, terms, [rs.below(each) for each in thresholds])
        curves.append(pd.DataFrame(curve | checks))
    return pd.concat(curves, ignore_index=True)


def margins_fit(margins_db: pd.Series, antennas: int) -> bool:
    """Whether the margins of the best one, the best two and all antennas keep to their bounds.

    The mean of the best k antennas falls as k grows, and their sum rises.
    """
    gains = -np.diff(margins_db)
    return bool(((gains > -SOLVED_DB) & (gains < rs.to_db([2, antennas / 2]) + SOLVED_DB)).all())


def interference(
    study: Workspace, signal: Any, interferers: Sequence[Any], target: float
) -> pd.DataFrame:
    """SINR outage over unit noise, and the shortcut that holds the interference at its mean."""
    total = rs.Sum(interferers)
    floor = 1 + total.mean()
    # At the lower end, neither a weak signal nor strong interference is likelier than the target.
    ends = signal.ppf([target / 2, 0.5]) / (1 + np.array([total.isf(target / 2), total.isf(0.5)]))
    lowest = _threshold_at(total, signal, target, *rs.to_db(ends))
    thresholds_db = np.linspace(lowest, rs.to_db(ends[1]), 7 if study.quick else POINTS)
    events = [rs.sinr_outage(signal, rs.from_db(level), noise=1) for level in thresholds_db]
    models = {
        "shadowed interferers": {"probability": [total.expect(event) for event in events]}
        | spots.spot_checks(study, "interference", interferers, events),
        "constant interference": {"probability": signal.cdf(rs.from_db(thresholds_db) * floor)},
    }
    curves = (
        pd.DataFrame({"interference": name, "threshold_db": thresholds_db} | model)
        for name, model in models.items()
    )
    return pd.concat(curves, ignore_index=True)


def portrait(kind: str, terms: Sequence[Any], outages: Any) -> pd.DataFrame:
    """Each term's deciles at any time, and in the weighted scenarios of an outage."""
    values, weights = outages
    is_largest = values.argmax(axis=1)[:, None] == np.arange(len(terms))
    table = pd.DataFrame({"kind": kind, "term": np.arange(1, len(terms) + 1)})
    for name, level in DECILES.items():
        table[f"usual_{name}_db"] = rs.to_db([term.ppf(level) for term in terms])
        found = np.quantile(values, level, axis=0, weights=weights, method="inverted_cdf")
        table[f"outage_{name}_db"] = rs.to_db(found)
    table["largest"], table["largest_stderr"] = spots.weighted_mean(is_largest, weights)
    return table


def scenario_gap(terms: Sequence[Any], event: Any, outages: Any) -> float:
    """The standard errors by which the scenarios' totals miss their law given the event."""
    values, weights = outages
    totals, total = values.sum(axis=1), rs.Sum(terms)
    middle = np.median(totals)

    def squashed(s: Any) -> Any:  # bounded, so that its standard error can be trusted
        return s / (s + middle)

    exact = total.expect(lambda s: event(s) * squashed(s)) / total.expect(event)
    return spots.gap(*spots.weighted_mean(squashed(totals), weights), exact)


def _threshold_at(total: Any, signal: Any, outage: float, low_db: float, high_db: float) -> float:
    def excess(level_db: float) -> float:
        event = rs.sinr_outage(signal, rs.from_db(level_db), noise=1)
        return float(np.log(total.expect(event) / outage))

    return float(optimize.brentq(excess, low_db, high_db, xtol=1e-7))
